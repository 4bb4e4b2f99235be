"""The exports of particular programs, and the shared cases."""

import subprocess
import sys

import numpy as np
import pytest

from monitord.acquisition.recordings.opening import open_recording
from monitord.acquisition.recordings.text import spacing
from monitord.core.errors import InputError
from monitord.reports.analysis.request import AnalysisRequest, choose_lines
from tests.support.waves import pulse, read_all

WAVE = pulse(4, 125)
STAMP = "2024-01-01 12:00:{t:06.3f}"


def table(heading, row, wave=WAVE, rate_hz=125):
    rows = [row.format(t=i / rate_hz, i=i, n=i + 1, p=p, q=p / 2) for i, p in enumerate(wave)]
    return "\n".join([heading, *rows] if heading else rows) + "\n"


def saved(tmp_path, content, name="wave.txt"):
    (tmp_path / name).write_text(content)
    return tmp_path / name


def recognised(path):
    recording = open_recording(path)
    _, signals = choose_lines(recording, AnalysisRequest())
    return np.concatenate(list(signals.blocks()))[:, 0], signals.rate_hz, recording.notes


SAME = {
    "spaces in a stamp and a name": table("Time     Finger  ABP   ECG II", STAMP + " {q}  {p} 0.1"),
    "a space in a stamp": table("Time Finger ABP\ns kPa mmHg", STAMP + " {q} {p}"),
    "a space in a name": table("Time  Finger cuff  ABP  ECG", "{t} {q} {p} 0.1"),
    "a space in a cell and a name": table("Time  Phase  Cuff  ABP  ECG II", "{t}  at rest  {q}  {p}  0.1"),
    "a number in a phrase": table("Time  Phase  Cuff  ABP  ECG II", "{t}  step 1  {q}  {p}  0.1"),
    "date and time named apart": table("Date Time Finger ABP", STAMP + " {q} {p}"),
    "date and time under one name": table("Date Time   Finger  ABP  ECG II", STAMP + " {q} {p} 0.1"),
    "afternoon": table("Time  Cuff  ABP  ECG lead II", "1/2/2024 1:00:{t:06.3f} PM {q} {p} 0.1"),
    "month by name": table("Time  Cuff  ABP  ECG lead no II", "14 Mar 2024 10:00:{t:06.3f}  {q}  {p}  0.1"),
    "uneven spaces": table("Time Finger  ABP", "{t} {q} {p}"),
    "tabs that align": table("Time\t\tABP\tECG", "{t}\t{p}\t0.1"),
    "an unnamed column between tabs": table("Time\t\tABP", "{t}\t{q}\t{p}"),
    "R": table('"Time" "ABP" "ECG II"', '"{n}" {t} {p} 0.1'),
    "R with stamps": table('"Time" "ABP"', '"{n}" ' + STAMP + " {p}"),
    "R without quotes": table("Time\tABP", "{n}\t{t}\t{p}"),
    "R with commas": table('"ECG","ABP","t"', '"{n}",0.1,{p},{t}'),
    "R with a time series": table('"ABP" "ECG"', f'"{STAMP}" {{p}} 0.1'),
    "R's write.csv": table('"","Time","ABP"', '"{n}",{t},{p}'),
    "a printed DataFrame": table("   Time  Finger cuff   ABP", "{i}  {t}  {q}  {p}"),
    "NOVA": table(
        'NOVAScope : 1\n\nMeasurement;Age(yrs);Start\n"a";30;2026-01-01_00:00:00.000\n\n'
        "Time(sec);reBAP(mmHg);Marker;Region;",
        "{t:.4f};{p};;;",
    ),
    "AcqKnowledge, saved by a spreadsheet": table(
        "8 msec/sample\n1 channels\nABP\nmmHg\nsec,CH1\n,5.00E+02", "{t},{p}"
    ),
    "a title that counts the channels": table("3 channels\ntime,CH1,CH2,ABP", "{t},0.1,0.2,{p}"),
    "AcqKnowledge with a name like a label": table(
        "8 msec/sample\n2 channels\nCH1\n\nABP\nmmHg\nCH1,CH2\n500,500", "0.1,{p}"
    ),
    "counted samples at a stated rate": table("fs = 125\ntime,ABP", "{i},{p}"),
    "one stamp and a stated rate": table("fs = 125\ntime,ABP", "10:00:00,{p}"),
}
RATES = [
    "Sampling Rate;125.00",
    "Sampling Rate;125,00;",
    '"Sample rate";"125"',
    "Sample rate (Hz): 125",
    "# sampling_frequency_hz=125",
    "SampleRate;125;125",
    "Sampling rate: 0.125 kHz",
    "Rate: 125 samples/s",
    "Abtastrate: 125Hz",
    "Sampling interval: 8 ms",
    "Sample period [s];0,008",
    "Heart rate: 90\nfs=125, 16 bits",
]
SAME |= {line: table(f"{line}\nABP;ETCO2\nmmHg;mmHg", "{p};35") for line in RATES}


