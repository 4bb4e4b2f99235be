"""Devasahayam's heat maps: the error of an uncorrected line over natural frequency and damping."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.contour import QuadContourSet
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from monitord.core.samples import Samples
from monitord.core.terms import LineParameters
from monitord.dsp.correction.distortion import (
    ACCEPTABLE_MMHG,
    distortion,
    second_order_gains,
    slow_and_fast_pulses,
)
from monitord.reports.plots import style

_FREQUENCY_HZ = (4.0, 40.0)
_DAMPING = (0.05, 1.5)
_GRID = 44
_SYSTOLIC_LEVELS = (-20, -10, -5, -3, -1, 1, 3, 5, 10, 20)
_MEAN_LEVELS = (0, 0.5, 1, 1.5, 2, 3, 5, 8)


def error_map_figure(lines: Sequence[LineParameters] = (), *, mean_error: bool = False) -> Figure:
    """Systolic error for the slow and the fast reference pulse, with `lines` as dots.

    `mean_error` adds a row for the error of the whole wave. The axes grow to hold every dot.
    """
    frequencies_hz = _axis(_FREQUENCY_HZ, [line.natural_frequency_hz for line in lines])
    dampings = _axis(_DAMPING, [line.damping for line in lines])
    with style.drawing(9.0, 7.0 if mean_error else 3.8) as figure:
        panels = figure.subplots(1 + mean_error, 2, sharex=True, sharey=True, squeeze=False)
        for column, (name, pulse) in enumerate(slow_and_fast_pulses().items()):
            errors = distortion(pulse, second_order_gains(pulse, frequencies_hz, dampings[:, None]))
            rows = [
                ("Systolic", errors.systolic, _SYSTOLIC_LEVELS),
                ("Mean absolute", errors.mean, _MEAN_LEVELS),
            ]
            for axes, (kind, values, levels) in zip(panels[:, column], rows, strict=False):
                shades = _shade(axes, frequencies_hz, dampings, values, levels)
                worst = np.maximum(np.abs(errors.systolic), errors.mean)
                axes.contour(
                    frequencies_hz, dampings, worst, [ACCEPTABLE_MMHG], colors="black", linewidths=0.9
                )
                axes.set_title(f"{kind} error, pulse of {name}")
                _draw_lines(axes, lines)
                if column:
                    figure.colorbar(shades, ax=axes, label="mmHg", ticks=levels, format="{x:g}")
        for axes in panels[-1]:
            axes.set_xlabel("Natural frequency, Hz")
        for axes in panels[:, 0]:
            axes.set_ylabel("Damping")
        label = f"Systolic or mean error reaches {ACCEPTABLE_MMHG:g} mmHg"
        border = Line2D([], [], color="black", linewidth=0.9, label=label)
        figure.legend(handles=[border, *panels[0, 0].lines], loc="outside lower center", ncols=2)
    return figure


def _axis(usual: tuple[float, float], values: Sequence[float]) -> Samples:
    low = min([usual[0], *(0.9 * value for value in values)])
    high = max([usual[1], *(1.05 * value for value in values)])
    return np.geomspace(max(low, 0.01), high, _GRID, dtype=float)


def _shade(axes: Axes, x: Samples, y: Samples, errors: Samples, levels: Sequence[float]) -> QuadContourSet:
    signed = levels[0] < 0
    colours = colormaps["RdBu_r" if signed else "Oranges"]
    norm = BoundaryNorm(levels, colours.N, extend="both" if signed else "max")
    return axes.contourf(x, y, errors, levels, cmap=colours, norm=norm, extend=norm.extend)


def _draw_lines(axes: Axes, lines: Sequence[LineParameters]) -> None:
    if lines:
        axes.plot(
            [line.natural_frequency_hz for line in lines],
            [line.damping for line in lines],
            "o",
            color="black",
            markeredgecolor="white",
            markersize=7 if len(lines) < 50 else 4,
            label=f"Tested lines ({len(lines)})",
        )
