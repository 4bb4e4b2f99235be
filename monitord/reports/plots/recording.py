"""A recording's waveform at close range, and its trend from end to end."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitord.core.events.flushes import FlushTest
from monitord.core.events.vitals import Beat, Trend
from monitord.core.flush_outcome import FlushOutcome, outcome_of
from monitord.core.samples import Samples
from monitord.core.terms import EPOCH_S
from monitord.reports.plots.pressure_bands import END_EXPIRATORY, READING, draw_bands
from monitord.reports.plots.style import BAD, CAUTION, CORRECTED, DOUBTFUL, GOOD, INVALID, MEASURED, drawing

_MOST_POINTS = 1200
"""About one for each pixel across the figure. A longer trend is averaged."""
_HOURS_FROM_S = 3 * 3600
_TEST_MARKS = {
    FlushOutcome.PASSED: (GOOD, "v"),
    FlushOutcome.FAILED: (BAD, "x"),
    FlushOutcome.UNCLEAR: (CAUTION, "d"),
    FlushOutcome.NOT_COUNTED: (MEASURED, "."),
}


def excerpt_figure(start_s: float, rate_hz: float, measured: Samples, corrected: Samples | None) -> Figure:
    times_s = start_s + np.arange(len(measured)) / rate_hz
    with drawing(9.0, 2.8) as figure:
        draw_stretch(figure.subplots(), times_s, measured, corrected)
    return figure


def draw_stretch(axes: Axes, times_s: Samples, measured: Samples, corrected: Samples | None) -> None:
    axes.plot(times_s, measured, color=MEASURED, label="measured")
    if corrected is not None:
        axes.plot(times_s, corrected, color=CORRECTED, label="corrected")
    _label(axes, "seconds")


def breaths_figure(
    start_s: float, rate_hz: float, measured: Samples, beats: Sequence[Beat], trends: Sequence[Trend]
) -> Figure:
    """A few breaths of a pulmonary line: its beats as measured and as shown, and what each epoch gave."""
    times_s = start_s + np.arange(len(measured)) / rate_hz
    with drawing(9.0, 3.2) as figure:
        axes = figure.subplots()
        axes.plot(times_s, measured, color=MEASURED, linewidth=0.6, alpha=0.6)
        middles_s = [beat.time_s + beat.duration_s / 2 for beat in beats]
        means = [beat.measured.mean for beat in beats]
        axes.plot(
            middles_s, means, "o-", color=MEASURED, markersize=3, label="measured, with each beat's mean"
        )
        shown = [beat.shown.mean if beat.valid and beat.shown != beat.measured else np.nan for beat in beats]
        if not np.isnan(shown).all():
            words = "corrected" if any(beat.corrected for beat in beats) else "breathing swing removed"
            axes.plot(middles_s, shown, "o-", color=CORRECTED, markersize=3, label=words)
        read = [(trend.time_s, at_rest) for trend in trends if (at_rest := trend.end_expiratory)]
        for number, (time_s, at_rest) in enumerate(read):
            label = "end-expiratory systolic, mean, diastolic" * (number == 0)
            levels = at_rest.systolic, at_rest.mean, at_rest.diastolic
            axes.hlines(levels, time_s, time_s + EPOCH_S, color=END_EXPIRATORY, zorder=3, label=label)
        _label(axes, "seconds")
        axes.set_xlim(times_s[0], times_s[-1])
    return figure


def overview_figure(trend: Mapping[str, Samples], doubtful: Samples, tests: Sequence[FlushTest]) -> Figure:
    with drawing(9.0, 3.2) as figure:
        draw_overview(figure.subplots(), trend, doubtful, tests)
    return figure


def draw_overview(
    axes: Axes, trend: Mapping[str, Samples], doubtful: Samples, tests: Sequence[FlushTest]
) -> None:
    """`trend` has a value for each epoch, as `draw_bands` takes them."""
    epochs = len(doubtful)
    group = math.ceil(epochs / _MOST_POINTS)
    unit_s, unit = (3600, "hours") if epochs * EPOCH_S >= _HOURS_FROM_S else (60, "minutes")
    edges = np.append(np.arange(0, epochs, group), epochs) * EPOCH_S / unit_s
    readable, series = _averaged(~np.isnan(trend["raw_mean"]) * 1.0, group), {}
    for name, values in trend.items():
        usual = _averaged(~np.isnan(values) * 1.0, group) >= readable / 2
        series[name] = np.repeat(np.where(usual, _averaged(values, group), np.nan), 2)
    bands = draw_bands(axes, np.repeat(edges, 2)[1:-1], series)
    invalid = 1 - readable
    up = axes.get_xaxis_transform()
    limits, in_doubt = axes.get_ylim(), _averaged(doubtful, group)
    for own, top, colour, label in (
        (in_doubt, invalid + in_doubt, DOUBTFUL, "in doubt"),
        (invalid, invalid, INVALID, "unreadable"),
    ):
        if own.any():
            axes.stairs(top, edges, fill=True, color=colour, transform=up, zorder=0, label=label)
    axes.set_ylim(limits)
    for outcome, (colour, marker) in _TEST_MARKS.items():
        if times := [test.time_s / unit_s for test in tests if outcome_of(test) is outcome]:
            label = f"test {outcome}"
            axes.plot(times, [0.98] * len(times), marker, color=colour, transform=up, label=label)
    averaged = f", averaged over {group * EPOCH_S} s" * (group > 1)
    _label(axes, f"{unit}{averaged}; {READING}", *bands.values())


def _averaged(values: Samples, group: int) -> Samples:
    starts = np.arange(0, len(values), group)
    counts = np.add.reduceat(~np.isnan(values), starts, dtype=float)
    return np.asarray(np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan))


def _label(axes: Axes, time_unit: str, *entries: Artist) -> None:
    axes.set(xlabel=time_unit, ylabel="mmHg")
    axes.margins(x=0)
    handles = [*entries, *axes.get_legend_handles_labels()[0]]
    axes.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=6, borderaxespad=0)
