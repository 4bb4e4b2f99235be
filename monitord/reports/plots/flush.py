"""A flush test's response, drawn against its fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitord.core.events.flushes import FlushTest
from monitord.core.flush_outcome import outcome_of
from monitord.dsp.catheter.model import describe
from monitord.reports.plots.style import FIT, MEASURED, drawing

_CONTEXT_S = 3.0
_BEFORE_RELEASE_S = 0.1
_SHORTEST_RESPONSE_S = 0.6


def flush_figure(test: FlushTest, title: str = "") -> Figure:
    """The whole flush among its beats, and beside it the response at close range."""
    with drawing(9.0, 2.8) as figure:
        overview, response = figure.subplots(1, 2, width_ratios=(2, 3))
        _draw_samples(overview, test, test.capture.opened_s - test.time_s - _CONTEXT_S, _CONTEXT_S)
        overview.set_ylabel("mmHg")
        overview.set_title(title)
        _draw_response(response, test)
    return figure


def _draw_response(axes: Axes, test: FlushTest) -> None:
    fit_s = test.fit_start_s - test.time_s + np.arange(len(test.fit)) / test.capture.rate_hz
    _draw_samples(axes, test, -_BEFORE_RELEASE_S, max(_SHORTEST_RESPONSE_S, fit_s.max(initial=0) + 0.1), ".")
    if test.fit:
        axes.plot(fit_s, test.fit, color=FIT, label="fitted model")
        axes.legend(loc="upper right")
    found = f": {describe(test.parameters)}" if test.parameters else ""
    axes.set_title(f"{outcome_of(test).capitalize()}{found}")


def _draw_samples(axes: Axes, test: FlushTest, from_s: float, to_s: float, marker: str = "") -> None:
    capture = test.capture
    samples = np.array(capture.samples, dtype=float)
    times_s = capture.first_sample_s - test.time_s + np.arange(len(samples)) / capture.rate_hz
    seen = (from_s <= times_s) & (times_s <= to_s)
    axes.plot(times_s[seen], samples[seen], color=MEASURED, marker=marker, markersize=3, label="measured")
    axes.set_xlabel("seconds from the release")
