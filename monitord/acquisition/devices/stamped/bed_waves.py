"""Turns a sender's waves into rows of a bed's channels, numbered on the sender's own time axis. No I/O.

Samples are counted, and the stamps only show where the count must skip or step back: at a loss, a repeat
or an overlap. Rows are given out once every channel that is still arriving has reached them, since one
period may come in several messages.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitord.acquisition.devices.interfaces import BLANK_AFTER_CHANGE_S
from monitord.acquisition.devices.stamped.choice import Offer, Wanted, wanted_by
from monitord.acquisition.devices.stamped.rate_check import RateCheck
from monitord.acquisition.devices.stamped.track import Track
from monitord.acquisition.devices.stamped.wave import DEMO, Wave
from monitord.config.beds import BedSettings
from monitord.core.samples import Samples
from monitord.core.terms import MAX_RATE_HZ, MIN_RATE_HZ

LONGEST_BLOCK_S = 8
"""With the 1.5 s allowed for lateness, under the 10 s behind its signal at which a bed shows no numbers."""
_KEPT_S = 20
"""Over two of the longest blocks. A stamp further off than this begins the axis anew."""
_GRACE_S = 1.0
"""Beyond a record, for a wave to count as still arriving. Waiting longer would put a gap in the others."""
_REMEMBERED_BLOCKS = 64
"""Their longest is the record's length, so that blocks of mixed lengths are no silence."""


class Timing(NamedTuple):
    """What is assumed of a sender until its waves say more."""

    rate_hz: float
    record_s: float
    jitter_s: float
    """By which a stamp may be off."""


@dataclass(slots=True)
class _Column:
    wanted: Wanted
    wave_name: str = ""
    track: Track | None = None
    rate_check: RateCheck | None = None
    grown_at: float = -math.inf
    fault: str = ""
    blank_until: float = -math.inf
    why_blank: str = ""


