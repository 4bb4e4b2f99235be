"""A stored trend of any length, averaged into as many spans as a page can show."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from monitord.errors import InputError
from monitord.plain_text import terminal_text
from monitord.plots.style import ACCENT, CORRECTED, GOOD, INVALID, MEASURED, drawing
from monitord.terms import EPOCH_S

_MOST_SPANS = 1200
_MOST_PANELS = 32
_DAY_S = 86400
_SHOWN = ("systolic", "diastolic", "mean")
_RAW = ("raw_systolic", "raw_diastolic", "raw_mean")
_END_EXPIRATORY = ("end_expiratory_systolic", "end_expiratory_diastolic", "end_expiratory_mean")
_SERIES = (
    (_RAW, MEASURED, "measured"),
    (_SHOWN, CORRECTED, "corrected"),
    (_END_EXPIRATORY, GOOD, "end-expiratory"),
)
_NUMBERS = (*_RAW, *_SHOWN, *_END_EXPIRATORY)


@dataclass(slots=True)
class _Span:
    first_s: float
    last_s: float
    epochs: int = 0
    invalid: int = 0
    altered: bool = False
    """Whether any shown number differs from the measured one."""
    lowest_mean: float = math.inf
    highest_mean: float = -math.inf
    sums: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_NUMBERS, 0.0))
    counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(_NUMBERS, 0))

    def add(self, row: Mapping[Any, Any], time_s: float) -> None:
        self.last_s = time_s
        self.epochs += 1
        if not row["valid"]:
            self.invalid += 1
            return
        self.altered = self.altered or row["corrected"] or row["mean"] != row["raw_mean"]
        self.lowest_mean = min(self.lowest_mean, row["mean"])
        self.highest_mean = max(self.highest_mean, row["mean"])
        for name in _NUMBERS:
            if (number := row[name]) is not None:
                self.sums[name] += number
                self.counts[name] += 1

    def absorb(self, later: "_Span") -> None:
        self.last_s = later.last_s
        self.epochs += later.epochs
        self.invalid += later.invalid
        self.altered = self.altered or later.altered
        self.lowest_mean = min(self.lowest_mean, later.lowest_mean)
        self.highest_mean = max(self.highest_mean, later.highest_mean)
        for name in _NUMBERS:
            self.sums[name] += later.sums[name]
            self.counts[name] += later.counts[name]

    def average(self, name: str) -> float:
        drawn = self.counts[name] and (self.altered or name not in _SHOWN)
        return self.sums[name] / self.counts[name] if drawn else math.nan


class _Panel:
    """One line's spans, in stays: no span or curve joins two patients."""

    def __init__(self) -> None:
        self.width_s = float(EPOCH_S)
        self.stays: list[tuple[str | None, list[_Span]]] = []
        self.simulated = False
        self._span_count = 0

    def add(self, row: Mapping[Any, Any]) -> None:
        time_s = row["at"].timestamp()
        self.simulated = self.simulated or row["simulated"]
        if not self.stays or self.stays[-1][0] != row["patient"]:
            self.stays.append((row["patient"], []))
        spans = self.stays[-1][1]
        if not spans or not self._reaches(spans[-1], time_s):
            spans.append(_Span(time_s, time_s))
            self._span_count += 1
        spans[-1].add(row, time_s)
        if self._span_count > _MOST_SPANS + len(self.stays):
            self._widen()

    def _reaches(self, span: _Span, time_s: float) -> bool:
        return time_s - span.first_s < self.width_s - EPOCH_S / 2

    def _widen(self) -> None:
        self.width_s *= 2
        for _, spans in self.stays:
            merged = spans[:1]
            for span in spans[1:]:
                if self._reaches(merged[-1], span.last_s):
                    merged[-1].absorb(span)
                else:
                    merged.append(span)
            spans[:] = merged
        self._span_count = sum(len(spans) for _, spans in self.stays)


