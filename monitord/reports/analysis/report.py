"""`report.html`: one page that needs no network and opens with the answer."""

import base64
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from monitord import __version__
from monitord.core.events.alarms import ALARM_RULES, Priority
from monitord.core.events.vitals import DOUBT_WORDS
from monitord.core.flush_outcome import outcome_of
from monitord.dsp.correction.distortion import ACCEPTABLE_MMHG
from monitord.reports.analysis.summary import Analysis
from monitord.reports.analysis.tally import LineTally
from monitord.reports.analysis.verdict import clock_text, judge
from monitord.reports.plots.error_map import error_map_figure
from monitord.reports.plots.flush import flush_figure
from monitord.reports.plots.recording import breaths_figure, excerpt_figure, overview_figure
from monitord.reports.plots.style import figure_bytes

_ONE_RATE = 1.0
"""Ventilator rates within this many breaths a minute are taken for one setting."""


@dataclass(frozen=True, slots=True)
class _AlarmRow:
    title: str
    priority: Priority
    count: int
    first_s: float
    total_s: float


def write_report(outcome: Analysis, path: Path) -> None:
    pages = Environment(
        loader=PackageLoader("monitord.reports.analysis", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {
        "clock": clock_text,
        "embedded": _embedded,
        "outcome": outcome_of,
        "words": lambda name: name.replace("_", " "),
    }
    page = pages.get_template("report.html.jinja").stream(
        outcome=outcome,
        version=__version__,
        tolerable_mmhg=ACCEPTABLE_MMHG,
        judge=judge,
        doubt_words=DOUBT_WORDS,
        flush_figure=flush_figure,
        excerpt_figure=excerpt_figure,
        breaths_figure=breaths_figure,
        trend_figure=_trend_figure,
        error_map=_error_map,
        ventilator_rate=_ventilator_rate,
        alarm_rows=lambda line: _alarm_rows(outcome, line),
    )
    with path.open("w", encoding="utf-8") as file:
        file.writelines(page)


def _embedded(figure: Figure) -> str:
    return f"data:image/png;base64,{base64.b64encode(figure_bytes(figure)).decode()}"


def _ventilator_rate(line: LineTally) -> str:
    rates = np.array(line.ventilator_rates)
    if not len(rates):
        return "not found"
    if np.ptp(rates) <= _ONE_RATE:
        return f"{np.median(rates):.1f} a minute"
    return f"{rates.min():.1f} to {rates.max():.1f} a minute"


def _trend_figure(line: LineTally) -> Figure:
    return overview_figure(line.trend_series, np.array(line.doubtful, dtype=float), line.tests)


def _error_map(line: LineTally) -> Figure | None:
    return error_map_figure(line.accepted) if line.accepted else None


def _alarm_rows(outcome: Analysis, line: LineTally) -> list[_AlarmRow]:
    spans = defaultdict(list)
    for span in outcome.alarms:
        if span.alarm.line == line.name:
            spans[span.alarm.kind, span.alarm.priority].append(span)
    rows = [
        _AlarmRow(
            ALARM_RULES[kind].title,
            priority,
            len(alike),
            alike[0].start_s,
            sum((outcome.duration_s if span.end_s is None else span.end_s) - span.start_s for span in alike),
        )
        for (kind, priority), alike in spans.items()
    ]
    return sorted(rows, key=lambda row: list(Priority).index(row.priority))
