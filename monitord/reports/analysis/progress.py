"""What `analyze` says on the terminal while it works and when it is done."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from monitord.core.errors import InputError
from monitord.core.events.vitals import Pressures
from monitord.core.plain_text import terminal_text
from monitord.reports.analysis.end_expiration import pressure_words
from monitord.reports.analysis.folder import INDEX, find_jobs, find_passed_over, run_jobs, write_index
from monitord.reports.analysis.request import AnalysisRequest
from monitord.reports.analysis.run import Progress, analyze
from monitord.reports.analysis.staging import require_folder
from monitord.reports.analysis.workers import usable_cores

_LOG_EVERY_S = 10.0
"""Often enough to show that a long run is alive, without filling a log."""
_LISTED = 20
"""Files passed over. More would push the results off the screen."""


def analyze_file(path: Path, out: Path, request: AnalysisRequest) -> None:
    with _progress(path.name) as progress:
        summary = analyze(path, out, request, progress)
    _tell(summary, path, "")
    _say(f"results are in {out}")


def analyze_folder(folder: Path, out: Path, request: AnalysisRequest, workers: int | None) -> None:
    require_folder(out)
    jobs = find_jobs(folder, out)
    passed_over = find_passed_over(folder, out)
    for path, why in list(passed_over.items())[:_LISTED]:
        _warn(f"passed over {path}: {why}")
    if len(passed_over) > _LISTED:
        _warn(f"passed over {len(passed_over) - _LISTED} more; {out / INDEX} lists them all")
    results = []
    for result in run_jobs(jobs, out, request, workers or usable_cores()):
        results.append(result)
        count = f"[{len(results)}/{len(jobs)}]"
        if result.summary:
            _tell(result.summary, result.job.recording, f"{count} {result.job.name}: ")
        else:
            _warn(f"{count} {result.error}")
    write_index(results, out, passed_over)
    if failed := sum(not result.summary for result in results):
        raise InputError(f"{folder}: {failed} of {len(jobs)} recordings failed; {out / INDEX} lists them all")
    _say(f"results are in {out}")


def _tell(summary: dict[str, Any], path: Path, prefix: str) -> None:
    for warning in summary["warnings"]:
        _warn(f"warning: {path}: {warning}")
    for line in summary["lines"]:
        beats = f"{line['valid_beats']} of {line['beats']} beats valid"
        at_rest = line["end_expiratory"]
        answer = f"end-expiratory {pressure_words(Pressures(**at_rest))}. " if at_rest else ""
        _say(f"{prefix}{line['name']}: {answer}{line['headline']}; {beats}")


def _say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(terminal_text(text).encode(encoding, "replace").decode(encoding), flush=True)


def _warn(text: str) -> None:
    print(f"monitord: {terminal_text(text)}", file=sys.stderr)


@contextmanager
def _progress(name: str) -> Iterator[Progress]:
    """A bar on a terminal, and elsewhere a line every ten seconds."""
    if sys.stderr.isatty():
        from rich import console, markup, progress

        with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
            task = bar.add_task(markup.escape(terminal_text(name)), total=1)
            yield lambda share: bar.update(task, completed=share)
    else:
        yield progress_lines(name, time.monotonic)


def progress_lines(name: str, now_s: Callable[[], float]) -> Progress:
    due_s = now_s() + _LOG_EVERY_S

    def log(share: float) -> None:
        nonlocal due_s
        if now_s() >= due_s:
            due_s = now_s() + _LOG_EVERY_S
            _warn(f"{name}: {share:.0%} done")

    return log
