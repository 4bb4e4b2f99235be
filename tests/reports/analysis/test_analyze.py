"""`monitord analyze` as a user's script sees it."""

import csv
import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from monitord.cli.main import main
from monitord.dsp.flush_test.estimators import METHODS
from monitord.reports.analysis.progress import progress_lines
from monitord.reports.analysis.request import AnalysisRequest
from monitord.reports.analysis.run import analyze
from tests.support.waves import pulse, read_all, write_csv

PROMISED = {
    "beats": "line time_s systolic diastolic mean raw_systolic raw_diastolic raw_mean heart_rate corrected "
    "valid reason",
    "flushes": "line release_s verdict natural_frequency_hz damping reason",
    "trend": "line time_s valid systolic diastolic mean raw_mean end_expiratory_mean end_expiratory_systolic "
    "end_expiratory_diastolic ventilator_rate end_pressure decay_time_s ppv",
    "alarms": "line alarm priority start_s end_s",
}
WAVE = pulse(20, 125)


def run(recording, out, *flags):
    return main(["analyze", str(recording), "--out", str(out), "--no-report", *flags])


def rows(out, table):
    with (out / f"{table}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def summary(out):
    return json.loads((out / "summary.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def ringing(tmp_path_factory):
    """The results for a line of 10 Hz and damping 0.2, flushed at 20 s."""
    folder = tmp_path_factory.mktemp("ringing")
    assert main(["simulate", "--out", str(folder), "--duration", "70"]) == 0
    formats = ["--waveform", "--waveform-format", "edf", "--waveform-format", "wfdb"]
    assert run(folder / "recording.csv", folder / "out", *formats) == 0
    return folder / "out"


def test_every_table_is_written_with_its_promised_columns(tmp_path):
    assert run(write_csv(tmp_path / "in.csv", 125, art=WAVE), tmp_path / "out") == 0
    for table, columns in PROMISED.items():
        header = (tmp_path / "out" / f"{table}.csv").read_text().split("\n")[0]
        assert set(columns.split()) <= set(header.split(","))
    beat = rows(tmp_path / "out", "beats")[10]
    assert (beat["valid"], beat["corrected"], beat["reason"]) == ("true", "false", "")
    assert [float(beat[name]) for name in ("systolic", "diastolic", "heart_rate")] == pytest.approx(
        [120, 70, 75], abs=1
    )


def test_a_flush_gives_the_line_and_each_estimators_pair(ringing):
    (flush,) = rows(ringing, "flushes")
    assert flush["verdict"] == "accepted"
    assert float(flush["natural_frequency_hz"]) == pytest.approx(10, rel=0.05)
    assert float(flush["model_fit_damping"]) == pytest.approx(0.2, abs=0.03)
    assert all(f"{method}_natural_frequency_hz" in flush for method in METHODS)
    assert all(
        None not in row and None not in row.values() for name in PROMISED for row in rows(ringing, name)
    )


def test_the_waveform_is_whole_and_agrees_with_the_beats_in_every_format(ringing):
    waves, rate_hz, _ = read_all(ringing / "waveform.csv", "ART_measured", "ART_corrected")
    np.testing.assert_allclose(waves[:, 0], read_all(ringing.parent / "recording.csv", "ART")[0], atol=0.006)
    beats = [beat for beat in rows(ringing, "beats") if beat["corrected"] == beat["valid"] == "true"]
    assert len(beats) > 40
    for beat in beats:
        start = round(float(beat["time_s"]) * rate_hz)
        assert waves[start : start + 100, 1].max() == pytest.approx(float(beat["systolic"]), abs=1)
    for name in ("waveform.edf", "waveform.hea"):
        np.testing.assert_allclose(read_all(ringing / name, "ART_corrected")[0], waves[:, 1], atol=0.02)


def test_picked_channels_alone_are_analysed(tmp_path):
    path = write_csv(tmp_path / "in.csv", 125, ART=WAVE, P2=WAVE / 4, Resp=WAVE / 100)
    assert run(path, tmp_path, "--pulmonary", "p2", "--respiration", "resp", "--monitor-filter", "12") == 0
    assert [(line["name"], line["kind"]) for line in summary(tmp_path)["lines"]] == [("P2", "pulmonary")]


def test_one_dead_channel_of_several_is_a_warning_but_a_picked_one_is_an_error(tmp_path, capsys):
    path = write_csv(tmp_path / "in.csv", 125, ART=WAVE, PAP=0 * WAVE)
    assert run(path, tmp_path / "both") == 0
    assert "'PAP' is dead" in capsys.readouterr().err
    assert {beat["line"] for beat in rows(tmp_path / "both", "beats")} == {"ART"}
    assert run(path, tmp_path / "picked", "--pulmonary", "PAP") == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not (tmp_path / "picked").exists()


def test_pressures_unlike_mmhg_without_a_unit_are_pointed_out(tmp_path, capsys):
    assert run(write_csv(tmp_path / "in.csv", 125, ART=WAVE / 7.5), tmp_path) == 0
    assert "--units" in capsys.readouterr().err


@pytest.mark.parametrize(("scale", "doubted"), [(1, True), (0.25, False)])
def test_a_systemic_pressure_called_pa_is_pointed_out(tmp_path, capsys, scale, doubted):
    assert run(write_csv(tmp_path / "in.csv", 125, PA=WAVE * scale), tmp_path) == 0
    assert ("--arterial" in capsys.readouterr().err) == doubted


def test_a_failed_run_leaves_earlier_results_as_they_were(tmp_path, capsys):
    path, out = write_csv(tmp_path / "in.csv", 125, ART=WAVE), tmp_path / "out"
    assert run(path, out) == 0
    before = {each.name: each.read_bytes() for each in out.iterdir()}
    write_csv(path, 125, ART=pulse(400, 125))
    path.write_text(path.read_text() + "400.0,oops\n400.008,80\n")
    assert run(path, out) == run(path, tmp_path / "new") == 2
    assert "line 50002" in capsys.readouterr().err
    assert {each.name: each.read_bytes() for each in out.iterdir()} == before
    assert not (tmp_path / "new").exists()


def test_a_new_run_removes_stale_results_but_never_its_own_input(tmp_path):
    path, out = write_csv(tmp_path / "in.csv", 125, ART=WAVE), tmp_path / "out"
    assert run(path, out, "--waveform") == 0
    assert run(out / "waveform.csv", out) == 2
    assert run(path, out) == 0
    assert not (out / "waveform.csv").exists()


def test_an_alarm_that_latches_and_recurs_is_a_new_row(tmp_path):
    flat = np.full(20 * 125, 40.0)
    assert (
        run(write_csv(tmp_path / "in.csv", 125, ART=np.concatenate((WAVE, flat, WAVE, flat))), tmp_path) == 0
    )
    first, second = (row for row in rows(tmp_path, "alarms") if row["alarm"] == "no_pulse")
    assert 20 < float(first["start_s"]) < 40 < float(first["end_s"]) < 60 < float(second["start_s"])
    assert second["end_s"] == ""


def test_a_channels_name_stays_text_in_a_spreadsheet(tmp_path):
    path = write_csv(tmp_path / "in.csv", 125, **{'"=1+1,""x"""': WAVE})
    assert run(path, tmp_path, "--arterial", "1") == 0
    assert rows(tmp_path, "beats")[0]["line"].startswith("'=1+1,\"x")


def test_progress_rises_to_the_end(tmp_path):
    shares = []
    path = write_csv(tmp_path / "in.csv", 100, ART=pulse(150, 100))
    analyze(path, tmp_path, AnalysisRequest(report=False), shares.append)
    assert shares == pytest.approx([0.4, 0.8, 1], abs=0.1)


def test_without_a_terminal_progress_is_a_line_every_ten_seconds(capsys):
    clock = SimpleNamespace(now_s=100)
    tell = progress_lines("long.csv", lambda: clock.now_s)
    for second in range(35):
        tell(second / 50)
        clock.now_s += 1
    assert capsys.readouterr().err.splitlines() == [f"monitord: long.csv: {n}% done" for n in (20, 40, 60)]


def test_no_report_imports_neither_matplotlib_nor_pandas(tmp_path):
    arguments = ["analyze", str(write_csv(tmp_path / "in.csv", 125, ART=WAVE)), "--out", str(tmp_path)]
    heavy = "any(name in sys.modules for name in ('matplotlib', 'pandas'))"
    script = f"import sys; from monitord.cli.main import main; sys.exit(main() or {heavy})"
    assert (
        subprocess.run([sys.executable, "-c", script, *arguments, "--no-report"], check=False).returncode == 0
    )


def test_a_folder_goes_on_past_a_bad_file(tmp_path, ringing, capsys):
    (tmp_path / "ward").mkdir()
    (tmp_path / "bad.csv").write_text("time_s,ART\nnothing,here\n")
    write_csv(tmp_path / "ward" / "good.csv", 125, ART=WAVE)
    for name in ("waveform.hea", "waveform.dat"):
        (tmp_path / name).write_bytes((ringing / name).read_bytes())
    assert run(tmp_path, tmp_path / "out", "--jobs", "2") == 2
    assert "1 of 3 recordings failed" in capsys.readouterr().err
    listed = [
        (row["recording"], row["verdict"], bool(row["error"])) for row in rows(tmp_path / "out", "recordings")
    ]
    assert listed == [("bad", "", True), ("ward/good", "untested", False), ("waveform", "distorted", False)]
    assert rows(tmp_path / "out" / "ward" / "good", "beats")
