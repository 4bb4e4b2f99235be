"""The outcome of a run, and `summary.json`."""

import json
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from monitord import __version__
from monitord.core.events.vitals import Pressures
from monitord.reports.analysis.tally import AlarmSpan, LineTally
from monitord.reports.analysis.verdict import judge

SUMMARY = "summary.json"


@dataclass(frozen=True, slots=True)
class Analysis:
    recording: str
    rate_hz: float
    duration_s: float
    monitor_filter_hz: float | None
    lines: tuple[LineTally, ...]
    alarms: tuple[AlarmSpan, ...]
    warnings: tuple[str, ...]


def write_summary(outcome: Analysis, folder: Path) -> dict[str, Any]:
    summary = summary_of(outcome, [path.name for path in folder.iterdir()])
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    return summary


def summary_of(outcome: Analysis, files: list[str]) -> dict[str, Any]:
    return {
        "monitord": __version__,
        "recording": outcome.recording,
        "rate_hz": outcome.rate_hz,
        "duration_s": round(outcome.duration_s, 3),
        "monitor_filter_hz": outcome.monitor_filter_hz,
        "lines": [_describe(line, outcome) for line in outcome.lines],
        "warnings": outcome.warnings,
        "files": sorted(files),
    }


def _describe(line: LineTally, outcome: Analysis) -> dict[str, Any]:
    verdict = judge(line)
    accepted = line.accepted
    return {
        "name": line.name,
        "kind": line.kind,
        "verdict": verdict.trust,
        "headline": verdict.headline,
        "explanation": verdict.explanation,
        "systolic_error": None if verdict.systolic_error is None else round(verdict.systolic_error, 2),
        "natural_frequency_hz": round(accepted[-1].natural_frequency_hz, 3) if accepted else None,
        "damping": round(accepted[-1].damping, 3) if accepted else None,
        "beats": line.beats,
        "valid_beats": line.shown.count,
        "corrected_beats": line.error.count,
        "invalid_beats": dict(line.faults.most_common()),
        "average": _rounded(line.shown.average),
        "average_error": _rounded(line.error.average),
        "end_expiratory": _rounded(line.end_expiratory.median),
        "breath_rate": round(rate, 1) if (rate := line.end_expiratory.breath_rate) else None,
        "flushes": len(line.tests),
        "accepted_flushes": len(accepted),
        "epochs": line.epochs,
        "valid_epochs": line.valid_epochs,
        "doubtful_epochs": dict(line.doubts.most_common()),
        "trusted_share": round(line.trusted_share, 3),
        "tested_share": round(line.tested_epochs / max(1, line.epochs), 3),
        "alarms": Counter(span.alarm.kind for span in outcome.alarms if span.alarm.line == line.name),
    }


def _rounded(pressures: Pressures | None) -> dict[str, float] | None:
    return {name: round(value, 2) for name, value in asdict(pressures).items()} if pressures else None
