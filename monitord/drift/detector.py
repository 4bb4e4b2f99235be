"""Drift from the steepness of the upstroke (Habets 7.4.2)."""

from collections import deque
from statistics import median
from typing import NamedTuple

from monitord.events.flushes import FlushTest
from monitord.events.vitals import Beat
from monitord.samples import Samples
from monitord.terms import LineKind

_BEATS = 20


class Drift(NamedTuple):
    reason: str
    occlusion: bool = False
    """So damped that the line may be blocked, and must not be flushed."""


class DriftDetector:
    def __init__(self, rate_hz: float, kind: LineKind) -> None:
        self._recent: deque[float] = deque(maxlen=_BEATS)
        self._baseline: float | None = None

    def rebase(self, test: FlushTest) -> None:
        """The line has just been tested: the pulse from now on is what later ones are held against."""
        self._recent.clear()
        self._baseline = None

    def add(self, beat: Beat, measured: Samples) -> Drift | None:
        """Take in a heartbeat, valid or not, with its uncorrected cycle. Each change is reported once."""
        if not beat.valid:
            return None
        self._recent.append(beat.measured_dp_dt / (beat.measured.systolic - beat.measured.diastolic))
        if len(self._recent) < _BEATS:
            return None
        steepness = median(self._recent)
        change = steepness / (self._baseline or steepness)
        if 0.75 < change < 1.33:
            self._baseline = self._baseline or steepness
            return None
        self._baseline = steepness
        return Drift("the upstroke has grown slower" if change < 1 else "the upstroke has grown steeper")
