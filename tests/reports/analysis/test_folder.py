"""Which files of a folder are analysed, and what the death of a worker costs."""

import signal
from dataclasses import replace
from pathlib import Path

from monitord.reports.analysis.folder import find_jobs, run_jobs
from monitord.reports.analysis.request import AnalysisRequest
from monitord.reports.analysis.run import analyze
from monitord.reports.analysis.workers import run_in_workers
from tests.support.waves import pulse, write_csv


class Lethal(type(Path())):
    """Kills the worker that receives it, as the kernel does when memory runs out."""

    def __reduce__(self):
        return signal.raise_signal, (signal.SIGKILL,)


def test_a_death_costs_one_job_and_the_others_go_on():
    ended = dict(run_in_workers(str, ["a", Lethal("x"), "b", "c", "d"], 2))
    assert ended == {"a": "a", Path("x"): None, "b": "b", "c": "c", "d": "d"}


def test_a_recording_whose_worker_is_killed_is_named_and_leaves_nothing(tmp_path):
    for name in ("a.csv", "b.csv"):
        write_csv(tmp_path / name, 125, ART=pulse(10, 125))
    out = tmp_path / "out"
    (out / "a" / ".unfinished-1").mkdir(parents=True)
    first, second = find_jobs(tmp_path, out)
    jobs = [replace(first, recording=Lethal(first.recording)), second]
    sound, killed = run_jobs(jobs, out, AnalysisRequest(report=False), 1)
    assert sound.summary["recording"] == "b.csv"
    assert killed.error.startswith(f"{tmp_path / 'a.csv'}: its process died")
    assert list(out.iterdir()) == [out / "b"]


def test_earlier_results_are_passed_over_but_not_the_recordings_beside_them(tmp_path):
    (tmp_path / "bed").mkdir()
    path = write_csv(tmp_path / "bed" / "day.csv", 125, ART=pulse(10, 125))
    analyze(path, path.parent, AnalysisRequest(report=False, waveform_formats=("csv", "wfdb")))
    assert [job.recording for job in find_jobs(tmp_path, tmp_path / "out")] == [path]