@pytest.mark.parametrize("form", SAME)
def test_the_pressure_is_found_under_its_name_and_at_its_rate(tmp_path, form):
    samples, rate_hz, _ = recognised(saved(tmp_path, SAME[form]))
    assert rate_hz == 125
    np.testing.assert_array_equal(samples, WAVE)


@pytest.mark.parametrize(
    ("message", "heading", "row"),
    [
        ("cannot be matched", "Time Finger ABP ECG II", STAMP + " {q} {p} 0.1"),
        ("cannot be matched", "Date Time ABP", STAMP + " {p} 0.1"),
        ("cannot be matched", "Time\tABP", "{n}\t{p}\t0.1"),
        ("cannot be matched", "sample\tABP", "{n}\t{p}\t0.1"),
        ("cannot be matched", '"id","ABP"', '"{n}",{p:.0f},25'),
        ("cannot be matched", '"id" "ABP"', '"P1" {p} 0.1'),
        ("must end with the channels", "1 channels\nABP\nmmHg\nsec,CH1,added\n,500,", "{t},{p},{q}"),
        ("rates of 125 Hz and 500 Hz", "Sample rate;500;125\nECG;ABP", "0.1;{p}"),
        ("no time column", "Sample interval: 8\nABP", "{p}"),
        ("no time column", "Sample rate: 125 per minute\nABP", "{p}"),
    ],
)
def test_a_heading_that_leaves_doubt_is_refused(tmp_path, message, heading, row):
    with pytest.raises(InputError, match=message):
        recognised(saved(tmp_path, table(heading, row)))


def test_times_overrule_a_stated_rate_with_a_warning(tmp_path):
    _, rate_hz, notes = recognised(saved(tmp_path, table("fs: 500\ntime,ABP", "{t},{p}")))
    assert rate_hz == 125
    assert "500 Hz is ignored" in notes["rate"]


@pytest.mark.parametrize("inserted", ["", ",,", "Checked"])
@pytest.mark.parametrize(
    ("labels", "row"), [("sec,CH1,CH2\n,500,500", "{t},0.1,{p}"), ("CH1,CH2\n500,500", "0.1,{p}")]
)
def test_a_row_inserted_into_acqknowledges_heading_makes_no_sample(tmp_path, inserted, labels, row):
    lines = f"a.acq\n8 msec/sample\n2 channels\nECG\nmV\nABP\nmmHg\n{labels}".split("\n")
    for at in range(len(lines)):
        path = saved(tmp_path, table("\n".join([*lines[:at], inserted, *lines[at:]]), row))
        if inserted == "Checked" and 3 <= at <= 7:
            with pytest.raises(InputError, match="a name and a unit for each channel"):
                recognised(path)
        else:
            np.testing.assert_array_equal(recognised(path)[0], WAVE)


def test_dwl_writes_hundredths_after_a_colon(tmp_path):
    rows = [f"09:20:{i // 100:02}:{i % 100:02}\t{i}\t55,1\t{p}\n" for i, p in enumerate(WAVE)]
    heading = "Patient Name:\nSampling Rate: 100Hz\nTime\tSample\tMCA L\tABP\nHH:mm:ss:ms\tN\tcm/s\tmmHg\n"
    samples, rate_hz, _ = recognised(saved(tmp_path, heading + "".join(rows[:250] + rows[252:])))
    assert rate_hz == 100
    np.testing.assert_array_equal(samples, np.where(np.isin(np.arange(500), (250, 251)), np.nan, WAVE))


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("NOM_PRESS_BLD_ART_ABP", "{stamp},{ticks},{arrival},{p},"),
        ("NOM_PRESS_BLD_ART", "{arrival},{ticks},{p},"),
        ("ART", "{arrival},{p},"),
    ],
)
def test_vscapture_names_its_wave_in_the_name_of_the_file(tmp_path, name, row):
    wave, at = pulse(12, 125), "10-12-2022 12:12:{:06.3f}".format
    packets = np.arange(len(wave)) // 32
    arrivals_s = packets // 4 * 1.024 + packets % 4 * 0.012
    lines = [
        row.format(stamp=at(packet * 0.256), ticks=2048 * packet, arrival=at(arrival_s), p=p) + "\n"
        for packet, arrival_s, p in zip(packets, arrivals_s, wave, strict=True)
    ]
    samples, rate_hz, notes = recognised(saved(tmp_path, "".join(lines), f"{name}WaveExport.csv"))
    assert rate_hz == 125
    np.testing.assert_array_equal(samples, wave)
    assert set(notes) == (set() if "stamp" in row else {"late"})


