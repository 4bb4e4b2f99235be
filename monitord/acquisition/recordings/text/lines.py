"""Splits one line of a table into cells, and tells samples from comments and other text."""

import csv

import numpy as np

from monitord.acquisition.recordings.text.cells import BLANKS
from monitord.acquisition.recordings.text.numbers import is_missing, is_number, number_or_nan
from monitord.acquisition.recordings.text.stamps import is_stamp

_SEARCHED_CELLS = 32
"""A row of samples shows a value early, and testing every cell of a wide table would be slow."""


def split_row(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == BLANKS else separator)
    line = line.strip() if separator == BLANKS else line
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell) or cell.strip().casefold() == "nan"


def is_comment(row: list[str]) -> bool:
    return row[0].lstrip().startswith(("#", "%", "//")) and not is_missing(row[0])


def holds_samples(row: list[str]) -> bool:
    return any(map(is_value, row[:_SEARCHED_CELLS])) and not is_comment(row)


def without_padding(row: list[str]) -> list[str]:
    return row[: max((at + 1 for at, cell in enumerate(row) if cell.strip()), default=0)]


def never_falls(cells: list[str]) -> bool:
    """Whether they are numbers that rise as a time or a count does."""
    steps = np.diff([number_or_nan(cell) for cell in cells])
    return bool((steps >= 0).all() and steps.any())
