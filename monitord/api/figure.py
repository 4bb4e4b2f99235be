"""The figure of `Result.plot`: for each line, the report's trend over a stretch of the waveform."""

from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monitord.core.plain_text import terminal_text
from monitord.core.terms import EPOCH_S
from monitord.reports.analysis.summary import Analysis
from monitord.reports.analysis.tally import LineTally
from monitord.reports.analysis.verdict import judge
from monitord.reports.plots.recording import draw_overview, draw_stretch
from monitord.reports.plots.style import DOUBTFUL, INVALID, drawing, figure_bytes

_STRETCH_S = 10.0
"""A dozen beats or so, whose shapes can still be told."""
_WIDTH_IN, _LINE_HEIGHT_IN = 9.0, 5.2
_TITLE_MARKS = 95
"""As many as fit across that width."""


class _NotebookFigure(Figure):
    """A notebook draws a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self)


def result_figure(
    outcome: Analysis, waves: pd.DataFrame, start_s: float | None, end_s: float | None, figure: Figure | None
) -> Figure:
    # Only the style is wanted, and not the plain figure that comes with it.
    with drawing():
        figure = figure or _NotebookFigure((_WIDTH_IN, _LINE_HEIGHT_IN * len(outcome.lines)))
        figure.set_layout_engine("constrained")
        panels = figure.subplots(2 * len(outcome.lines)).reshape(-1, 2)
        for line, (above, below) in zip(outcome.lines, panels, strict=True):
            title = fill(terminal_text(f"{line.name}: {judge(line).headline}"), _TITLE_MARKS)
            above.set_title(title, pad=24, fontweight="bold")
            if line.epochs:
                draw_overview(above, line.trend_series, np.array(line.doubtful, dtype=float), line.tests)
            from_s, to_s = _stretch(line, outcome.duration_s, start_s, end_s)
            rows = waves.iloc[round(from_s * outcome.rate_hz) : round(to_s * outcome.rate_hz) + 1]
            times_s = rows["time_s"].to_numpy()
            measured, corrected = (
                rows[f"{line.name}_{each}"].to_numpy() for each in ("measured", "corrected")
            )
            _shade_epochs(below, line, from_s, to_s)
            draw_stretch(below, times_s, measured, _where_corrected(measured, corrected))
            below.set_xlim(from_s, to_s)
    return figure


def _stretch(
    line: LineTally, length_s: float, start_s: float | None, end_s: float | None
) -> tuple[float, float]:
    if start_s is None:
        # The report's own excerpt, which is chosen by its place and never by its looks.
        usual_s = min(line.excerpt.start_s if line.excerpt else 0, length_s - _STRETCH_S)
        start_s = max(0, usual_s if end_s is None else end_s - _STRETCH_S)
    return start_s, min(length_s, start_s + _STRETCH_S) if end_s is None else end_s


def _where_corrected(measured: np.ndarray, corrected: np.ndarray) -> np.ndarray | None:
    """The two also meet wherever they cross, which must not break the trace."""
    differs = abs(corrected - measured) > 0
    if not differs.any():
        return None
    near = pd.Series(differs).rolling(9, center=True, min_periods=1).max().to_numpy() > 0
    return np.where(near, corrected, np.nan)


def _shade_epochs(axes: Axes, line: LineTally, from_s: float, to_s: float) -> None:
    epochs = np.arange(int(from_s // EPOCH_S), min(line.epochs, int(np.ceil(to_s / EPOCH_S))))
    for marked, colour, label in (
        (np.array(line.doubtful)[epochs] > 0, DOUBTFUL, "in doubt"),
        (np.isnan(line.trend_series["raw_mean"][epochs]), INVALID, "unreadable"),
    ):
        if marked.any():
            edges, up = np.append(epochs, epochs[-1] + 1) * EPOCH_S, axes.get_xaxis_transform()
            axes.fill_between(
                edges, 0, np.append(marked, 0), step="post", color=colour, lw=0, transform=up, label=label
            )