def trend_figure(rows: Iterable[Mapping[Any, Any]], zone: tzinfo, *, identity: bool) -> Figure:
    """A panel for each line. `rows` are the trend table's, in order of time within a line."""
    panels: dict[tuple[str, str], _Panel] = {}
    for row in rows:
        if (place := (row["bed"], row["line"])) not in panels:
            if len(panels) == _MOST_PANELS:
                raise InputError(f"a plot holds at most {_MOST_PANELS} lines; choose a bed or a patient")
            panels[place] = _Panel()
        panels[place].add(row)
    if not panels:
        raise InputError("no stored trend matches, so there is nothing to plot")
    with drawing(10.0, 0.9 + 2.4 * len(panels)) as figure:
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, (place, panel) in zip(column, sorted(panels.items()), strict=True):
            _draw_panel(axes, " ".join(place), panel, identity)
        locator = dates.AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
        column[-1].xaxis.set_major_locator(locator)
        column[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]
        column[-1].set_xlabel(_zone_words(zone, column[-1]))
        _draw_legend(figure, max(panel.width_s for panel in panels.values()) > EPOCH_S)
    return figure


def _draw_panel(axes: Axes, title: str, panel: _Panel, identity: bool) -> None:
    for number, (patient, spans) in enumerate(panel.stays):
        start = spans[0].first_s / _DAY_S
        if number:
            axes.axvline(start, color=ACCENT, linestyle="--", linewidth=1)
        if identity and patient:
            place = {"transform": axes.get_xaxis_transform(), "va": "top", "clip_on": True}
            axes.text(start, 0.99, f" {terminal_text(patient)}", fontsize=8, **place)  # type: ignore[arg-type]
        _draw_stay(axes, spans, panel.width_s)
    averaged = f", averaged over {_duration_words(panel.width_s)}" if panel.width_s > EPOCH_S else ""
    axes.set_title(terminal_text(title) + averaged + ", simulated" * panel.simulated)
    axes.set_ylabel("mmHg")
    axes.margins(x=0.005, y=0.12)


def _draw_stay(axes: Axes, spans: list[_Span], width_s: float) -> None:
    # Matplotlib's dates are days since 1970.
    starts = np.array([span.first_s for span in spans]) / _DAY_S
    ends = np.array([span.last_s + EPOCH_S for span in spans]) / _DAY_S
    gaps = 2 * (1 + np.flatnonzero(starts[1:] - ends[:-1] > width_s / 2 / _DAY_S))
    edges = np.insert(np.column_stack((starts, ends)).ravel(), gaps, np.nan)

    def steps(values: list[float]) -> Any:
        return np.ma.masked_invalid(np.insert(np.repeat(values, 2), gaps, np.nan))

    for names, colour, _ in _SERIES:
        for name, thickness in zip(names, (0.7, 0.7, 1.4), strict=True):
            axes.plot(edges, steps([span.average(name) for span in spans]), color=colour, linewidth=thickness)
    if width_s > EPOCH_S:
        lowest, highest = [span.lowest_mean for span in spans], [span.highest_mean for span in spans]
        # The outline shows a fall that is narrower than a pixel.
        axes.fill_between(edges, steps(lowest), steps(highest), color=MEASURED, alpha=0.3, linewidth=0.7)
    shares = steps([span.invalid / span.epochs for span in spans])
    axes.fill_between(
        edges, 0, shares, transform=axes.get_xaxis_transform(), color=INVALID, linewidth=0, zorder=0
    )


def _draw_legend(figure: Figure, averaged: bool) -> None:
    handles: list[Any] = [Line2D([], [], color=colour, label=label) for _, colour, label in _SERIES]
    handles.append(
        Patch(color=INVALID, label="invalid (height: share of the time)" if averaged else "invalid")
    )
    if averaged:
        handles.append(Patch(color=MEASURED, alpha=0.3, label="range of the shown mean"))
    handles.append(Line2D([], [], color=ACCENT, linestyle="--", label="change of patient"))
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), fontsize=8)


def _zone_words(zone: tzinfo, axes: Axes) -> str:
    offsets = dict.fromkeys(f"UTC{datetime.fromtimestamp(day * _DAY_S, zone):%z}" for day in axes.get_xlim())
    return f"time in {zone} ({' to '.join(offsets)}); thin lines: systolic and diastolic; thick: mean"


def _duration_words(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
