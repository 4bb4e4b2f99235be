"""Finds the channels' names and units, and any stated rate, in the lines above a table's samples."""

import re
from collections.abc import Sequence

from monitord.acquisition.recordings.channel_names import kind_by_name
from monitord.acquisition.recordings.recording import Track
from monitord.acquisition.recordings.text.cells import BLANKS
from monitord.acquisition.recordings.text.lines import is_value, split_row
from monitord.acquisition.recordings.text.names import PADDING, names_a_pressure
from monitord.acquisition.recordings.text.numbers import is_missing
from monitord.acquisition.recordings.units import is_unit, mmhg_per, seconds_per, split_label

_FIGURE = r"\d{1,6}(?:[.,]\d{1,20})?(?:e[+-]?\d{1,3})?"
_UNIT = r"k?Hz|sps|S(?:amples)?/s(?:ec)?|[mu\u00b5\u03bc]?s(?:ec|econds)?"
_STATED = re.compile(
    r"(?:(?P<rate>(?:sampl\w{0,6}|abtast)[ _\u00a0]?(?:rate|freq\w{0,6}?)|\bfs|^\W*s?rate)"
    r"|sampl\w{0,6}[ _]?(?:interval|period)|^Interval(?==))"
    rf"(?:[\W_]{{1,3}}(?:in )?(?P<before>{_UNIT}))?[^\w\n]{{1,6}}(?P<figures>{_FIGURE}(?:\t{_FIGURE})*)"
    rf"(?:[^\w\n]{{0,3}}(?P<after>{_UNIT})\b|(?= *(?:[\t;)]|, |$)))"
    rf"|^(?P<period>{_FIGURE}) (?P<per>[mu]?sec)/sample",
    re.IGNORECASE | re.MULTILINE,
)
"""A rate or an interval, with its unit on either side, or a figure for each column."""
_FOREIGN_UNIT = re.compile(
    r"cm[ ._]?(?:H[2\u2082][O0]|WS|water|d.eau)"
    r"|(?:kPa|(?<!\d)(?<!\d )(?:hPa|(?<!lu)mbar))(?=(?:s|scals?)?(?![a-z])|(?-i:(?<=a)[A-Z][a-z]))",
    re.IGNORECASE,
)
"""A figure in hPa or mbar is the weather, and "PeakPaw", "highpass" and "lumbar" hold no unit."""


def is_names(row: list[str]) -> bool:
    """Whether the row holds no value and names a pressure."""
    return not any(map(is_value, row)) and any(map(names_a_pressure, row))


def is_units(row: list[str]) -> bool:
    if any(kind_by_name(cell) for cell in row if cell != "Pa"):
        return False
    cells = [cell for cell in (cell.strip(PADDING) for cell in row) if cell]
    return any(map(mmhg_per, cells)) or 2 * sum(map(is_unit, cells)) > len(cells)


def find_tracks(heading: Sequence[list[str]], filled: int) -> tuple[list[Track], int | None, int | None]:
    """From the row of names and any row of units near it.

    Also the index of that row, and of one that is passed over although it could be a spoilt sample.
    """
    rows = {at: row for at, row in enumerate(heading) if any(re.search(r"[^\W\d_]", cell) for cell in row)}
    unit_rows = [row for row in rows.values() if is_units(row)]
    others = [at for at, row in rows.items() if not is_units(row) and len(row) >= min(2, filled)]
    wide = [at for at in others if len(rows[at]) >= filled]
    known = [at for at in wide if any(map(names_a_pressure, rows[at]))]
    units = unit_rows[-1] if unit_rows else []
    chosen = (known or wide or others)[-1:]
    names = rows[chosen[0]] if chosen else [""] * len(units)
    tracks = [
        _track(label or str(column), units[column] if column < len(units) else "")
        for column, label in enumerate(names)
    ]
    doubtful = [at for at in wide if at > chosen[0] or (at == chosen[0] and _has_a_reading(names))]
    return tracks, max(chosen, default=None), max(doubtful, default=None)


def _has_a_reading(names: list[str]) -> bool:
    return not any(map(names_a_pressure, names)) and any(re.search(r"\b\d+[.,]\d|^\d+$", n) for n in names)


def _track(label: str, unit: str) -> Track:
    name, unit_in_label = split_label(label.strip(PADDING))
    unit = unit.strip("[]() ")
    return Track(name, unit_in_label or ("" if is_missing(unit) else unit), label=label)


def stated_rates_hz(heading: Sequence[str], separator: str) -> list[float]:
    """A rate without a unit is in Hz. An interval without one says nothing."""
    cells = (split_row(line, separator) if separator != BLANKS else [line] for line in heading)
    rates_hz = set()
    for found in _STATED.finditer("\n".join("\t".join(cell.strip(PADDING) for cell in row) for row in cells)):
        unit = found["after"] or found["before"] or found["per"] or ""
        for figure in map(float, (found["figures"] or found["period"]).replace(",", ".").split()):
            if period_s := figure * (seconds_per(unit) or 0):
                rates_hz.add(float(f"{1 / period_s:.5g}"))
            elif found["rate"] and figure:
                rates_hz.add(figure * (1000 if unit.casefold() == "khz" else 1))
    return sorted(rates_hz)


def unclaimed_unit(texts: Sequence[str], signals: Sequence[Track]) -> str | None:
    """A pressure unit other than mmHg that the texts mention more often than the signals bear it."""
    claimed = [unit.casefold() for track in signals for unit in _FOREIGN_UNIT.findall(track.unit)]
    for unit in _FOREIGN_UNIT.findall("\n".join(texts)):
        if unit.casefold() not in claimed:
            return str(unit)
        claimed.remove(unit.casefold())
    return None
