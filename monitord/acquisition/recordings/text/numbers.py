"""Turns cells into numbers, with a decimal point or comma, grouped thousands, or a word for "missing".

Plain decimals are computed for a whole column at once from their digits. The other cells go through
`float`, and only if that fails are they examined one by one.
"""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from monitord.acquisition.recordings.text.cells import LONGEST_CELL, Cells, cell_text
from monitord.core.samples import Samples

_MISSING = re.compile(
    r"-*|[.?]|#?n[/.]?a\.?|<na>|nat|null|none|[+-]?(nan|inf(inity)?)"
    # A spreadsheet's errors, which are translated: #VALUE!, #VALEUR!, #WERT!
    r"|#nv|#n/[bd]|#(div/0|value|num|ref|name|wert)[!?]|(?-i:#[\u00a1\u00bf]?[A-Z\u00c0-\u00dd/0.]+[!?])",
    re.IGNORECASE,
)
_WRAPPING = " \t\"'"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
LARGEST = 1e30
"""No signal or time is so large, so it counts as missing, as infinity does."""
_EXACT_FIGURES = 15
"""A double holds every whole number of this many digits exactly."""
_POWERS_OF_TEN = tuple(float(10**power) for power in range(_EXACT_FIGURES + 2))
"""Divisors by the number of decimals. A double holds these exactly too."""


class BadCell(Exception):
    def __init__(self, row: int) -> None:
        self.row = row


def _bare(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip(_WRAPPING).replace("\u2212", "-")


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(_bare(cell)))


def is_number(cell: str) -> bool:
    bare = _bare(cell)
    return len(bare) < LONGEST_CELL and bool(_NUMBER.fullmatch(bare) or _GROUPED.fullmatch(bare))


def number_or_nan(cell: str) -> float:
    return _read_one(0, cell, "") if is_number(cell) else math.nan


def grouping_mark(cells: Iterable[str]) -> str:
    """The mark that must group thousands because other cells show the other one to be decimal."""
    decimal = set()
    for cell in map(_bare, cells):
        grouped = _GROUPED.fullmatch(cell)
        if grouped or is_number(cell):
            decimal |= set(cell) & {".", ","} - {grouped[1] if grouped else ""}
    return {".": ",", ",": "."}[decimal.pop()] if len(decimal) == 1 else ""


def read_numbers(cells: Cells, grouping: str = "") -> Samples:
    """NaN for an empty cell or a usual word for one. Raises `BadCell` for anything else."""
    values, plain = _read_plain(cells, grouping)
    rest = np.flatnonzero(~plain)
    if len(rest):
        try:
            values[rest] = _read_long(cells[rest], grouping)
        except ValueError:
            values[rest] = [_read_one(row, cell_text(cells, row), grouping) for row in rest.tolist()]
        values[abs(values) > LARGEST] = np.nan
    return values


def _read_plain(cells: Cells, grouping: str) -> tuple[Samples, NDArray[np.bool_]]:
    """Cells such as -12.5, and empty ones. Two exact floats are divided, so the rounding is Python's."""
    places = cells.T
    digits = places - np.uint8(ord("0"))
    is_digit = digits < 10
    is_point = np.logical_or.reduce([places == ord(mark) for mark in ".," if mark != grouping])
    negative = places[0] == ord("-")
    known = is_digit | is_point | (places == 0)
    known[0] |= negative
    figures = is_digit.sum(axis=0, dtype=np.uint8)
    plain = known.all(axis=0) & (is_point.sum(axis=0, dtype=np.uint8) < 2)
    plain &= (figures > 0) & (figures <= _EXACT_FIGURES)
    whole, decimals = np.zeros(len(cells)), np.zeros(len(cells), dtype=np.uint8)
    past_point = np.zeros(len(cells), dtype=bool)
    factors, digits = is_digit * np.uint8(9) + np.uint8(1), digits * is_digit
    for place in range(min(len(places), _EXACT_FIGURES + 2)):
        whole *= factors[place]
        whole += digits[place]
        past_point |= is_point[place]
        decimals += past_point & is_digit[place]
    values = whole / np.take(_POWERS_OF_TEN, decimals)
    values[negative] *= -1
    empty = places[0] == 0
    values[empty] = np.nan
    return values, plain | empty


def _read_long(cells: Cells, grouping: str) -> Samples:
    """Exponents, many figures and NaN."""
    if any((cells == ord(mark)).any() for mark in f"_{grouping}"):
        raise ValueError
    pointed = np.ascontiguousarray(np.where(cells == ord(","), np.uint8(ord(".")), cells))
    return np.fromiter(map(float, pointed.view(f"S{cells.shape[1]}").ravel().tolist()), float, len(cells))


def _read_one(row: int, cell: str, grouping: str) -> float:
    bare = _bare(cell)
    if _MISSING.fullmatch(bare):
        return math.nan
    if not is_number(bare):
        raise BadCell(row)
    grouped = _GROUPED.fullmatch(bare)
    if grouped and (grouped[1] == grouping or not _NUMBER.fullmatch(bare)):
        bare = bare.replace(grouped[1], "")
    return float(bare.replace(",", "."))
