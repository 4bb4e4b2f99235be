"""Reads the headings of LabChart's and AcqKnowledge's exports, which have no plain row of names."""

import re
from dataclasses import dataclass

import numpy as np

from monitord.acquisition.recordings.recording import Track
from monitord.acquisition.recordings.text.cells import as_cells
from monitord.acquisition.recordings.text.lines import holds_samples
from monitord.acquisition.recordings.text.numbers import BadCell, read_numbers

_Table = list[list[str]]
_TOP_LINES = 20
"""AcqKnowledge counts its channels near the top. Further down, such a line is somebody's remark."""


@dataclass(frozen=True, slots=True)
class KnownHeading:
    tracks: tuple[Track, ...]
    lines: int


def known_heading(rows: _Table) -> KnownHeading | None:
    rows = [[cell.strip() for cell in row] or [""] for row in rows]
    return _labchart(rows) or _acqknowledge(rows)


def _labchart(rows: _Table) -> KnownHeading | None:
    """Lines of `Key=` and a cell for each channel. The rows may begin with a time and a date, or not."""
    lines = next((at for at, row in enumerate(rows) if not row[0].endswith("=")), 0)
    keys = {row[0]: row[1:] for row in rows[:lines]}
    names = _without_padding(keys.get("ChannelTitle=", []))
    samples = [_without_padding(row) for row in rows[lines:] if holds_samples(row)]
    if not names or not samples:
        return None
    units = {at: cell.rpartition(" ")[2] for at, cell in enumerate(keys.get("Range=", []))}
    units |= {at: cell for at, cell in enumerate(keys.get("UnitName=", [])) if cell not in ("", "*")}
    width = max(sum(not cell.startswith("#") for cell in row) for row in samples)
    leading = max(width - len(names), int(_only_rises([row[0] for row in samples])))
    times = [Track("time", label="time")] * leading
    channels = [Track(name, units.get(at, ""), label=name) for at, name in enumerate(names)]
    return KnownHeading((*times, *channels), lines)


def _acqknowledge(rows: _Table) -> KnownHeading | None:
    """`2 channels`, a line for each name and each unit, `sec,CH1,CH2`, and each channel's length."""
    counts = (re.fullmatch(r"(\d{1,3}) channels?", row[0]) for row in rows[:_TOP_LINES])
    at, count = next(((at, int(found[1])) for at, found in enumerate(counts) if found), (0, 0))
    labels_at = at + 1 + 2 * count
    if not count or len(rows) < labels_at + 2:
        return None
    listed, labels = rows[at + 1 : labels_at], _without_padding(rows[labels_at])
    if sum(bool(re.fullmatch(r"CH\d+", label)) for label in labels[-count:]) < count:
        return None
    times = [Track("time", label, label=label) for label in labels[:-count]]
    channels = [
        Track(" ".join(name).strip() or label, unit[0], label=label)
        for name, unit, label in zip(listed[0::2], listed[1::2], labels[-count:], strict=True)
    ]
    lengths = rows[labels_at + 1][: len(labels)]
    has_lengths = not any(lengths[: len(times)]) and all(
        re.fullmatch(r"\d+( samples)?", cell) for cell in lengths[len(times) :]
    )
    return KnownHeading((*times, *channels), labels_at + 1 + has_lengths)


def _without_padding(row: list[str]) -> list[str]:
    return row[: max((at + 1 for at, cell in enumerate(row) if cell), default=0)]


def _only_rises(cells: list[str]) -> bool:
    try:
        return bool((np.diff(read_numbers(as_cells(cells))) > 0).all())
    except BadCell:
        return False
