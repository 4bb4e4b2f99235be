"""Each way of saving a table gives the clean file's samples, or a message that says what to do."""

import re

import numpy as np
import pytest

from monitord.acquisition.recordings.channel_names import kind_by_name
from monitord.acquisition.recordings.opening import open_recording
from monitord.core.errors import InputError
from tests.support.waves import pulse, read_all

WAVE = pulse(4, 125)


def table(header="time_s,ABP", row="{t:.3f},{p:.2f}", scale=1.0):
    rows = [row.format(t=i / 125, ms=8 * i, i=i, p=p / scale) for i, p in enumerate(WAVE)]
    return "\n".join([header, *rows] if header else rows) + "\n"


def with_line(number, line, text=None):
    lines = (text or table()).split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


def saved(tmp_path, content):
    path = tmp_path / "wave.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


SEMICOLONS = table("time_s;ABP", "{t:.3f};{p:.2f}").replace(".", ",")
LABCHART = "Interval=\t0.008 s\nExcelDateTime=\t4.5e+004\t01/02/2024 10:00:00\nDateFormat=\t\n"
LABCHART += "ChannelTitle=\tECG\tABP\tPAP\nRange=\t2.000 mV\t{}\t100.0 mmHg"
ACQKNOWLEDGE = "study.acq\n8 msec/sample\n2 channels\nECG\nmV\nABP\nkPa\n"
SAME = {
    "LabChart": table(LABCHART.format("250.0 mmHg"), "{t}\t0.1\t{p}\t20"),
    "LabChart without times": table(LABCHART.format("250.0 mmHg"), "0.1\t{p}\t{i}"),
    "LabChart with dates": table(LABCHART.format("33.0 kPa"), "{t}\t01/02/2024\t0.1\t{p}\t20", 7.500616),
    "LabChart, converted": table(
        LABCHART.format("10.000 V") + "\nUnitName=\t*\tmmHg\t*", "{t}\t0.1\t{p}\t20"
    ).replace("\n0.4\t", "\t#* remark\n0.4\t"),
    "AcqKnowledge": table(ACQKNOWLEDGE + "milliSec,CH1,CH2,\n,500,500,", "{ms},0.1,{p},", 7.500616),
    "AcqKnowledge without times": table(ACQKNOWLEDGE + "CH1\tCH2\t\n500\t500\t", "0.1\t{p}\t", 7.500616),
    "spreadsheet days": "Time,ABP\n"
    + "".join(f"{45323.5 + i / 125 / 86400:.10f},{p}\n" for i, p in enumerate(WAVE)),
    "empty rows at the end": table("fs = 125 Hz\nABP,PAP", "{p},20") + ",\n" * 40_000,
    "average at the end": table() + ",\n,91.3\n",
    "weather": table("Air at 1013 hPa\ntime,ABP,Paw [cmH2O]", "{t},{p},5"),
    "slower than the rows": "time,ECG,ABP\n"
    + "".join(f"{i / 500},0.1,{WAVE[i // 4] if i % 4 == 1 else ''}\n" for i in range(2000)),
    "times of its own": "time,ECG,time,ABP\n"
    + "".join(f"{i / 500},0.1,{f'{i / 125},{WAVE[i]}' if i < 500 else ','}\n" for i in range(2000)),
    "clean": table(),
    "tabs": table().replace(",", "\t"),
    "bars": table().replace(",", "|"),
    "aligned": table("  time [s]   ABP [mmHg]", "{t:9.3f}  {p:8.2f}"),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": table('"time_s";"ABP"', '"{t:.3f}";"{p:.2f}"')
    .replace(".", ",")
    .replace(";", ","),
    "some quotes": table("time_s,ABP,note", '{t:.3f},{p:.2f},"a, b"'),
    "remark on two lines": with_line(9, f'0.056,{WAVE[7]},"line\nflushed"', table("t,ABP,note", "{t},{p},")),
    "a stray quote among labelled rows": with_line(
        9, f'P1,0.056,{WAVE[7]},2" gauze', table("id,t,ABP,note", "P1,{t},{p},")
    ),
    "an unclosed quote among labelled rows": with_line(
        9, f'P1,0.056,{WAVE[7]},"gauze', table("id,t,ABP,note", "P1,{t},{p},")
    ),
    "words that spell a unit": table("# highpass: off\ntime,ABP,PeakPaw,Lumbar", "{t},{p},20,9"),
    "stray quotes": table("t,ABP,note", '{t},{p},2" gauze'),
    "mixed decimal marks": re.sub(r"(;\d+)\.", r"\1,", table("time_s;ABP", "{t:.3f};{p:.3f}")),
    "other times": table("time_s,ABP,rise_time_s", "{t:.2f},{p},{p}"),
    "duration": table("time,ABP", "0 days 00:00:{t:06.3f},{p}"),
    "unnamed remark": with_line(9, f"0.056,{WAVE[7]},flush"),
    "rule": table("Sample rate: 125 Hz\nABP\n-", "{p}"),
    "month by name": table("time,ABP", "14 Mar 2024 10:00:{t:06.3f},{p}"),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "windows": table().replace("\n", "\r\n") + "\x1a",
    "old mac": table().replace("\n", "\r"),
    "mark": table().encode("utf-8-sig"),
    "utf-16": table().encode("utf-16"),
    "unmarked utf-16": table().encode("utf-16-be"),
    "code page": ("Zimmer 4, 37 \u00b0C, K\u00f6ln\n" + table()).encode("cp1252"),
    "titles": "Export\nBed,4\n2024-01-02 10:00,12\n\n" + table(),
    "comment as header": table("# time_s,ABP"),
    "units row": table("time,ABP\ns,mmHg"),
    "empty rows": table().replace("\n", "\n\n").replace("\n\n0.400", "\n,\n0.400"),
    "trailing separators": table("time_s,ABP,", "{t:.3f},{p:.2f},,"),
    "padding and case": table(" TIME_S , abp ", " {t:.3f} ,\u00a0{p:.2f} "),
    "no final newline": table().rstrip(),
    "footer": table() + "End of export\nRows,500\n",
    "repeated header": table().replace("\n0.400", "\ntime_s,ABP\n0.400"),
    "exponents": table(row="{t:.6E},{p:+.5e}"),
    "milliseconds": table("t (ms),ABP", "{ms},{p}"),
    "unlabelled milliseconds": table("Zeit,ABP", "{ms},{p}"),
    "grouped milliseconds": table("ms;ABP", "{ms:,};{p}"),
    "time last": table("ABP,time_s", "{p},{t}"),
    "index first": table(",time_s,ABP", "{i},{t},{p}"),
    "clock": table("Date,Time,ABP", "01/02/2024,10:00:{t:06.3f},{p}"),
    "iso": table("stamp,ABP", "2024-02-01T10:00:{t:06.3f}+01:00,{p}"),
    "physionet": table("'Elapsed time','ABP'\n'hh:mm:ss.mmm','mmHg'", "'[10:00:{t:06.3f} 01/02/2024]',{p}"),
    "stated rate": table("Sample rate: 125 Hz\nABP", "{p}"),
    "kPa": table("time_s,ABP [kPa]", "{t},{p:.6f}", 7.500616),
    "kPa suffix": table("time_s,abp_kpa", "{t},{p:.6f}", 7.500616),
    "cmH2O row": table("time,ABP\n(s),(cm H\u2082O)", "{t},{p:.6f}", 0.735559),
}


