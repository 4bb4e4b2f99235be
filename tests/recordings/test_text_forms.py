"""Each way of saving a table gives the clean file's samples, or a message that says what to do."""

import re

import numpy as np
import pytest

from monitord.errors import InputError
from monitord.recordings.channel_names import kind_by_name
from monitord.recordings.opening import open_recording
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
SAME = {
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


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "#DIV/0!", "-", "inf", '""'])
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
