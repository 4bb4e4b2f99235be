"""Numbers as they are spelt around the world."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from monitord.samples import Samples

_MISSING = re.compile(r"-*|[.?]|#?n[/.]?a\.?|#nv|<na>|nat|null|none|[+-]?(nan|inf|infinity)", re.IGNORECASE)
_WRAPPING = " \t\"'"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_LARGEST = 1e30


class BadCell(Exception):
    def __init__(self, row: int) -> None:
        self.row = row


def _bare(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip(_WRAPPING).replace("\u2212", "-")


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(_bare(cell)))


def is_number(cell: str) -> bool:
    bare = _bare(cell)
    return len(bare) < 64 and bool(_NUMBER.fullmatch(bare) or _GROUPED.fullmatch(bare))


def grouping_mark(cells: Iterable[str]) -> str:
    """The mark that must group thousands because other cells show the other one to be decimal."""
    decimal = set()
    for cell in map(_bare, cells):
        grouped = _GROUPED.fullmatch(cell)
        if grouped or is_number(cell):
            decimal |= set(cell) & {".", ","} - {grouped[1] if grouped else ""}
    return {".": ",", ",": "."}[decimal.pop()] if len(decimal) == 1 else ""


def read_numbers(cells: Sequence[str], grouping: str = "") -> Samples:
    """NaN for an empty cell or a usual word for one. Raises `BadCell` for anything else."""
    try:
        values = _read_plain(cells, grouping)
    except ValueError:
        values = np.array([_read_one(row, cell, grouping) for row, cell in enumerate(cells)], dtype=float)
    values[abs(values) > _LARGEST] = np.nan
    return values


def _read_plain(cells: Sequence[str], grouping: str) -> Samples:
    joined = "\n".join(cells)
    if "_" in joined or (grouping and grouping in joined):
        raise ValueError
    if "," in joined:
        cells = joined.replace(",", ".").split("\n")
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return np.array([float(cell or "nan") for cell in cells])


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