@pytest.mark.parametrize("form", SAME)
def test_a_form_reads_as_the_clean_file(tmp_path, form):
    samples, rate_hz, _ = read_all(saved(tmp_path, SAME[form]), "ABP")
    assert rate_hz == 125
    np.testing.assert_allclose(samples, WAVE, atol=1e-4)


AMBIGUOUS = {
    "no time": (table("ABP,other", "{p},1"), "ABP", "--rate", {"rate_hz": 125}),
    "index or ms": (table("time,ABP", "{i},{p}"), "ABP", "--rate", {"rate_hz": 125}),
    "no header": (table(""), "ABP", "numbered 0 to 1", {}),
    "one column or two": (
        table("", "{p:.2f}").replace(".", ","),
        "0",
        "--separator",
        {"rate_hz": 125, "separator": ";"},
    ),
    "unit in the title": (
        table("All in kPa\ntime,ABP", "{t},{p}", 7.500616),
        "ABP",
        "--units",
        {"units": "kPa"},
    ),
    "unit in the title, and another in a column": (
        table("ABP in kPa\ntime,ABP,Paw [cmH2O]", "{t},{p},5", 7.500616),
        "ABP",
        "mentions kPa",
        {"units": "kPa"},
    ),
    "unit within a name": (table("t,ABP..cmH2O.", "{t},{p}", 0.735559), "1", "--units", {"units": "cmH2O"}),
    "unit in the rows": (
        table("t,ABP,unit", "{t},{p},cmH2O", 0.735559),
        "ABP",
        "--units",
        {"units": "cmH2O"},
    ),
    "units out of line": (
        table("t,ABP,PAP\nkPa,mmHg", "{t},{p},1", 7.500616),
        "ABP",
        "--units",
        {"units": "kPa"},
    ),
    "two rates": (table("ECG fs: 500 Hz\nABP fs: 125 Hz\nABP", "{p}"), "ABP", "--rate", {"rate_hz": 125}),
    "sample numbers": (
        table("'sample interval','ABP'\n'0.008 sec','mmHg'", "{i},{p}"),
        "ABP",
        "--rate",
        {"rate_hz": 125},
    ),
    "scaled": (table("time_s,ABP [0.1 mmHg]"), "ABP", "not in pressure units", {"units": "mmHg"}),
    "volts": (table("time_s,ABP (mV)"), "ABP", "not in pressure units", {"units": "mmHg"}),
    "code page": (
        table("time_s,t\u0119tnica").encode("cp1250"),
        "t\u0119tnica",
        "--encoding",
        {"encoding": "cp1250"},
    ),
}


