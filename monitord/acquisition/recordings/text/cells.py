"""Cuts a chunk of regular lines into columns of cells, quickly.

It finds the separators with array operations on the bytes, and makes no Python string of a cell. Text that
is not regular is left to the caller, to cut line by line.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.uint8]
"""A column as UTF-8: a row of bytes for each cell, filled up with zeros."""

BLANKS = " "
"""As a separator, any run of spaces and tabs."""
LONGEST_CELL = 64
"""Bytes: room for any number or dated stamp. A column takes its longest cell's width in every row."""
_NEWLINE, _QUOTE, _SPACE = b'\n" '


def as_cells(texts: Sequence[str]) -> Cells:
    """An overlong cell is cut, and marked so that it can pass for no number."""
    encoded = (text.strip().encode() for text in texts)
    kept = [each if len(each) <= LONGEST_CELL else each[: LONGEST_CELL - 1] + b"~" for each in encoded]
    return np.array(kept, dtype=bytes)[:, None].view(np.uint8)


def cell_text(cells: Cells, row: int) -> str:
    return bytes(cells[row]).rstrip(b"\0").decode(errors="replace")


def cut_columns(text: str, separator: str, width: int, columns: Iterable[int]) -> list[Cells] | None:
    """None unless every line of `text` is ended and has `width` cells."""
    if not text.endswith("\n") or not separator.isascii():
        return None
    marks = np.frombuffer(text.encode() + bytes(LONGEST_CELL), np.uint8)
    ends = marks == _NEWLINE
    cuts = marks <= _SPACE if separator == BLANKS else (marks == ord(separator)) | ends
    if '"' in text:
        cuts &= ~np.logical_xor.accumulate(marks == _QUOTE)
    if separator == BLANKS:
        edges = np.flatnonzero(np.diff(cuts, prepend=True))
        starts, stops = edges[0::2], edges[1::2]
    else:
        stops = np.flatnonzero(cuts)
        starts = np.append(0, stops[:-1] + 1)
    line_ends = np.flatnonzero(ends)
    if not len(starts) == len(stops) == len(line_ends) * width:
        return None
    if (stops[width - 1 :: width] > line_ends).any() or (starts[width::width] <= line_ends[:-1]).any():
        return None
    if max(int((stops[column::width] - starts[column::width]).max()) for column in columns) > LONGEST_CELL:
        return None
    return [_gathered(marks, starts[column::width], stops[column::width]) for column in columns]


def _gathered(marks: NDArray[np.uint8], starts: NDArray[np.int64], stops: NDArray[np.int64]) -> Cells:
    def is_padding(at: NDArray[np.int64]) -> NDArray[np.bool_]:
        return np.asarray((starts < stops) & ((marks[at] <= _SPACE) | (marks[at] == _QUOTE)))

    while (padded := is_padding(starts)).any():
        starts = starts + padded
    while (padded := is_padding(stops - 1)).any():
        stops = stops - padded
    lengths = (stops - starts).astype(np.uint8)
    # Laid out place by place, which is how the readers go through it.
    places = np.arange(max(1, int(lengths.max())), dtype=np.uint8)[:, None]
    return np.asarray(marks.take(starts + places) * (places < lengths)).T
