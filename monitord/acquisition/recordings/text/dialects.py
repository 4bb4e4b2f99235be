"""Finds the channels of exports that have no plain row of names: LabChart, AcqKnowledge and VSCapture."""

import re
from itertools import takewhile

from monitord.acquisition.recordings.recording import Track
from monitord.acquisition.recordings.text.labchart import is_key, labchart_tracks
from monitord.acquisition.recordings.text.lines import holds_samples, without_padding
from monitord.acquisition.recordings.text.stamps import is_stamp

_Table = list[list[str]]
_TOP_LINES = 20
"""AcqKnowledge counts its channels near the top. Further down, such a line is somebody's remark."""


def known_heading(name: str, lines: list[str], rows: _Table, separator: str) -> tuple[list[Track], int, int]:
    """The tracks, if the form is known, and the first and the end of the rows that they hold for."""
    rows = [[cell.strip() for cell in row] or [""] for row in rows]
    first = next((at for at, row in enumerate(rows) if is_key(row)), len(rows))
    first += len(list(takewhile(is_key, rows[first:])))
    block = list(takewhile(lambda row: not is_key(row), rows[first:]))
    if tracks := labchart_tracks(lines[:first], separator, list(filter(holds_samples, block))):
        return tracks, first, first + len(block)
    return *(_acqknowledge(rows) or (_vscapture(name, rows), 0)), len(rows)


def _acqknowledge(rows: _Table) -> tuple[list[Track], int] | None:
    """`2 channels`, a line for each name and each unit, `sec,CH1,CH2`, and each channel's length."""
    counts = (re.fullmatch(r"(\d{1,3}) channels?", row[0]) for row in rows[:_TOP_LINES])
    at, count = next(((at, int(found[1])) for at, found in enumerate(counts) if found), (0, 0))
    labels_at = at + 1 + 2 * count
    if not count or len(rows) < labels_at + 2:
        return None
    listed, labels = rows[at + 1 : labels_at], without_padding(rows[labels_at])
    if sum(bool(re.fullmatch(r"CH\d+", label)) for label in labels[-count:]) < count:
        return None
    times = [Track("time", label, label=label) for label in labels[:-count]]
    channels = [
        Track(" ".join(name).strip() or label, unit[0], label=label)
        for name, unit, label in zip(listed[0::2], listed[1::2], labels[-count:], strict=True)
    ]
    lengths = rows[labels_at + 1][: len(labels)]
    counted = all(re.fullmatch(r"\d+( samples)?", cell) for cell in lengths)
    has_lengths = not lengths[0] if times else counted
    return times + channels, labels_at + 1 + has_lengths


def _vscapture(name: str, rows: _Table) -> list[Track]:
    """No heading, and a file for each wave: a stamp, perhaps a count of ticks and a second stamp, a value."""
    wave = re.search(r"(?:NOM_\w+|[A-Z]+\d?)(?=WaveExport)", name)
    if not wave or not is_stamp(rows[0][0]):
        return []
    cells = min(len(without_padding(row)) for row in rows[:-1] or rows if any(row))
    leading = 3 if any(map(is_stamp, rows[0][2:3])) else min(2, max(1, cells - 1))
    return [*(Track(str(column)) for column in range(leading)), Track(wave[0])]