@pytest.mark.parametrize("form", AMBIGUOUS)
def test_an_ambiguous_file_names_what_settles_it(tmp_path, form):
    content, channel, message, hints = AMBIGUOUS[form]
    path = saved(tmp_path, content)
    with pytest.raises(InputError, match=message):
        read_all(path, channel)
    np.testing.assert_allclose(read_all(path, channel if hints else "1", **hints)[0], WAVE, atol=1e-4)


REFUSED = {
    "line 300, column 'ABP': '8o.1' is not a number": with_line(300, "2.384,8o.1"),
    "line 2, column 'ABP'": with_line(2, "0.000,high"),
    "line 300, column 'time_s'": with_line(300, "soon,80"),
    "line 300, column 'ABP': '8_0'": with_line(300, "2.384,8_0"),
    "line 2, column 'time_s'": with_line(2, "about 0.0,70"),
    "line 2, column 'ABP': 'x'": with_line(2, "10:00:00.000,x", table(row="10:00:{t:06.3f},{p}")),
    "line 2, column 'ABP': 'y'": with_line(
        2, "2024-01-31,10:00:00.000,y", table("Date,Time,ABP", "2024-02-01,10:00:{t:06.3f},{p}")
    ),
    "if another recording begins there": table("Bed 4\ntime_s,ABP") + table("Bed 5\ntime_s,ABP"),
    "rows mix several signals": table("time,signal,value", "{t},ABP,{p}\n{t},PAP,20"),
    "every 2 rows, which is 62.5 Hz": table("fs: 125 Hz\nECG,ABP", "1,{p}\n2,"),
    "and later more": SAME["slower than the rows"]
    + "".join(f"{i / 500},0,80\n" for i in range(2000, 30_000)),
    "line 9 opens a quote": with_line(9, '0.056,80,"gauze', table("t,ABP,note")),
    "line 495 opens a quote": with_line(495, '3.944,80,"gauze', table("t,ABP,note")),
    "line 300 has 3 cells": with_line(300, "2.384,80,5"),
    "4 cells under 2 names": table().replace(".", ","),
    "line 300: the time goes back": with_line(300, "1.000,80"),
    "run backwards": table(row="-{t},{p}"),
    "rate of 12.5 Hz": table(row="{ms}e-2,{p}"),
    "2 channels are called": table("time_s,ABP,ABP", "{t},{p},{p}"),
    "dead: it is flat": table(row="{t},0.0"),
    "dead: it holds no samples": table(row="{t},NaN"),
    "is empty": "",
    "no rows of samples": "time_s,ABP\n",
    "binary data": bytes(range(256)) * 9,
    "workbook": b"PK\x03\x04" + bytes(99),
    "line 2 is longer": "ABP\n" + "80," * 100_000,
    "the limit is 512": table(row="{t}" + ",1" * 600),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_faulty_file_is_refused_with_its_place_and_cause(tmp_path, message):
    with pytest.raises(InputError) as refusal:
        read_all(saved(tmp_path, REFUSED[message]), "ABP")
    assert "wave.csv" in str(refusal.value)
    assert message in str(refusal.value)


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "#DIV/0!", "#VALEUR!", "-", "inf", '""'])
@pytest.mark.parametrize("line", [2, 300])
def test_an_empty_cell_is_a_missing_sample(tmp_path, cell, line):
    samples, _, _ = read_all(saved(tmp_path, with_line(line, f"{(line - 2) / 125},{cell}")), "ABP")
    assert len(samples) == len(WAVE)
    assert np.flatnonzero(np.isnan(samples)).tolist() == [line - 2]


