"""Finds the channels of exports that have no plain row of names: LabChart, AcqKnowledge and VSCapture."""

import re
from itertools import takewhile
from pathlib import Path

from monitord.acquisition.recordings.recording import RecordingError, Track
from monitord.acquisition.recordings.text.labchart import is_key, labchart_tracks
from monitord.acquisition.recordings.text.lines import holds_samples, is_value, without_padding
from monitord.acquisition.recordings.text.stamps import is_stamp

_Table = list[list[str]]
_TOP_LINES = 20
"""AcqKnowledge counts its channels near the top. Further down, such a line is somebody's remark."""
_CHANNEL = re.compile(r"CH\d+")
_LENGTH = re.compile(r"\d+( samples)?|\d[.,]\d+E\+\d+")


def known_heading(path: Path, lines: list[str], rows: _Table, separator: str) -> tuple[list[Track], int, int]:
    """The tracks, if the form is known, and the first and the end of the rows that they hold for."""
    rows = [[cell.strip() for cell in row] or [""] for row in rows]
    first = next((at for at, row in enumerate(rows) if is_key(row)), len(rows))
    first += len(list(takewhile(is_key, rows[first:])))
    block = list(takewhile(lambda row: not is_key(row), rows[first:]))
    if tracks := labchart_tracks(lines[:first], separator, list(filter(holds_samples, block))):
        return tracks, first, first + len(block)
    return *(_acqknowledge(path, rows) or (_vscapture(path.name, rows), 0)), len(rows)


def _acqknowledge(path: Path, rows: _Table) -> tuple[list[Track], int] | None:
    """`2 channels`, a line for each name and each unit, `sec,CH1,CH2`, and each channel's length."""
    counts = (re.fullmatch(r"(\d{1,3}) channels?", row[0]) for row in rows[:_TOP_LINES])
    top, count = next(((at, int(found[1])) for at, found in enumerate(counts) if found), (0, 0))
    below = range(top + 1 + 2 * count, len(rows)) if count else ()
    at = next((at for at in below if sum(bool(_CHANNEL.fullmatch(cell)) for cell in rows[at]) == count), None)
    if at is None:
        return None
    labels, listed = without_padding(rows[at]), rows[top + 1 : at]
    # A name or a unit may be empty, so empty lines are only dropped where there are too many.
    listed = listed if len(listed) == 2 * count else list(filter(any, listed))
    if len(listed) != 2 * count:
        raise RecordingError(path, f"lines {top + 2} to {at} must give a name and a unit for each channel")
    if not all(map(_CHANNEL.fullmatch, labels[-count:])):
        raise RecordingError(path, f"line {at + 1} must end with the channels, as AcqKnowledge exports it")
    times = [Track("time", label, label=label) for label in labels[:-count]]
    channels = [
        Track(" ".join(name).strip() or label, unit[0], label=label)
        for name, unit, label in zip(listed[0::2], listed[1::2], labels[-count:], strict=True)
    ]
    for first, row in enumerate(rows[at + 1 :], at + 1):
        if (any(row) and not row[0]) if times else all(map(_LENGTH.fullmatch, row[:count])):
            return times + channels, first + 1
        if is_value(row[0]):
            break
    return times + channels, at + 1


def _vscapture(name: str, rows: _Table) -> list[Track]:
    """No heading, and a file for each wave: a stamp, perhaps a count of ticks and a second stamp, a value."""
    wave = re.search(r"(?:NOM_\w+|[A-Z]+\d?)(?=WaveExport)", name)
    if not wave or not is_stamp(rows[0][0]):
        return []
    cells = min(len(without_padding(row)) for row in rows[:-1] or rows if any(row))
    leading = 3 if any(map(is_stamp, rows[0][2:3])) else min(2, max(1, cells - 1))
    return [*(Track(str(column)) for column in range(leading)), Track(wave[0])]