def test_vscapture_with_decimal_commas_is_refused(tmp_path):
    content = table("", "10-12-2022 12:12:{t:06.3f},{i},{p:g},").replace(".", ",")
    content = "".join(line.replace(",", ".", 1) for line in content.splitlines(keepends=True))
    with pytest.raises(InputError, match="decimal commas"):
        recognised(saved(tmp_path, content, "NOM_PRESS_BLD_ARTWaveExport.csv"))


@pytest.mark.parametrize("missing", [range(200, 300), [*range(900), *range(1200, 1300)]])
def test_vitaldb_times_three_rows_so_that_an_empty_row_is_a_sample(tmp_path, missing):
    wave, times = pulse(4, 500), {0: 0, 1: 0.002, 1999: 3.998}
    wave[missing] = np.nan
    rows = "".join(f"{times.get(i, '')},{p}\n" for i, p in enumerate(wave)).replace("nan", "")
    samples, rate_hz, _ = recognised(saved(tmp_path, "Time,SNUADC/ART\n" + rows))
    assert rate_hz == 500
    np.testing.assert_array_equal(samples, wave)


def test_a_time_that_is_left_out_does_not_stand_still(tmp_path, monkeypatch):
    monkeypatch.setattr(spacing, "_MOST_ROWS", 1000)
    start = "Time,ART\n0,70\n0.002,90\n"
    assert len(read_all(saved(tmp_path, start + ",80\n" * 20_000), "ART")[0]) == 20_002
    with pytest.raises(InputError, match="stands still"):
        read_all(saved(tmp_path, start + "0.002,80\n" * 20_000), "ART")


def block(start_s, wave=WAVE, row="{t}\t0.1\t{p}", unit="mmHg", rate_hz=125):
    heading = (
        f"Interval=\t{1 / rate_hz} s\nExcelDateTime=\t{45855.5 + start_s / 86400:.16e}\t07/17/25 12:00\n"
    )
    heading += "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tECG\tBP\n"
    return table(
        heading + f"Range=\t2 mV\t10 V\nUnitName=\t*\t{unit}\nTopValue=\t*\t{start_s}", row, wave, rate_hz
    )


def pause(seconds):
    return np.full(round(125 * seconds), np.nan)


@pytest.mark.parametrize("row", ["{t}\t0.1\t{p}", "0.1\t{p}", "{t}\t7/17/25\t0.1\t{p}"])
@pytest.mark.parametrize("first", [1, 125, 500])
def test_labchart_blocks_lie_at_their_dates(tmp_path, row, first):
    content = block(0, WAVE[:first], row) + block(60, row=row) + block(100, row=row)
    content = content.replace(f"\t{WAVE[7]}\n", f"\t{WAVE[7]}\t#* remark\n")
    samples, rate_hz, notes = recognised(saved(tmp_path, content))
    assert rate_hz == 125
    expected = (WAVE[:first], pause(60 - first / 125), WAVE, pause(36), WAVE)
    np.testing.assert_array_equal(samples, np.concatenate(expected))
    assert "blocks" in notes


def test_labchart_headings_may_lie_across_chunks(tmp_path):
    samples, _, _ = recognised(saved(tmp_path, "".join(block(k, WAVE[20:24]) for k in range(600))))
    np.testing.assert_array_equal(samples, np.tile(np.append(WAVE[20:24], pause(0.968)), 600)[:-121])


def test_a_labchart_selection_begins_within_its_block(tmp_path):
    samples, _, _ = recognised(saved(tmp_path, block(0, row="5{t}\t0.1\t{p}") + block(60)))
    np.testing.assert_array_equal(samples, np.concatenate((WAVE, pause(6), WAVE)))


@pytest.mark.parametrize("change", [{"unit": "kPa"}, {"unit": "*"}, {"rate_hz": 250}])
def test_a_labchart_block_with_other_settings_is_left_out(tmp_path, change):
    samples, _, notes = recognised(saved(tmp_path, block(0) + block(10, **change) + block(20)))
    np.testing.assert_array_equal(samples, np.concatenate((WAVE, pause(16), WAVE)))
    assert "line 517" in notes["other block"]


