"""Drawing in braille, which gives a character cell two by four dots."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitord.control.details import SAMPLE_FORMAT, Wave

Values = NDArray[np.float64]

_BRAILLE = 0x2800
_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]], np.uint32)


class Ink(IntEnum):
    MAIN = 0
    SECOND = 1
    LABEL = 2
    GRID = 3
    MARK = 4


class Axis(NamedTuple):
    low: float
    high: float


class Curve(NamedTuple):
    time_s: Values
    mmhg: Values


def curve_of(wave: Wave) -> Curve:
    samples = np.frombuffer(wave.samples, SAMPLE_FORMAT).astype(float)
    return Curve(wave.start_s + np.arange(len(samples)) / wave.rate_hz, samples)


def envelope(curve: Curve, edges_s: Values) -> tuple[Values, Values]:
    """The lowest and highest pressure between each pair of edges, so no peak is lost. NaN marks a gap."""
    if not len(curve.time_s):
        return np.full(len(edges_s) - 1, np.nan), np.full(len(edges_s) - 1, np.nan)
    at_edges = np.interp(edges_s, curve.time_s, curve.mmhg, left=np.nan, right=np.nan)
    low, high = np.minimum(at_edges[:-1], at_edges[1:]), np.maximum(at_edges[:-1], at_edges[1:])
    firsts = np.searchsorted(curve.time_s, edges_s)
    filled, padded = np.diff(firsts) > 0, np.append(curve.mmhg, np.nan)
    return (
        np.where(filled, np.minimum(low, np.minimum.reduceat(padded, firsts)[:-1]), low),
        np.where(filled, np.maximum(high, np.maximum.reduceat(padded, firsts)[:-1]), high),
    )


class Canvas:
    """A grid of characters, each with its ink. A part shares the cells of the whole."""

    def __init__(self, marks: NDArray[np.uint32], inks: NDArray[np.uint8]) -> None:
        self.marks, self.inks = marks, inks
        self.height, self.width = marks.shape

    @classmethod
    def blank(cls, width: int, height: int) -> "Canvas":
        return cls(np.full((height, width), ord(" "), "<u4"), np.zeros((height, width), np.uint8))

    def part(self, rows: slice, columns: slice = slice(None)) -> "Canvas":
        return Canvas(self.marks[rows, columns], self.inks[rows, columns])

    def write(self, column: int, row: int, text: str, ink: Ink = Ink.LABEL) -> None:
        """Our own narrow characters only. Text that would run over an edge is moved in."""
        text = text[: self.width]
        column = max(0, min(column, self.width - len(text)))
        if 0 <= row < self.height:
            self.marks[row, column : column + len(text)] = [ord(mark) for mark in text]
            self.inks[row, column : column + len(text)] = ink

    def row_of(self, value: float, scale: Axis) -> int:
        return int(self._dot_rows(np.array(value), scale)) // 4

    def band(self, low: Values, high: Values, scale: Axis, ink: Ink) -> None:
        """Fill each dot column from `low` to `high`. A cell has one ink, so it gives up any other's dots."""
        rows = np.arange(4 * self.height)[:, None]
        self.dots((rows >= self._dot_rows(high, scale)) & (rows <= self._dot_rows(low, scale)), ink)

    def curve(self, curve: Curve, times_s: Axis, scale: Axis, ink: Ink) -> None:
        self.band(*envelope(curve, np.linspace(*times_s, 2 * self.width + 1)), scale, ink)

    def rule(self, value: float, scale: Axis) -> None:
        row, dot = divmod(int(self._dot_rows(np.array(value), scale)), 4)
        self.marks[row, ::2], self.inks[row, ::2] = _BRAILLE | _BITS[dot, 0], Ink.GRID

    def dots(self, dots: NDArray[np.bool_], ink: Ink) -> None:
        cells = np.zeros_like(self.marks)
        for (row, column), bit in np.ndenumerate(_BITS):
            cells += dots[row::4, column::2] * bit
        drawn = cells > 0
        kept = np.where((self.inks == ink) & (self.marks >> 8 == _BRAILLE >> 8), self.marks, _BRAILLE)
        self.marks[drawn] = (kept | cells)[drawn]
        self.inks[drawn] = ink

    def _dot_rows(self, values: Values, scale: Axis) -> Values:
        share = np.clip((scale.high - values) / (scale.high - scale.low), 0, 1)
        return np.asarray(np.rint(share * (4 * self.height - 1)))
