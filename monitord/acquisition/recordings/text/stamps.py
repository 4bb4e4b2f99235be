"""Converts clock times and dated stamps into seconds that keep rising past midnight.

One stamp is parsed to learn what each digit is worth, and all stamps of the same shape are then converted
in one matrix product.
"""

import re
from datetime import date

import numpy as np

from monitord.acquisition.recordings.text.cells import LONGEST_CELL, Cells, cell_text
from monitord.acquisition.recordings.text.numbers import BadCell, is_missing
from monitord.core.samples import Samples

_DAY_S = 86400
_WRAP_SHARE = 0.75
"""A clock that falls by this much of its day or hour has come round. A smaller fall is a fault."""
_STAMP = re.compile(
    r"[\s'\"\[]*(?P<date>(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{8}|\d+ days?"
    r"|\d\d?[- /][A-Z]{3,9}[- /]\d{2,4}|[A-Z]{3,9} \d\d?,? \d{4})(?:T|,? +))?"
    r"(?:(?P<hours>\d{1,4}):)??(?P<minutes>\d{1,4}):(?P<seconds>[0-5]\d)"
    r"(?:(?:[.,]|:(?=\d\d(?(hours)|\d)))(?P<fraction>\d{1,9}))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?P<zone>[+-]\d\d(?::?\d\d)?)?"
    r"(?P<late_date> \d{1,4}[-/.]\d\d?[-/.]\d{1,4})?[\s'\"\]]*",
    re.ASCII | re.IGNORECASE,
)
_ISO_DATE = re.compile(r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)\D")


def is_stamp(cell: str) -> bool:
    return len(cell) <= LONGEST_CELL and bool(_STAMP.fullmatch(cell))


class StampReader:
    """Reads a column chunk by chunk, counting the days where a stamp has no date or an ambiguous one.

    01/02/2024 is never taken apart: a change of its text is the next day.
    """

    def __init__(self) -> None:
        self._days: dict[str, int] = {}
        self._first_day: int | None = None
        self._last_s = np.nan
        self._wrapped_s = 0.0

    def read(self, marks: Cells) -> Samples:
        """Stamps of one shape differ only in the digits of the clock, so they are read all at once."""
        digits = marks - np.uint8(ord("0"))
        seconds, unread = np.full(len(marks), np.nan), np.ones(len(marks), dtype=bool)
        turn_s = 0
        while unread.any():
            row = int(unread.argmax())
            shape = _STAMP.fullmatch(cell_text(marks, row))
            if not shape and not is_missing(cell_text(marks, row)):
                raise BadCell(row)
            weights = _weights(shape, marks.shape[1])
            clock = weights > 0
            alike = (marks[:, ~clock] == marks[row, ~clock]).all(axis=1)
            alike &= (digits[:, clock] <= 9).all(axis=1)
            unread &= ~alike
            if shape:
                seconds[alike] = self._placed((digits[:, clock] @ weights[clock])[alike], shape, row)
                turn_s = _turn_s(shape)
        return self._unwrapped(seconds, turn_s)

    def _placed(self, clock_s: Samples, shape: re.Match[str], row: int) -> Samples:
        if half := shape["half"]:
            clock_s = clock_s % (_DAY_S / 2) + (_DAY_S / 2 if half.upper() == "PM" else 0)
        if zone := shape["zone"]:
            clock_s -= int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0))
        written = shape["date"] or shape["late_date"] or ""
        if iso := _ISO_DATE.match(written):
            try:
                day = date(*map(int, iso.groups())).toordinal()
            except ValueError:
                raise BadCell(row) from None
            self._first_day = self._first_day or day
            return clock_s + _DAY_S * (day - self._first_day)
        return clock_s + _DAY_S * self._days.setdefault(written, len(self._days))

    def _unwrapped(self, seconds: Samples, turn_s: int) -> Samples:
        """A clock without a date starts again at midnight, or on the hour if it shows no hours."""
        known = np.flatnonzero(~np.isnan(seconds))
        if len(known):
            steps_s = np.diff(seconds[known], prepend=self._last_s)
            self._last_s = seconds[known[-1]]
            wrapped_s = self._wrapped_s + turn_s * np.cumsum(steps_s < -_WRAP_SHARE * turn_s)
            seconds[known] += wrapped_s
            self._wrapped_s = float(wrapped_s[-1])
        return seconds


def _lacks_seconds(shape: re.Match[str]) -> bool:
    """Beside a date, 12:30 is hours and minutes."""
    return not shape["hours"] and not shape["fraction"] and bool(shape["date"] or shape["half"])


def _turn_s(shape: re.Match[str]) -> int:
    if shape["date"] or shape["late_date"]:
        return 0
    return _DAY_S if shape["hours"] or shape["half"] else 3600


def _weights(shape: re.Match[str] | None, width: int) -> Samples:
    """The seconds that each character's digit stands for."""
    weights = np.zeros(width)
    if shape:
        scale = 60 if _lacks_seconds(shape) else 1
        last_digit_s = 10.0 ** -len(shape["fraction"] or "")
        for part, unit_s in (("hours", 3600), ("minutes", 60), ("seconds", 1), ("fraction", last_digit_s)):
            start, stop = shape.span(part)
            weights[start:stop] = scale * unit_s * 10.0 ** np.arange(stop - start)[::-1]
    return weights