def test_a_lone_column_keeps_its_missing_samples_and_its_decimal_commas(tmp_path):
    text = with_line(2, "nan", table("ABP", "{p}").replace(".", ","))
    for line in range(100, 110):
        text = with_line(line, "", text)
    samples, _, _ = read_all(saved(tmp_path, text), "ABP", rate_hz=125)
    assert np.flatnonzero(samples != WAVE).tolist() == [0, *range(98, 108)]


@pytest.mark.parametrize(("blank", "count"), [(",", 9), ("nan,nan", 900)])
def test_missing_samples_at_the_start_keep_later_ones_on_time(tmp_path, blank, count):
    text = table("ABP,PAP" + f"\n{blank}" * count, "{p},{p}")
    samples, _, _ = read_all(saved(tmp_path, text), "ABP", rate_hz=125)
    np.testing.assert_array_equal(samples, np.append(np.full(count, np.nan), WAVE))


@pytest.mark.parametrize("header", ["", "time,P1"])
def test_a_word_in_the_first_sample_is_not_taken_for_a_name(tmp_path, header):
    line = 2 if header else 1
    with pytest.raises(InputError, match=f"line {line}, column .*'high' is not a number"):
        read_all(saved(tmp_path, with_line(line, "0.000,high", table(header))), "1")


@pytest.mark.parametrize(("heading", "line"), [("ABP\nhigh", 2), ("about 70.1", 1)])
def test_a_line_that_may_be_heading_or_a_spoilt_sample_is_noted(tmp_path, heading, line):
    samples, _, notes = read_all(saved(tmp_path, table(heading, "{p}")), "0", rate_hz=125)
    np.testing.assert_array_equal(samples, WAVE)
    assert f"line {line} is taken for part of the heading" in notes["heading"]


def test_numbered_columns_under_an_index_are_no_sample(tmp_path):
    samples, _, _ = read_all(saved(tmp_path, table(",0,1", "{i},{p},20")), "1", rate_hz=125)
    np.testing.assert_array_equal(samples, WAVE)


def test_empty_rows_between_untimed_samples_are_missing_and_noted(tmp_path):
    text = table("ABP,PAP", "{p},20") + ",\n" * 70_000 + table("", "{p},20")
    samples, _, notes = read_all(saved(tmp_path, text), "ABP", rate_hz=125)
    np.testing.assert_array_equal(samples, np.concatenate((WAVE, np.full(70_000, np.nan), WAVE)))
    assert "line 502" in notes["empty run"]


