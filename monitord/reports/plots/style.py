"""The look that all figures share, and how they are saved."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from monitord.core.errors import InputError

# Okabe and Ito's colours, which stay apart for colour-blind readers.
MEASURED = "#6b7280"
CORRECTED = "#0072b2"
FIT = "#d55e00"
GOOD = "#009e73"
CAUTION = "#e69f00"
BAD = "#d55e00"
ACCENT = "#cc79a7"
INVALID = "#f3d9c9"
DOUBTFUL = "#fbefb4"

_FORMATS = ("png", "pdf", "svg")


@contextmanager
def _style() -> Iterator[None]:
    settings = {
        "text.parse_math": False,
        "axes.formatter.use_mathtext": False,
        "axes.formatter.useoffset": False,
        "axes.formatter.min_exponent": 6,
        "axes.prop_cycle": cycler(color=[CORRECTED, FIT, GOOD, ACCENT, CAUTION, MEASURED]),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 10,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#e5e7eb",
        "font.size": 9,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "svg.hashsalt": "monitord",
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


@contextmanager
def drawing(width_in: float = 9.0, height_in: float = 3.5) -> Iterator[Figure]:
    """A figure to draw inside the block, where a dollar sign in someone's text starts no formula.

    So a logarithmic axis needs a plain formatter, such as `axis.set_major_formatter("{x:g}")`.
    """
    with _style():
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def format_of(path: Path) -> str:
    kind = path.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in .png, .pdf or .svg")
    return kind


def save_figure(figure: Figure, path: Path) -> None:
    path.write_bytes(figure_bytes(figure, format_of(path)))


def figure_bytes(figure: Figure, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    with _style():
        figure.savefig(buffer, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()
