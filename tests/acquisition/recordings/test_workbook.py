"""A workbook's sheets read as the same tables would in text."""

import re
import sys
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from monitord.acquisition.recordings.opening import open_recording
from monitord.core.errors import InputError
from monitord.reports.analysis.request import AnalysisRequest, choose_lines
from tests.support.waves import pulse, read_all

WAVE = pulse(2, 125)
BEFORE_MIDNIGHT = datetime.fromisoformat("2024-03-01 23:59:59")


def rows(time=lambda t: t, wave=WAVE, heading=(("time", "ABP"),)):
    return [*heading, *((time(i / 125), p) for i, p in enumerate(wave.tolist()))]


def saved(tmp_path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    book.save(tmp_path / "wave.xlsx")
    return tmp_path / "wave.xlsx"


def with_sheet_changed(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, change(part) if name.endswith("sheet1.xml") else part)
    return path


SAME = {
    "seconds": rows(),
    "dates": rows(lambda t: BEFORE_MIDNIGHT + timedelta(seconds=t)),
    "clock": rows(lambda t: (BEFORE_MIDNIGHT + timedelta(seconds=t)).time()),
    "durations past a day": rows(lambda t: timedelta(seconds=86399 + t)),
    "whole seconds": rows(lambda t: BEFORE_MIDNIGHT + timedelta(seconds=int(t + 0.6))),
    "numbers as text": [[str(cell).replace(".", ",") for cell in row] for row in rows()],
    "titles and units": rows(
        wave=WAVE / 7.500616,
        heading=[['Bed 4,\n"left"\tarm'], [], ["Date", BEFORE_MIDNIGHT], ["t", "ABP"], ["s", "kPa"]],
    ),
    "away from the corner": [[], [], *([None, None, *row] for row in rows())],
    "remarks and a mean": [
        *([*row, "a\nb"][: 2 + (i == 9)] for i, row in enumerate(rows())),
        [],
        ["Mean", 90],
    ],
    "one column": [["Sample rate: 125 Hz"], *([row[1]] for row in rows())],
}


@pytest.mark.parametrize("form", SAME)
def test_a_sheet_reads_as_the_clean_table(tmp_path, form):
    samples, rate_hz, _ = read_all(saved(tmp_path, Data=SAME[form]), "ABP")
    assert rate_hz == 125
    np.testing.assert_allclose(samples, WAVE)


@pytest.mark.parametrize("index", [pd.RangeIndex(250), pd.date_range("2024", periods=250, freq="8ms")])
def test_a_dataframe_with_its_index(tmp_path, index):
    pd.DataFrame({"ABP": WAVE}, index).to_excel(tmp_path / "wave.xlsx")
    hints = {"rate_hz": 125} if isinstance(index, pd.RangeIndex) else {}
    samples, rate_hz, _ = read_all(tmp_path / "wave.xlsx", "ABP", **hints)
    assert rate_hz == 125
    np.testing.assert_array_equal(samples, WAVE)


def test_gaps_and_errors_are_missing_however_small_the_sheet_claims_to_be(tmp_path):
    wave = pulse(20, 125)
    content = rows(wave=wave)
    content[11], content[12], content[2101:2201] = (0.08, "#N/A"), (0.088, None), []
    small = b'<dimension ref="A1:A1"/><sheetViews'
    path = with_sheet_changed(
        saved(tmp_path, Data=content), lambda xml: xml.replace(b"<sheetViews", small, 1)
    )
    wave[[10, 11, *range(2100, 2200)]] = np.nan
    samples, _, notes = read_all(path, "ABP")
    np.testing.assert_array_equal(samples, wave)
    assert "line 2102" in notes["gaps"]


def test_the_sheet_with_the_pressure_is_found(tmp_path):
    recording = open_recording(
        saved(tmp_path, Notes=[["Study"]], Person=[["Age", 54]], Empty=[], Data=rows())
    )
    _, signals = choose_lines(recording, AnalysisRequest())
    assert signals.names == ("ABP",)
    assert list(recording.notes) == ["sheet Notes"]


def test_of_two_sheets_with_a_pressure_the_first_is_taken_unless_the_other_is_named(tmp_path):
    path = saved(tmp_path, Before=rows(), After=rows(wave=WAVE + 10))
    recording = open_recording(path)
    assert choose_lines(recording, AnalysisRequest())[1].names == ("Before/ABP",)
    assert "'After/ABP' are in different sheets" in recording.notes["left out 3"]
    np.testing.assert_allclose(read_all(path, "After/ABP")[0], WAVE + 10)


def test_a_bad_cell_is_named_with_its_sheet_and_row(tmp_path):
    content = rows()
    content[99] = (0.784, "high")
    with pytest.raises(InputError, match=re.escape("wave.xlsx [Data]: line 100, column 'ABP': 'high'")):
        read_all(saved(tmp_path, Empty=[], Data=content), "ABP")


def test_a_sheet_that_is_cut_short_is_refused_on_every_pass(tmp_path):
    whole = b'<dimension ref="A1:B2501"/><sheetViews'
    path = saved(tmp_path, Data=rows(wave=pulse(20, 125)))
    recording = open_recording(
        with_sheet_changed(path, lambda xml: xml.replace(b"<sheetViews", whole, 1)[:-999])
    )
    for _ in range(2):
        with pytest.raises(InputError, match="damaged"):
            recording.select(["ABP"])


def test_a_workbook_without_samples_or_a_damaged_one_is_refused(tmp_path):
    path = saved(tmp_path, Notes=[["Study"]])
    with pytest.raises(InputError, match="sheet 'Notes': no rows of samples"):
        open_recording(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="damaged"):
        open_recording(path)


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    path = saved(tmp_path, Data=rows())
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"monitord\[formats\]"):
        open_recording(path)