@pytest.mark.parametrize("form", ["times of its own", "slower than the rows"])
def test_columns_of_different_rates_are_not_read_together(tmp_path, form):
    with pytest.raises(InputError, match="analyse each on its own"):
        read_all(saved(tmp_path, SAME[form]), "ABP", "ECG")


def test_a_given_rate_that_contradicts_the_times_is_noted(tmp_path):
    _, rate_hz, notes = read_all(saved(tmp_path, table()), "ABP", rate_hz=250)
    assert rate_hz == 250
    assert "gives 125 Hz" in notes["rate"]


def test_a_missing_file_and_a_misspelt_channel_are_explained(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        open_recording(tmp_path / "absent")
    with pytest.raises(InputError, match="did you mean 'ABP'"):
        read_all(saved(tmp_path, table()), "abpp")


@pytest.mark.parametrize("number", ["2", "0000000002", "9" * 5000], ids=["plain", "padded", "vast"])
def test_a_number_beyond_the_last_channel_is_explained(tmp_path, number):
    with pytest.raises(InputError, match="there is no channel"):
        read_all(saved(tmp_path, table()), number)


def test_only_pressure_waves_are_recognised_by_name():
    arterial = [
        "ART",
        "abp",
        "BP",
        "Art1",
        "SNUADC/ART",
        "Arterial pressure",
        "ABP (radial)",
        "BloodPressure",
    ]
    assert {kind_by_name(name) for name in arterial} == {"arterial"}
    assert {kind_by_name(name) for name in ("PAP", "pa", "Pulmonary artery")} == {"pulmonary"}
    assert not any(
        map(kind_by_name, ("NIBP", "ABP_mean", "ART_corrected", "CVP", "PAWP", "Pressure", "heart"))
    )


@pytest.mark.parametrize("lost", range(2, 6))
def test_a_last_line_that_ends_inside_its_number_is_left_out(tmp_path, lost):
    samples, _, notes = read_all(saved(tmp_path, table()[:-lost]), "ABP")
    np.testing.assert_allclose(samples, WAVE[:-1], atol=0.006)
    assert notes == {"cut": f"line {len(WAVE) + 1}, the last, is cut short and left out"}


@pytest.mark.parametrize(("ending", "count"), [("71", 4), ("7", 3), ("7\n", 4)])
def test_among_numbers_of_any_length_only_a_lost_digit_shows_a_cut(tmp_path, ending, count):
    samples, _, _ = read_all(saved(tmp_path, f"ABP\n80\n75.25\n72.5\n{ending}"), "ABP", rate_hz=125)
    assert len(samples) == count


def test_a_total_beside_a_column_of_labels_is_no_sample(tmp_path):
    content = table("phase,ABP", "rest,{p:.2f}") + f"Total,{WAVE.sum():.2f}\n"
    samples, _, notes = read_all(saved(tmp_path, content), "ABP", rate_hz=125)
    np.testing.assert_allclose(samples, WAVE, atol=0.006)
    assert "is a total" in notes["total"]


def test_a_stray_quote_among_short_rows_loses_no_sample(tmp_path):
    content = with_line(9, f'0.056,{WAVE[7]},2" gauze', table("t,ABP,note", "{t},{p}"))
    np.testing.assert_array_equal(read_all(saved(tmp_path, content), "ABP")[0], WAVE)


@pytest.mark.parametrize(
    "title", ["unit=KPA", "in kPascal", "scale_kPa_1", "kPaValues", "in mbars", "abphpa"]
)
def test_a_unit_that_touches_other_letters_is_still_noticed(tmp_path, title):
    with pytest.raises(InputError, match="give --units"):
        read_all(saved(tmp_path, table(f"# {title}\ntime,ABP")), "ABP")


def test_a_signal_that_is_timed_by_a_later_column_says_so(tmp_path):
    content = table("time_s,ECG,timer,ABP", "{t:.3f},0.1,{i},{p:.2f}")
    _, rate_hz, notes = read_all(saved(tmp_path, content), "ABP", rate_hz=125)
    assert rate_hz == 125
    assert "'ABP' is timed by 'timer'" in notes["clock"]