class BedWaves:
    def __init__(self, bed: BedSettings, timing: Timing, allow_demo: bool) -> None:
        self.rate_hz = timing.rate_hz
        self.simulated = False
        """For good, once a demo signal was taken: trends, alarms and a correction may all stem from it."""
        self._timing = timing
        self._allow_demo = allow_demo
        self._columns = [_Column(wanted) for wanted in wanted_by(bed)]
        self._offer = Offer()
        self._lengths_s = deque([timing.record_s], maxlen=_REMEMBERED_BLOCKS)
        self._last_span_s = 0.0
        self._anchor = (0.0, 0)
        """A recent stamp, and the number of its sample."""
        self._given_out: int | None = None

    @property
    def record_s(self) -> float:
        return max(self._timing.record_s, *self._lengths_s)

    @property
    def is_complete(self) -> bool:
        """Whether every channel has a wave to choose from."""
        return all(self._offer.candidates(column.wanted) for column in self._columns)

    def fault(self, now: float) -> str:
        """Why lines lack samples, as of the last waves."""
        faults = (
            column.fault or (column.why_blank if now < column.blank_until else "")
            for column in self._columns
            if column.wanted.kind
        )
        return "; ".join(dict.fromkeys(filter(None, faults)))

    def take(self, waves: Sequence[Wave], now: float) -> None:
        """Those of one message."""
        self._lengths_s.extend(wave.duration_s for wave in waves if wave.duration_s <= LONGEST_BLOCK_S)
        self._note_span(waves)
        self._offer.note(waves, now, self.record_s + _GRACE_S)
        for column in self._columns:
            candidates = self._offer.candidates(column.wanted)
            if len(candidates) != 1:
                column.fault = self._offer.why_none(column.wanted)
                if candidates:
                    self._blank(column, now, column.fault)
                continue
            name = candidates[0].name
            if column.wave_name not in ("", name):
                self._blank(column, now, f"line {column.wanted.line} is now {name}")
            column.wave_name = name
            for wave in waves:
                if wave.name == name:
                    self._take(column, wave, now)

    def rows(self, now: float) -> tuple[Samples, int]:
        """Those that have become complete, and the number of the first."""
        ends = [column.track.end for column in self._columns if column.track and column.wanted.kind]
        if not ends or self._given_out is None:
            return np.empty((0, len(self._columns))), 0
        newest = max(ends)
        awaited = [each.track.end for each in self._columns if each.track and self._is_arriving(each, now)]
        start = max(self._given_out, newest - round(_KEPT_S * self.rate_hz))
        stop = max(start, min([newest, *awaited]), newest - round(self.record_s * self.rate_hz))
        rows = np.full((stop - start, len(self._columns)), np.nan)
        for place, column in enumerate(self._columns):
            if column.track and now >= column.blank_until:
                rows[:, place] = column.track.read(start, stop)
        self._given_out = stop
        return rows, start

    def _note_span(self, waves: Sequence[Wave]) -> None:
        """Several blocks of a wave in each message make one record. Once alone, they are only late."""
        blocks_s = {(wave.name, wave.start_s): wave.duration_s for wave in waves}
        spans_s: dict[str, float] = {}
        for (name, _), duration_s in blocks_s.items():
            spans_s[name] = spans_s.get(name, 0) + duration_s
        if span_s := max(spans_s.values(), default=0):
            self._lengths_s.append(min(span_s, self._last_span_s, LONGEST_BLOCK_S))
            self._last_span_s = span_s

    def _take(self, column: _Column, wave: Wave, now: float) -> None:
        if refusal := wave.refusal or self._why_unfit(column, wave, now):
            column.fault = f"{wave.name}: {refusal}"
            return
        column.fault = wave.fault and f"{wave.name}: {wave.fault}"
        values = wave.values
        if column.wanted.kind:
            self.simulated |= wave.demo
            if wave.rate_hz != self.rate_hz:
                self.rate_hz, self._anchor = wave.rate_hz, (wave.start_s, 0)
                self._begin_anew()
        elif count := round(wave.duration_s * self.rate_hz):
            values = values[np.arange(count) * len(values) // count]
        self._place(column, wave.start_s, values, now)

    def _why_unfit(self, column: _Column, wave: Wave, now: float) -> str:
        if wave.demo and not self._allow_demo:
            return DEMO
        if wave.duration_s > LONGEST_BLOCK_S:
            return f"its blocks are longer than {LONGEST_BLOCK_S} s"
        if not column.wanted.kind or wave.rate_hz == self.rate_hz:
            return ""
        if not MIN_RATE_HZ <= wave.rate_hz <= MAX_RATE_HZ:
            return f"its rate of {wave.rate_hz:g} Hz is not within {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
        if self._has_pressure(now):
            return f"its rate is {wave.rate_hz:g} Hz, but the bed's is {self.rate_hz:g} Hz"
        return ""

    def _place(self, column: _Column, start_s: float, values: Samples, now: float) -> None:
        kept = round(_KEPT_S * self.rate_hz)
        stamped = self._anchor[1] + round((start_s - self._anchor[0]) * self.rate_hz)
        if self._given_out is None or abs(stamped - self._anchor[1]) > kept:
            # Beside blocks that follow each other, one that is far off is a stray.
            if not column.wanted.kind or self._has_pressure(now):
                return
            self._begin_anew()
            self._given_out, self._anchor = stamped, (start_s, stamped)
        track = column.track = column.track or Track(stamped, kept)
        jitter = min(round(self._timing.jitter_s * self.rate_hz), len(values) // 4)
        start = track.find_place(stamped, values, jitter)
        if start is None:
            self._blank(column, now, f"{column.wave_name}: two different signals bear the same stamps")
            return
        if start + len(values) > track.end:
            column.grown_at = now
            if column.wanted.kind:
                self._anchor = start_s, start
                column.rate_check = column.rate_check or RateCheck(self.rate_hz, self._timing.jitter_s)
                if objection := column.rate_check.objection(start_s, start):
                    self._blank(column, now, f"{column.wave_name}: {objection}")
        track.add(start, values)

    def _begin_anew(self) -> None:
        self._given_out = None
        for column in self._columns:
            column.track, column.rate_check, column.grown_at = None, None, -math.inf

    def _blank(self, column: _Column, now: float, why: str) -> None:
        column.blank_until = now + max(BLANK_AFTER_CHANGE_S, self.record_s + _GRACE_S)
        column.why_blank = why

    def _is_arriving(self, column: _Column, now: float) -> bool:
        return now - column.grown_at <= self.record_s + _GRACE_S

    def _has_pressure(self, now: float) -> bool:
        return any(column.wanted.kind and self._is_arriving(column, now) for column in self._columns)
