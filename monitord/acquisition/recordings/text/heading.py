"""Finds the channels' names and units, and any stated rate, in the lines above a table's samples."""

import re
from collections.abc import Sequence

from monitord.acquisition.recordings.channel_names import kind_by_name
from monitord.acquisition.recordings.recording import Track
from monitord.acquisition.recordings.text.cells import BLANKS
from monitord.acquisition.recordings.text.lines import is_value, split_row
from monitord.acquisition.recordings.text.numbers import is_missing
from monitord.acquisition.recordings.units import is_unit, mmhg_per, seconds_per, split_label

_PADDING = " \t\u00a0\u200b\"'"
_FIGURE = r"(\d{1,5}(?:[.,]\d{1,12})?)"
_RATE = re.compile(
    rf"(?:sampl\w{{0,6}}[ _]?(?:rate|freq\w{{0,6}})|\bfs)\W{{1,6}}{_FIGURE}\W{{0,3}}Hz", re.IGNORECASE
)
_PERIOD = re.compile(rf"^(?:Interval=\W?{_FIGURE} (m?s)\b|{_FIGURE} (m?sec)/sample)", re.MULTILINE)
_FOREIGN_UNIT = re.compile(
    r"cm[ ._]?(?:H[2\u2082][O0]|WS|water|d.eau)"
    r"|(?:kPa|(?<!\d)(?<!\d )(?:hPa|(?<!lu)mbar))(?=(?:s|scals?)?(?![a-z])|(?-i:(?<=a)[A-Z][a-z]))",
    re.IGNORECASE,
)
"""A figure in hPa or mbar is the weather, and "PeakPaw", "highpass" and "lumbar" hold no unit."""


def is_names(row: list[str]) -> bool:
    """Whether the row holds no value and names a pressure."""
    return not any(map(is_value, row)) and any(map(names_a_pressure, row))


def names_a_pressure(cell: str) -> bool:
    return bool(kind_by_name(_track(cell, "").name))


def is_units(row: list[str]) -> bool:
    if any(kind_by_name(cell) for cell in row if cell != "Pa"):
        return False
    cells = [cell for cell in (cell.strip(_PADDING) for cell in row) if cell]
    return any(map(mmhg_per, cells)) or 2 * sum(map(is_unit, cells)) > len(cells)


def find_tracks(heading: Sequence[str], separator: str, filled: int) -> tuple[tuple[Track, ...], int | None]:
    """From the row of names and any row of units near it.

    Also the index of a line that is passed over although it could be a spoilt sample.
    """
    cut = {at: _heading_cells(line, separator) for at, line in enumerate(heading)}
    rows = {at: row for at, row in cut.items() if any(re.search(r"[^\W\d_]", cell) for cell in row)}
    unit_rows = [row for row in rows.values() if is_units(row)]
    others = [at for at, row in rows.items() if not is_units(row) and len(row) >= min(2, filled)]
    wide = [at for at in others if len(rows[at]) >= filled]
    known = [at for at in wide if any(map(names_a_pressure, rows[at]))]
    units = unit_rows[-1] if unit_rows else []
    chosen = (known or wide or others)[-1:]
    names = rows[chosen[0]] if chosen else [""] * len(units)
    tracks = tuple(
        _track(label or str(column), units[column] if column < len(units) else "")
        for column, label in enumerate(names)
    )
    doubtful = [at for at in wide if at > chosen[0] or (at == chosen[0] and _has_a_reading(names))]
    return tracks, doubtful[-1] if doubtful else None


def _has_a_reading(names: list[str]) -> bool:
    return not any(map(names_a_pressure, names)) and any(re.search(r"\b\d+[.,]\d|^\d+$", n) for n in names)


def _heading_cells(line: str, separator: str) -> list[str]:
    line = re.sub(r"^\s*(#|%|//)+\s*(?=[^\s,;|])", "", line)
    if separator == BLANKS and '"' not in line:
        return [cell.strip(_PADDING) for cell in re.findall(r"\S+(?: [\[(][^\])]*[\])])?", line)]
    return [cell.strip(_PADDING) for cell in split_row(line, separator)]


def _track(label: str, unit: str) -> Track:
    name, unit_in_label = split_label(label.strip(_PADDING))
    unit = unit.strip("[]() ")
    return Track(name, unit_in_label or ("" if is_missing(unit) else unit), label=label)


def stated_rates_hz(heading: Sequence[str]) -> set[float]:
    text = "\n".join(heading)
    rates_hz = {float(figure.replace(",", ".")) for figure in _RATE.findall(text)}
    for found in _PERIOD.finditer(text):
        figure, unit = filter(None, found.groups())
        if period_s := float(figure.replace(",", ".")) * (seconds_per(unit) or 0):
            rates_hz.add(float(f"{1 / period_s:.5g}"))
    return rates_hz


def unclaimed_unit(texts: Sequence[str], signals: Sequence[Track]) -> str | None:
    """A pressure unit other than mmHg that the texts mention more often than the signals bear it."""
    claimed = [unit.casefold() for track in signals for unit in _FOREIGN_UNIT.findall(track.unit)]
    for unit in _FOREIGN_UNIT.findall("\n".join(texts)):
        if unit.casefold() not in claimed:
            return str(unit)
        claimed.remove(unit.casefold())
    return None
