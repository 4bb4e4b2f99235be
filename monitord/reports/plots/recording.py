"""A recording's waveform at close range, and its trend from end to end."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitord.core.events.flushes import FlushTest
from monitord.core.samples import Samples
from monitord.core.terms import EPOCH_S
from monitord.reports.plots.style import ACCENT, BAD, CORRECTED, DOUBTFUL, GOOD, INVALID, MEASURED, drawing

_MOST_POINTS = 1200
"""About one for each pixel across the figure. A longer trend is averaged."""
_HOURS_FROM_S = 3 * 3600


def excerpt_figure(start_s: float, rate_hz: float, measured: Samples, corrected: Samples | None) -> Figure:
    times_s = start_s + np.arange(len(measured)) / rate_hz
    with drawing(9.0, 2.8) as figure:
        axes = figure.subplots()
        axes.plot(times_s, measured, color=MEASURED, label="measured")
        if corrected is not None:
            axes.plot(times_s, corrected, color=CORRECTED, label="corrected")
        _label(axes, "seconds")
    return figure


def overview_figure(
    trend: Mapping[str, Samples], doubtful: Samples, tests: Sequence[FlushTest], adjusted: bool
) -> Figure:
    """`trend` has a value for each epoch, NaN if invalid. `adjusted` draws the shown over the measured."""
    epochs = len(trend["mean"])
    group = math.ceil(epochs / _MOST_POINTS)
    unit_s, unit = (3600, "hours") if epochs * EPOCH_S >= _HOURS_FROM_S else (60, "minutes")
    edges = np.append(np.arange(0, epochs, group), epochs) * EPOCH_S / unit_s
    layers = [("raw_", MEASURED, "measured"), *[("", CORRECTED, "as shown")] * adjusted]
    with drawing(9.0, 3.2) as figure:
        axes = figure.subplots()
        for prefix, colour, label in layers:
            for name in ("systolic", "mean", "diastolic"):
                values = _averaged(trend[prefix + name], group)
                axes.stairs(values, edges, baseline=None, color=colour, label=label * (name == "mean"))
        if not np.isnan(trend["end_expiratory_mean"]).all():
            values = _averaged(trend["end_expiratory_mean"], group)
            axes.stairs(values, edges, baseline=None, color=ACCENT, label="end-expiratory mean")
        invalid = _averaged(np.isnan(trend["mean"]).astype(float), group)
        up = axes.get_xaxis_transform()
        limits, in_doubt = axes.get_ylim(), _averaged(doubtful, group)
        for own, top, colour, label in (
            (in_doubt, invalid + in_doubt, DOUBTFUL, "in doubt"),
            (invalid, invalid, INVALID, "unreadable"),
        ):
            if own.any():
                axes.stairs(top, edges, fill=True, color=colour, transform=up, zorder=0, label=label)
        axes.set_ylim(limits)
        for accepted, colour, marker in ((True, GOOD, "v"), (False, BAD, "x")):
            if times := [test.time_s / unit_s for test in tests if test.accepted == accepted]:
                label = "flush accepted" if accepted else "flush rejected"
                axes.plot(times, [0.98] * len(times), marker, color=colour, transform=up, label=label)
        _label(axes, unit if group == 1 else f"{unit}, averaged over {group * EPOCH_S} s")
    return figure


def _averaged(values: Samples, group: int) -> Samples:
    starts = np.arange(0, len(values), group)
    counts = np.add.reduceat(~np.isnan(values), starts, dtype=float)
    return np.asarray(np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan))


def _label(axes: Axes, time_unit: str) -> None:
    axes.set(xlabel=time_unit, ylabel="mmHg")
    axes.margins(x=0)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=7, borderaxespad=0)
