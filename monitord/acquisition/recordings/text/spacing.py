"""Turns rows with time stamps into evenly spaced samples, with NaN where samples were lost.

Rows are judged in overlapping batches, in which `timing` or `arrivals` finds the losses and the repeated
rows. A time that goes back, stands still or changes its rate is refused, unless the user gave the rate.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from monitord.acquisition.recordings.recording import MAX_GAP_S, RecordingError, missing_blocks
from monitord.acquisition.recordings.text.arrivals import (
    arrival_rate_hz,
    find_bursts,
    find_losses,
    given_back,
    is_late,
    lasting_bursts,
)
from monitord.acquisition.recordings.text.rows import MAX_FOOTER_LINES, Rows
from monitord.acquisition.recordings.text.timing import (
    Slips,
    Ticks,
    find_slips,
    find_ticks,
    floors,
    is_steady,
    lasting_ticks,
    rough_rate,
)
from monitord.core.samples import Samples

RATE_TOLERANCE = 0.03
"""Stamps this near to a given rate agree with it: room for a poor clock, but not for 120 against 125 Hz."""
_RATE_CHANGE = 3 * RATE_TOLERANCE
"""Wider, since the rate of a short part is less sure, and a false finding refuses the file."""
_LEAST_ROWS = 2**14
"""In a batch: 16 s at 1000 Hz, well over the few seconds by which batches overlap."""
_MOST_ROWS = 2**20
"""17 minutes at 1000 Hz. With hardly a new stamp in so many, the clock has stopped."""
_TICKS_FOR_A_RATE = 10
"""With fewer, one late stamp could pass for a change of the rate."""
_PART_ROWS, _PART_TICKS = 4096, 100
"""The rate is checked in parts of at least this size. Smaller ones are noisy; larger hide a change."""
_SURPLUS_S = 0.5
"""Rows beyond what their time holds. More show a faster stretch, not a clock that was set."""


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
            ticks, bursts = self._ticks(rows)
            judged, lasting = (bursts, lasting_bursts) if bursts else (ticks, lasting_ticks)
            margin = lasting(judged, self._rate_hz) + 1 if len(judged) > 1 else 1
            # A row is judged by a margin of stamps on each side. How bursts stray shows only over more.
            overlap = (4 if bursts else 2) * margin
            if len(judged) > overlap + margin:
                keep, stop = int(judged.rows[-overlap]), int(judged.rows[-margin])
                yield from self._lay(rows, ticks, bursts, done, stop)
                held, done = [Rows(rows.lines[keep:].copy(), rows.values[keep:].copy())], stop - keep
            elif len(rows.lines) > _MOST_ROWS:
                if np.isnan(rows.values[:, 0]).mean() < 0.5:
                    self._object(rows.lines[done], "the time stands still")
                yield rows.values[done:, 1:]
                held, done = [], 0
        if held:
            rows = _joined(held)
            yield from self._lay(rows, *self._ticks(rows), done, self._end_of_samples(rows))

    def _ticks(self, rows: Rows) -> tuple[Ticks, Ticks | None]:
        """Also the bursts, if the stamps are late."""
        ticks = find_ticks(rows.values[:, 0])
        late = not is_steady(ticks, self._rate_hz) and is_late(ticks, self._rate_hz)
        if not late or len(bursts := find_bursts(ticks, self._rate_hz)) < 2:
            return ticks, None
        self._notes["late"] = (
            f"the stamps are late or in bursts, so the rows are spaced evenly at {self._rate_hz:g} Hz"
        )
        return ticks, bursts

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

    def _lay(
        self, rows: Rows, ticks: Ticks, bursts: Ticks | None, start: int, stop: int
    ) -> Iterator[Samples]:
        if is_steady(ticks, self._rate_hz):
            yield rows.values[start:stop, 1:]
            return
        values = rows.values[:, 1:].copy()
        kept = np.ones(len(values), dtype=bool)
        lost = np.zeros(len(values), dtype=np.int64)
        slips = find_losses(bursts, self._rate_hz) if bursts else find_slips(ticks, self._rate_hz)
        judged = bursts or ticks
        breaks = self._breaks(rows, judged, slips)
        if self._rate_holds(rows, ticks):
            lost[slips.places] = slips.lost
            for at in np.flatnonzero(slips.unplaced):
                values[judged.rows[at] : judged.rows[at + 1]] = np.nan
            for at in np.flatnonzero(slips.doubled):
                first, last = ticks.rows[at : at + 2]
                kept[first + 1 : last] = (values[first + 1 : last] != values[first]).any(axis=1)
        lost[breaks] = 1
        self._check_surplus(rows, ticks, kept)
        for row in start + np.flatnonzero(~kept[start:stop])[:1]:
            self._notes.setdefault("doubled", f"repeated rows, such as line {rows.lines[row]}, count once")
        for gap in start + np.flatnonzero(lost[start:stop]):
            yield values[start:gap][kept[start:gap]]
            yield from missing_blocks(int(lost[gap]), values.shape[1])
            self._lost += int(lost[gap])
            self._notes["gaps"] = (
                f"the times skip {self._lost / self._rate_hz:.6g} s in all, last before line "
                f"{rows.lines[gap]}; those samples count as missing"
            )
            start = int(gap)
        yield values[start:stop][kept[start:stop]]

    def _breaks(self, rows: Rows, ticks: Ticks, slips: Slips) -> list[int]:
        """Rows at which the clock jumps. One missing sample there keeps a beat from spanning the join."""
        steps_s = np.diff(ticks.times)
        jumps = np.flatnonzero(slips.back | (steps_s > MAX_GAP_S))
        for at in jumps[:1]:
            way = "goes back by" if steps_s[at] < 0 else "skips more than 24 hours:"
            self._object(rows.lines[slips.places[at]], f"the time {way} {abs(steps_s[at]):.6g} s")
        return [int(row) for row in slips.places[jumps]]

    def _check_surplus(self, rows: Rows, ticks: Ticks, kept: NDArray[np.bool_]) -> None:
        bursts = find_bursts(Ticks(np.cumsum(kept)[ticks.rows] - 1, ticks.times), self._rate_hz)
        if len(bursts) > 1:
            lead = bursts.lead(self._rate_hz) + RATE_TOLERANCE * bursts.rows
            surplus = given_back(np.minimum(floors(lead, lasting_bursts(bursts, self._rate_hz))[0], lead[1:]))
            # Stamps that lose a figure shift by half of their new step.
            allowed = _SURPLUS_S * self._rate_hz + np.diff(ticks.rows).max() / 2
            for at in np.flatnonzero(surplus > allowed)[:1]:
                cause = f"the rate changes from {self._rate_hz:g} Hz to a higher one near here"
                self._object(rows.lines[bursts.rows[at] - 1], cause)

    def _rate_holds(self, rows: Rows, ticks: Ticks) -> bool:
        parts = max(1, min(len(rows.lines) // _PART_ROWS, len(ticks) // _PART_TICKS))
        for part in np.array_split(np.arange(len(ticks)), parts):
            if np.sum(np.diff(ticks.times[part]) > 0) < _TICKS_FOR_A_RATE:
                continue
            some = Ticks(ticks.rows[part], ticks.times[part])
            rate_hz = arrival_rate_hz(some) or rough_rate(some)
            if abs(rate_hz / self._rate_hz - 1) > _RATE_CHANGE:
                cause = f"the rate changes from {self._rate_hz:g} Hz to about {rate_hz:.0f} Hz near here"
                self._object(rows.lines[ticks.rows[part[0]]], cause)
                return False
        return True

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
