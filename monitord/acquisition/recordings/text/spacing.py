"""Turns rows with time stamps into evenly spaced samples, with NaN where samples were lost.

Rows are judged in overlapping batches, in which `timing` finds the losses and the repeated rows. A time
that goes back, stands still or changes its rate is refused, unless the user gave the rate.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitord.acquisition.recordings.recording import MAX_GAP_S, RecordingError, missing_blocks
from monitord.acquisition.recordings.text import timing
from monitord.acquisition.recordings.text.rows import MAX_FOOTER_LINES, Rows
from monitord.acquisition.recordings.text.timing import Bursts, find_bursts, find_stamps
from monitord.core.samples import Samples

_LEAST_ROWS = 2**14
"""In a batch: 16 s at 1000 Hz, well over the few seconds by which batches overlap."""
_MOST_ROWS = 2**20
"""17 minutes at 1000 Hz. With hardly a new stamp in so many, the clock has stopped."""


class Spacing:
    """The first column of the rows is seconds. If `insisted`, the user gave the rate, and a clock
    that misbehaves is noted instead of refused.
    """

    def __init__(self, path: Path, rate_hz: float, insisted: bool, notes: dict[str, str]) -> None:
        self._path, self._rate_hz, self._insisted, self._notes = path, rate_hz, insisted, notes
        self._lost = 0

    def blocks(self, chunks: Iterator[Rows]) -> Iterator[Samples]:
        held: list[Rows] = []
        done = waiting = 0
        for chunk in chunks:
            held.append(chunk)
            waiting += len(chunk.lines)
            # What is held is judged again each time, so the wait grows with it.
            if waiting < max(_LEAST_ROWS, len(held[0].lines)):
                continue
            rows, waiting = _joined(held), 0
            held = [rows]
            stamps = find_stamps(rows.values[:, 0])
            bursts = find_bursts(stamps, self._rate_hz) if stamps else stamps
            # A row is judged by a margin of bursts on each side. How they stray shows only over more.
            if len(bursts) > 5 * (margin := bursts.window(self._rate_hz) + 1):
                keep, stop = int(bursts.firsts[-4 * margin]), int(bursts.firsts[-margin])
                yield from self._lay(rows, stamps, done, stop)
                held, done = [_joined([rows[keep:]])], stop - keep
            elif len(rows.lines) > _MOST_ROWS:
                if np.isnan(rows.values[:, 0]).mean() < 0.5:
                    self._object(rows.lines[done], "the time stands still")
                yield rows.values[done:, 1:]
                held, done = [], 0
        if held:
            rows = _joined(held)
            yield from self._lay(rows, find_stamps(rows.values[:, 0]), done, self._end_of_samples(rows))

    def _end_of_samples(self, rows: Rows) -> int:
        """Where all other rows have a time, a few last ones without are sums or averages."""
        timed = ~np.isnan(rows.values[:, 0])
        end = int(timed.sum())
        if end < 2 or not timed[:end].all():
            return len(timed)
        if np.isnan(rows.values[end:]).all():
            return end
        if len(timed) - end > MAX_FOOTER_LINES:
            return len(timed)
        self._notes["untimed"] = f"the rows from line {rows.lines[end]} on have no time and are left out"
        return end

    def _lay(self, rows: Rows, stamps: Bursts, start: int, stop: int) -> Iterator[Samples]:
        if len(stamps) < 2 or np.ptp(stamps.first_lead(self._rate_hz)) <= timing.SLIP:
            yield rows.values[start:stop, 1:]
            return
        kept = ~timing.find_repeats(stamps, self._rate_hz, rows.values)
        for row in start + np.flatnonzero(~kept[start:stop])[:1]:
            self._notes.setdefault("doubled", f"repeated rows, such as line {rows.lines[row]}, count once")
        rows, start, stop = rows[kept], kept[:start].sum(), kept[:stop].sum()
        values, lost = rows.values[:, 1:], self._losses(rows)
        for gap in start + np.flatnonzero(lost[start:stop]):
            yield values[start:gap]
            yield from missing_blocks(int(lost[gap]), values.shape[1])
            self._lost += int(lost[gap])
            self._notes["gaps"] = (
                f"the times skip {self._lost / self._rate_hz:.6g} s in all, last before line "
                f"{rows.lines[gap]}; those samples count as missing"
            )
            start = int(gap)
        yield values[start:stop]

    def _losses(self, rows: Rows) -> timing.Indices:
        """The samples lost before each row. Rows whose place is unknown are blanked."""
        rate_hz, stamps = self._rate_hz, find_stamps(rows.values[:, 0])
        bursts, lost = find_bursts(stamps, rate_hz), np.zeros(len(rows.lines), dtype=np.int64)
        if late := timing.is_late(stamps, bursts, rate_hz):
            self._notes["late"] = (
                f"the stamps are late or in bursts, so the rows are spaced evenly at {rate_hz:g} Hz"
            )
        steps_s = np.diff(stamps.times)
        jumps = np.flatnonzero(timing.goes_back(stamps, rate_hz, late) | (steps_s > MAX_GAP_S))
        for at in jumps[:1]:
            way = "goes back by" if steps_s[at] < 0 else "skips more than 24 hours:"
            self._object(rows.lines[stamps.firsts[at + 1]], f"the time {way} {abs(steps_s[at]):.6g} s")
        if len(jumps):
            # The clock is set right again, and one missing sample keeps a beat from spanning the join.
            steps_s[jumps] = np.diff(stamps.lasts)[jumps] / rate_hz
            stamps = replace(stamps, times=stamps.times[0] + np.append(0, np.cumsum(steps_s)))
            bursts = find_bursts(stamps, rate_hz)
        if len(bursts) > 1:
            lost[bursts.firsts[1:]], within = timing.find_losses(bursts, rate_hz)
            for at in np.flatnonzero(timing.find_changes(bursts, rate_hz, lost[bursts.firsts[1:]]))[:1]:
                self._object(rows.lines[bursts.lasts[at]], f"the rate changes from {rate_hz:g} Hz near here")
            for at in np.flatnonzero(within):
                rows.values[bursts.lasts[at] + 1 : bursts.lasts[at + 1] + 1] = np.nan
        lost[stamps.firsts[jumps + 1]] = 1
        return lost

    def _object(self, line: int, cause: str) -> None:
        if not self._insisted:
            raise RecordingError(
                self._path,
                f"line {line}: {cause}; split the file there, or give --rate to take the rows as they come",
            )
        self._notes.setdefault("clock", f"line {line}: {cause}; the rows are taken as they come")


def _joined(chunks: list[Rows]) -> Rows:
    return Rows(
        np.concatenate([each.lines for each in chunks]), np.concatenate([each.values for each in chunks])
    )
