import csv
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import monitord
from monitord.api.frames import HeldWaves
from monitord.cli.main import main

TABLES = ("beats", "trend", "flushes", "alarms")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def value_of(cell):
    try:
        return float(cell)
    except ValueError:
        return {"true": True, "false": False, "": None}.get(cell, cell)


def test_a_simulation_and_its_results_are_those_of_the_commands(tmp_path, simulation, result):
    path, out = tmp_path / "simulation.csv", tmp_path / "command"
    main(["simulate", "--duration", "45", "--flush", "15", "--pulmonary", "--out", str(path)])
    flags = ["--respiration", "RESP", "--waveform", "--no-report"]
    assert main(["analyze", str(path), "--out", str(out), *flags]) == 0

    frames = {out / f"{name}.csv": getattr(result, name) for name in (*TABLES, "waveform")}
    frames[path] = pd.DataFrame(dict(simulation)).reset_index()
    for name, ending in {"waveform": "true", "beats": "beats", "flushes": "flushes", "line": "line"}.items():
        frames[path.with_suffix(f".{ending}.csv")] = getattr(simulation, f"true_{name}")
    for file, frame in frames.items():
        header, *rows = csv.reader(file.read_text().splitlines())
        assert list(frame) == header
        held = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        assert held == [list(map(value_of, row)) for row in rows], file.name
    assert list(result.flushes.verdict) == ["accepted"]

    from_file = monitord.analyze(path, respiration="RESP")
    from_file.beats["mean"] = 0.0
    from_file.waveform["ART_measured"] = 0.0
    from_file.save(tmp_path / "saved", waveform=True, report=False)
    assert contents(tmp_path / "saved") == contents(out)


def test_save_writes_the_commands_report_and_the_summary_that_the_result_shows(tmp_path, art):
    art.to_csv(path := tmp_path / "a.csv")
    assert main(["analyze", str(path), "--monitor-filter", "40", "--out", str(tmp_path / "command")]) == 0
    result = monitord.analyze(monitord.read(path), monitor_filter_hz=40)
    result.save(str(tmp_path / "saved"))
    assert contents(tmp_path / "saved") == contents(tmp_path / "command")
    assert result.summary == json.loads((tmp_path / "saved" / "summary.json").read_text())
    with pytest.raises(monitord.InputError, match="this is a file, but folder needs"):
        result.save(path)


def test_the_waveform_is_rounded_as_it_is_printed():
    values = np.arange(70_005, 90_000, 10) / 1000
    waves = HeldWaves(["a"], 250)
    for block in np.split(values[:, None], 2):
        waves.write(block)
    assert waves.take_frame().a.tolist() == [float(f"{value:.2f}") for value in values]


def test_columns_have_their_types_also_without_rows(art, result):
    with pytest.warns(monitord.InputWarning):
        empty = monitord.analyze(art.iloc[:100])
    for name in TABLES:
        assert getattr(empty, name).empty
        assert getattr(empty, name).dtypes.equals(getattr(result, name).dtypes)
    assert [result.trend[name].dtype for name in ("valid", "doubtful", "ppv")] == [bool, bool, float]
    assert result.trend.doubt.str.startswith("ring").any()
    assert "0 of 0" in repr(empty)
    assert len(empty.plot().axes) == 2


def test_alarms_and_rejected_flushes_can_be_read():
    script = [{"kind": "arrest", "at_s": 27}]
    result = monitord.analyze(monitord.simulate(45, damping=3, manual_flushes_s=[12], script=script))
    assert list(result.flushes.verdict) == ["rejected"]
    assert "high" in set(result.alarms.priority)


@pytest.mark.parametrize("name", ["NA", "=1+1", "<img src=x>\x1b[2J $\\wrong$, 1"])
def test_a_lines_name_stays_text(art, name):
    result = monitord.analyze({name: art}, arterial=name)
    assert set(result.beats.line) == {name}
    assert f"{name}_corrected" in result.waveform
    assert "\x1b" not in repr(result)
    if "<" in name:
        assert ("<img" in result._repr_html_(), "&lt;img" in result._repr_html_()) == (False, True)
        assert result.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_result_can_come_back_from_another_process(result):
    assert pickle.loads(pickle.dumps(result)).summary == result.summary


def test_it_reads_as_its_answer(result):
    for text in (repr(result), result._repr_html_()):
        for words in ("0:00:45 at 250 Hz", "1 of 1 passed", "mmHg high (corrected)", "PAP: end-expiratory"):
            assert words in text


def test_the_figure_shows_the_stretch_asked_for_and_a_correction_only_where_there_is_one(result):
    own = Figure()
    assert result.plot(10, 30, figure=own) is own
    _, waves, _, pulmonary = own.axes
    assert (waves.get_xlim(), len(pulmonary.lines)) == ((10, 30), 1)
    rows = result.waveform.query("10 <= time_s <= 30")
    measured, corrected = (line.get_ydata() for line in waves.lines)
    np.testing.assert_array_equal(measured, rows.ART_measured)
    assert np.isnan(corrected[:2500]).all()
    np.testing.assert_array_equal(corrected[-1000:], rows.ART_corrected[-1000:])
    assert "in doubt" in waves.get_legend_handles_labels()[1]
    for stretch in ((30, 10), (45, None), (50, 60), ("a", None)):
        with pytest.raises(monitord.InputError, match="start_s"):
            result.plot(*stretch)
