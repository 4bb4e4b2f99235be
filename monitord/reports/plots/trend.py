"""The figure of a stored trend."""

import math
from collections.abc import Iterable, Mapping
from datetime import datetime, tzinfo
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitord.core import values
from monitord.core.errors import InputError
from monitord.core.plain_text import terminal_text
from monitord.core.samples import Samples
from monitord.core.terms import EPOCH_S
from monitord.reports.plots.pressure_bands import LAYERS, READING, SERIES, draw_bands
from monitord.reports.plots.style import ACCENT, DOUBTFUL, INVALID, MEASURED, drawing
from monitord.reports.plots.trend_spans import Panel, Span

MOST_PANELS = 32
"""A taller figure is of no use as a page, and costs much memory to draw."""
DAY_S = 86400
_RECENT_S = 30.0
"""Judged: longer than a bout of coughing, and too short for the pressure to be another."""


def trend_figure(rows: Iterable[Mapping[Any, Any]], zone: tzinfo, *, identity: bool) -> Figure:
    """A panel for each line. `rows` are the trend table's, in order of time within a line."""
    panels: dict[tuple[str, str], Panel] = {}
    for row in rows:
        if (place := (row["bed"], row["line"])) not in panels:
            if len(panels) == MOST_PANELS:
                raise InputError(f"a plot holds at most {MOST_PANELS} lines; choose a bed or a patient")
            panels[place] = Panel()
        panels[place].add(row)
    if not panels:
        raise InputError("no stored trend matches, so there is nothing to plot")
    with drawing(10.0, 0.9 + 2.4 * len(panels)) as figure:
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        legend: dict[str, Artist] = {}
        for axes, (place, panel) in zip(column, sorted(panels.items()), strict=True):
            legend |= _draw_panel(axes, " ".join(place), panel, identity)
        label_times(column[-1], zone, f"; {READING}")
        figure.legend(legend.values(), legend, loc="outside upper center", ncols=len(legend), fontsize=8)
    return figure


def _draw_panel(axes: Axes, title: str, panel: Panel, identity: bool) -> dict[str, Artist]:
    """Returns the legend's entries for what was drawn."""
    legend: dict[str, Artist] = {}
    for number, (patient, spans) in enumerate(panel.stays):
        start = spans[0].first_s / DAY_S
        legend |= _draw_stay(axes, spans, panel.width_s)
        if number:
            legend["change of patient"] = axes.axvline(start, color=ACCENT, linestyle="--", linewidth=1)
        if identity and patient:
            place = {"transform": axes.get_xaxis_transform(), "va": "top", "clip_on": True}
            axes.text(start, 0.99, f" {terminal_text(patient)}", fontsize=8, **place)  # type: ignore[arg-type]
    averaged = f", averaged over {_duration_words(panel.width_s)}" if panel.width_s > EPOCH_S else ""
    axes.set_title(
        terminal_text(title) + averaged + ", simulated" * panel.simulated + ", replayed" * panel.replayed
    )
    _state_last(axes, panel.stays[-1][1])
    axes.set_ylabel(values.MMHG.text)
    axes.margins(x=0.005, y=0.12)
    return legend


def _state_last(axes: Axes, spans: list[Span]) -> None:
    """An end-expiratory pressure is the answer even if a cough has blanked the very last one."""
    valid = [span for span in reversed(spans) if span.invalid < span.epochs]
    recent = [span for span in valid if valid[0].last_s - span.last_s <= _RECENT_S]
    for pressures, colour in LAYERS:
        for span in recent if pressures is values.END_EXPIRATORY else recent[:1]:
            systolic, diastolic, mean = map(span.average, pressures.names)
            if not math.isnan(mean):
                words = (
                    f"mean {mean:.0f}"
                    if math.isnan(systolic)
                    else f"{systolic:.0f}/{diastolic:.0f} ({mean:.0f})"
                )
                text = f"last {pressures.label} {words}" + ", in doubt" * bool(span.doubtful)
                axes.set_title(text, loc="right", color=colour, fontweight="bold")
                return


def _draw_stay(axes: Axes, spans: list[Span], width_s: float) -> dict[str, Artist]:
    # Matplotlib's dates are days since 1970.
    starts = np.array([span.first_s for span in spans]) / DAY_S
    ends = np.array([span.last_s + EPOCH_S for span in spans]) / DAY_S
    gaps = 2 * (1 + np.flatnonzero(starts[1:] - ends[:-1] > width_s / 2 / DAY_S))
    edges = np.insert(np.column_stack((starts, ends)).ravel(), gaps, np.nan)

    def steps(numbers: list[float]) -> Samples:
        return np.insert(np.repeat(numbers, 2), gaps, np.nan)

    series = {name: steps([span.average(name) for span in spans]) for name in SERIES}
    legend: dict[str, Artist] = dict(draw_bands(axes, edges, series))
    if width_s > EPOCH_S:
        lowest, highest = [span.lowest_mean for span in spans], [span.highest_mean for span in spans]
        # The outline shows a fall that is narrower than a pixel.
        legend["range of the mean"] = axes.fill_between(
            edges, steps(lowest), steps(highest), color=MEASURED, alpha=0.3, linewidth=0.7
        )
    invalid = steps([span.invalid / span.epochs for span in spans])
    untrusted = steps([(span.invalid + span.doubtful) / span.epochs for span in spans])
    for low, high, colour, label in (
        (0, invalid, INVALID, "unreadable"),
        (invalid, untrusted, DOUBTFUL, "in doubt"),
    ):
        if np.nansum(high - low):
            legend[label] = axes.fill_between(
                edges, low, high, transform=axes.get_xaxis_transform(), color=colour, linewidth=0, zorder=0
            )
    return legend


def label_times(axes: Axes, zone: tzinfo, remark: str = "") -> None:
    locator = dates.AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]
    offsets = dict.fromkeys(f"UTC{datetime.fromtimestamp(day * DAY_S, zone):%z}" for day in axes.get_xlim())
    axes.set_xlabel(f"time in {zone} ({' to '.join(offsets)}){remark}")


def _duration_words(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
