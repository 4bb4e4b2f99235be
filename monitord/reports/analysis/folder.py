"""Analysing every recording in a folder, on all cores."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from monitord.acquisition.recordings.opening import SUFFIXES
from monitord.core.errors import InputError
from monitord.reports.analysis.request import AnalysisRequest
from monitord.reports.analysis.run import analyze
from monitord.reports.analysis.staging import discard_unfinished, earlier_results
from monitord.reports.analysis.tables import csv_row
from monitord.reports.analysis.workers import run_in_workers

INDEX = "recordings.csv"
_NAMED = 5
"""Files that an error message names."""
_LINE_COLUMNS = ("verdict", "systolic_error", "natural_frequency_hz", "damping", "beats", "valid_beats")


@dataclass(frozen=True, slots=True)
class Job:
    recording: Path
    name: Path
    """Of its results' folder, within the folder of all results."""


@dataclass(frozen=True, slots=True)
class JobResult:
    job: Job
    summary: dict[str, Any] | None = None
    error: str = ""


def find_jobs(folder: Path, out: Path) -> list[Job]:
    """Searches subfolders too, but not hidden ones or `out`."""
    found = list(_walk(folder, out))
    paths = [path for path, why_not in found if not why_not]
    if not paths:
        others = "".join(f"; {path.name!r} is passed over" for path, _ in found[:_NAMED])
        raise InputError(f"{folder}: it holds no recording ({', '.join(SUFFIXES)}){others}")
    stems = Counter(str(path.with_suffix("")).casefold() for path in paths)
    return [
        Job(
            path,
            (path if stems[str(path.with_suffix("")).casefold()] > 1 else path.with_suffix("")).relative_to(
                folder
            ),
        )
        for path in paths
    ]


def find_passed_over(folder: Path, out: Path) -> dict[Path, str]:
    """What is neither a recording, nor part of one, nor hidden, nor a result, and why it is not taken."""
    return {path.relative_to(folder): why_not for path, why_not in _walk(folder, out) if why_not}


def _walk(folder: Path, out: Path) -> Iterator[tuple[Path, str]]:
    unlisted: list[Path] = []
    for parent, folders, names in os.walk(
        folder, onerror=lambda error: unlisted.append(Path(error.filename))
    ):
        here = Path(parent)
        folders[:] = sorted(
            name for name in folders if name[0] != "." and (here / name).resolve() != out.resolve()
        )
        parts = {part for name in names if name.endswith(".hea") for part in _parts_of(here / name)}
        parts |= {f"{name.removesuffix('.mat')}.info" for name in names if name.endswith(".mat")}
        others = {INDEX, *parts, *earlier_results(here)}
        for path in (here / name for name in sorted(names) if name[0] != "." and name not in others):
            ending = f"ends in {path.suffix}" if path.suffix else "has no suffix"
            taken = path.suffix.lower() in SUFFIXES
            yield path, "" if taken else f"its name {ending}; if it is a recording, analyse it by name"
        yield from (
            (here / name, "it is a link to a folder") for name in folders if (here / name).is_symlink()
        )
    # A subfolder that cannot be listed becomes a job, so that it is among the failures.
    yield from ((path, "") for path in unlisted)


def _parts_of(header: Path) -> list[str]:
    """The signal files and segments of a WFDB record, which are no recordings of their own."""
    try:
        text = header.read_text(encoding="latin-1") if header.is_file() else ""
    except OSError:
        text = ""
    named = re.findall(r"^[ \t]*([^#\s]\S*)", text, re.MULTILINE)[1:]
    return [f"{header.stem}.dat", *named, *(f"{name}.hea" for name in named if name != header.stem)]


def run_jobs(jobs: list[Job], out: Path, request: AnalysisRequest, workers: int) -> Iterator[JobResult]:
    """Yields each result as it comes. A job whose process died is tried again, with all the memory."""
    attempt = partial(_attempt, out=out, request=request)
    lost = []
    for job, result in run_in_workers(attempt, jobs, workers):
        if result:
            yield result
        else:
            lost.append(job)
    for job, result in run_in_workers(attempt, lost, 1):
        discard_unfinished(out / job.name)
        yield result or JobResult(
            job, error=f"{job.recording}: its process died twice, perhaps for lack of memory"
        )


def _attempt(job: Job, out: Path, request: AnalysisRequest) -> JobResult:
    try:
        return JobResult(job, analyze(job.recording, out / job.name, request))
    except InputError as error:
        return JobResult(job, error=str(error))
    except Exception as error:
        return JobResult(job, error=f"{job.recording}: {type(error).__name__}: {error}")


def write_index(results: list[JobResult], out: Path, passed_over: dict[Path, str] | None = None) -> None:
    rows = [csv_row(("recording", "line", *_LINE_COLUMNS, "error", "passed_over"))]
    for result in sorted(results, key=lambda each: each.job.name):
        for line in result.summary["lines"] if result.summary else [{}]:
            cells = (line.get(column) for column in ("name", *_LINE_COLUMNS))
            rows.append(csv_row((result.job.name.as_posix(), *cells, result.error, "")))
    for path, why in (passed_over or {}).items():
        rows.append(csv_row((path.as_posix(), "", *[""] * len(_LINE_COLUMNS), "", why)))
    out.mkdir(parents=True, exist_ok=True)
    (out / INDEX).write_text("".join(rows), encoding="utf-8", errors="replace")
