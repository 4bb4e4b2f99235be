"""Cuts the live pressure into cardiac cycles, each measured and marked valid or not.

A cycle runs from one onset to the next. One that a flush cuts short, that has a gap, or that no beat
follows is still reported, with that fault. What is no heartbeat at all is dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from monitord.core.events.vitals import BeatFault
from monitord.core.samples import History, highest, mean_of
from monitord.core.terms import LineKind
from monitord.dsp.beats.features import LEAD_S, BeatFeatures, measure
from monitord.dsp.beats.onsets import Onset, OnsetDetector
from monitord.dsp.quality.beat_validation import BeatValidator

_LONGEST_CYCLE_S = 2.6
"""23 a minute. Judged: shorter invalidates a deep bradycardia, longer holds back the last beat."""
_SHORTEST_CYCLE_S = 0.15
"""400 a minute, which no heart pumps, so anything shorter is a fragment."""
_FIRST_CYCLE_S = 0.8
"""A resting 75 a minute, until cycles have been seen."""
_LENGTH_MEMORY_BEATS = 4
"""Of the usual length. Judged: fewer follow an ectopic beat, and more lag a change of rate."""
_DECISION_S = 0.5
"""The longest that the detector takes over an onset: its look-ahead and the way back to the foot."""
_EARLY_SHARE = 0.95
"""Of the usual length. Judged: a cycle that a flush ends later than this has lost nothing that matters."""
_LEVEL_S = 0.1
"""Averaged for the level after an onset. Judged: shorter follows ringing, longer takes in the rise."""
_FLUSH_STEP_MMHG = 25.0
"""That level over the last peak. Judged: less takes strong beats for flushes, more misses weak flushes."""


class Cycle(NamedTuple):
    """A heartbeat from sample `start` to `stop`. If `whole`, `stop` is the next onset: the trigger."""

    start: int
    stop: int
    whole: bool
    features: BeatFeatures
    fault: BeatFault | None


class BeatTracker:
    """Reports each beat within 0.5 s of its end. One that nothing follows ends after 2.6 s."""

    def __init__(self, measured: History, kind: LineKind) -> None:
        self._measured = measured
        self._rate_hz = measured.rate_hz
        self._detector = OnsetDetector(measured)
        self._validator = BeatValidator(kind, self._rate_hz)
        self._patience = round((_LONGEST_CYCLE_S + _DECISION_S) * self._rate_hz)
        self._usual_length = round(_FIRST_CYCLE_S * self._rate_hz)
        self._open: int | None = None

    def find(self) -> list[tuple[int, Cycle]]:
        """The cycles that the history has gained, each with the sample at which it became known."""
        cycles = []
        for onset in self._detector.find():
            cycles += self._time_out(onset.decided) or self._close(onset)
            self._open = onset.sample
        return cycles + self._time_out(self._measured.end)

    def finish(self) -> list[tuple[int, Cycle]]:
        """The beat that the end of a recording cuts short."""
        return self._abandon(self._measured.end)

    def _time_out(self, now: int) -> list[tuple[int, Cycle]]:
        if self._open is None or now < self._open + self._patience:
            return []
        return self._abandon(self._open + self._patience)

    def _abandon(self, now: int) -> list[tuple[int, Cycle]]:
        start, self._open = self._open, None
        cycle = None if start is None else self._measure(start, min(now, start + self._usual_length), False)
        return [(now, cycle)] if cycle else []

    def _close(self, onset: Onset) -> list[tuple[int, Cycle]]:
        if self._open is None:
            return []
        early = onset.sample - self._open < _EARLY_SHARE * self._usual_length
        cycle = self._measure(
            self._open, onset.sample, not (early and self._is_flush_beginning(self._open, onset))
        )
        return [(onset.decided, cycle)] if cycle else []

    def _is_flush_beginning(self, last_start: int, onset: Onset) -> bool:
        """A premature beat is weaker than the last; a flush climbs far above it and stays there."""
        latest = self._measured.read(onset.decided - round(_LEVEL_S * self._rate_hz), onset.decided)
        peak = highest(self._measured.read(last_start, onset.sample))
        return mean_of(latest) > peak + _FLUSH_STEP_MMHG

    def _measure(self, start: int, stop: int, whole: bool) -> Cycle | None:
        if stop - start < _SHORTEST_CYCLE_S * self._rate_hz:
            return None
        lead = min(start, round(LEAD_S * self._rate_hz))
        wave = self._measured.read(start - lead, stop)
        features = measure(wave, lead, self._rate_hz)
        fault = None if whole else BeatFault.INTERRUPTED
        if math.isnan(features.pressures.mean + features.pressures.diastolic):
            present = ~np.isnan(wave)
            if present[lead:].sum() < _SHORTEST_CYCLE_S * self._rate_hz:
                return None
            wave, lead = wave[present], int(present[:lead].sum())
            features, fault, whole = measure(wave, lead, self._rate_hz), BeatFault.GAP, False
        cycle = wave[lead:]
        if not self._validator.is_heartbeat(cycle, features.pressures):
            return None
        fault = fault or self._validator.judge(cycle, features)
        if fault is None:
            self._usual_length += (stop - start - self._usual_length) // _LENGTH_MEMORY_BEATS
        return Cycle(start, stop, whole, features, fault)