@pytest.mark.parametrize("start_s", [0, 3 * 86400, np.nan])
def test_a_labchart_block_without_a_near_date_is_joined_on(tmp_path, start_s):
    samples, _, notes = recognised(saved(tmp_path, block(0) + block(start_s)))
    np.testing.assert_array_equal(samples, np.concatenate((WAVE, [np.nan], WAVE)))
    assert "line 517" in notes["undated block"]


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("time,ABP", "{t},{p}"),
        ("time,ABP", STAMP + ",{p}"),
        ("fs: 2 kHz\nABP", "{p}"),
        ("Interval=\t500 \u00b5s\nChannelTitle=\tABP", "{p}"),
        ("a.acq\n0.5 msec/sample\n1 channels\nABP\nmmHg\nCH1,\n4000,", "{p},"),
    ],
)
def test_a_high_rate_is_found_and_decimated(tmp_path, heading, row):
    samples, rate_hz, notes = recognised(saved(tmp_path, table(heading, row, pulse(2, 2000), 2000)))
    assert (rate_hz, len(samples)) == (1000, 2000)
    assert "2000 Hz" in notes["decimation"]


def test_half_units_are_not_guessed_to_be_milliseconds(tmp_path):
    path = saved(tmp_path, table("time,ABP", "{t},{p}", rate_hz=2))
    with pytest.raises(InputError, match="a rate of 2 Hz"):
        recognised(path)
    assert read_all(path, "ABP", rate_hz=2000)[1] == 1000


def slower(filled):
    rows = [f"{i / 500},0.1,{WAVE[i // 4 % 500] if filled(i) else ''}\n" for i in range(4000)]
    return "time,ECG,ABP\n" + "".join(rows)


def test_a_slower_signal_may_begin_late_and_lack_samples(tmp_path):
    samples, rate_hz, _ = recognised(
        saved(tmp_path, slower(lambda i: i >= 2000 and i % 4 == 2 and i != 2010))
    )
    assert rate_hz == 125
    np.testing.assert_array_equal(samples, np.append(pause(4), np.where(np.arange(500) == 2, np.nan, WAVE)))


def test_a_few_values_between_those_of_a_slower_signal_are_passed_over(tmp_path):
    content = slower(lambda i: i % 4 == 0).replace("\n3.002,0.1,", "\n3.002,0.1,300")
    np.testing.assert_array_equal(recognised(saved(tmp_path, content))[0], np.tile(WAVE, 2))


@pytest.mark.parametrize(
    ("message", "filled"),
    [
        ("and later more", lambda i: i % 4 == 0 or 3000 < i < 3100),
        ("and later more", lambda i: i % (4 if i < 3000 else 3) == 0),
        ("unevenly", lambda i: i % 5 in (0, 2)),
    ],
)
def test_a_slower_signal_that_changes_its_pace_is_refused(tmp_path, message, filled):
    with pytest.raises(InputError, match=message):
        recognised(saved(tmp_path, slower(filled)))


WITHOUT_LIBRARIES = """
import pathlib, sys
import monitord.core.samples
heavy = ("pandas", "scipy", "pyarrow", "openpyxl")
sys.modules.update(dict.fromkeys([*heavy, *(name for name in sys.modules if name.startswith(heavy))]))
from monitord.acquisition.recordings.opening import open_recording
print(sum(map(len, open_recording(pathlib.Path(sys.argv[1])).select(["ABP"]).blocks())))
"""


def test_reading_text_with_a_gap_imports_no_heavy_library(tmp_path):
    path = saved(tmp_path, table("time,ABP", "{t},{p}").replace("\n2.0,", "\n#"))
    assert subprocess.check_output([sys.executable, "-c", WITHOUT_LIBRARIES, path], text=True) == "500\n"


@pytest.fixture
def cases(recordings):
    if not (folder := recordings.parent / "cases" / "files").is_dir():
        pytest.skip("the cases are not beside the recordings")
    return folder


@pytest.mark.parametrize(
    ("name", "rate_hz", "seconds", "missing_s"),
    [
        ("shift_stamp.txt", 125, 20, 0),
        ("vscapture_burst.csv", 125, 20, 0),
        ("jitter_refused.csv", 250, 20, 0),
        ("lc_blocks.txt", 125, 70, 50),
        ("lc_2k.txt", 1000, 4, 0),
        ("dwl.txt", 100, 20, 0),
        ("rate_no_hz.csv", 125, 20, 0),
        ("nova.csv", 200, 20, 0),
        ("r_write_table.txt", 125, 20, 0),
    ],
)
def test_a_shared_case_is_read(cases, name, rate_hz, seconds, missing_s):
    samples, found_hz, _ = recognised(cases / name)
    assert (found_hz, len(samples), np.isnan(samples).sum()) == (
        rate_hz,
        seconds * rate_hz,
        missing_s * rate_hz,
    )
    assert np.nanmean(samples) == pytest.approx(93.2, abs=0.1)


def test_the_shared_case_of_two_rates_is_refused(cases):
    with pytest.raises(InputError, match="and later more"):
        recognised(cases / "sparse_dense.csv")
