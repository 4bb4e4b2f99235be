"""Lists every rise of the pressure that might be a heartbeat's upstroke.

The pressure is low-passed, and its gain over 80 ms is followed. Each local maximum of that gain is a rise.
For a rise that may be a beat, the foot is found by following the slope back to its trough.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from monitord.core.filters import StreamFilter, butterworth
from monitord.core.samples import History, Samples, highest

_CUTOFF_HZ = 10.0
"""The cut-off that Hoeksel et al. detect beats behind. It keeps the upstroke and damps most ringing."""
_FILTER_DELAY_S = 0.0225
"""That low-pass's delay of slow waves: sqrt(2) / (2 pi cut-off) for a second-order Butterworth."""
_SPAN_S = 0.08
"""About the steep part of an upstroke. Shorter favours knocks and ringing, longer favours breathing."""
_SMALLEST_RISE_MMHG = 1.0
"""Judged: lower lists noise. It is under the smallest beat, so that lesser waves are known too."""
_LONGEST_APPROACH_S = 0.24
"""How far back a foot is sought. Judged: less cuts a damped upstroke short, more runs down a slow drift."""
_RINGING_S = 0.16
"""How far before the foot a fall is sought: half a period of ringing at about 3 Hz, the slowest expected."""


class Rise(NamedTuple):
    """A local maximum of the smoothed pressure's gain over 80 ms."""

    sample: int
    strength: float


class Foot(NamedTuple):
    onset: int
    pressure: float
    fall_before: float
    """How far the pressure dropped just before: large when the rise is a rebound."""


class RiseFinder:
    """Works on differences of a 10 Hz low-pass, so that neither breathing nor ringing moves a level."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._span = round(_SPAN_S * rate_hz)
        self._longest_approach = round(_LONGEST_APPROACH_S * rate_hz)
        self._ringing = round(_RINGING_S * rate_hz)
        self._filter = StreamFilter(*butterworth(2, _CUTOFF_HZ, rate_hz))
        self.smooth = History(rate_hz)
        self.rises: deque[Rise] = deque()

    def feed(self, block: Samples) -> None:
        first = max(0, self.smooth.end - self._span - 2)
        self.smooth.append(self._filter.apply(block))
        recent = self.smooth.read(first, self.smooth.end)
        if len(recent) < self._span + 3:
            return
        gain = recent[self._span :] - recent[: -self._span]
        middle = gain[1:-1]
        peaks = ((middle > _SMALLEST_RISE_MMHG) & (middle > gain[:-2]) & (middle >= gain[2:])).nonzero()[0]
        if len(peaks):
            self.rises.extend(map(Rise, (peaks + (first + self._span + 1)).tolist(), middle[peaks].tolist()))

    def lasting_gain(self, rise: Rise) -> float:
        """The gain from the 80 ms before the rise to the 80 ms after it. A knock is over by then."""
        around = self.smooth.read(rise.sample - 2 * self._span, rise.sample + self._span)
        return float(around[-self._span :].sum() - around[: self._span].sum()) / self._span

    def foot_of(self, rise: Rise) -> Foot:
        """The onset is where the tangent at the steepest point meets the level of the trough before it."""
        earliest = max(0, rise.sample - self._longest_approach)
        steepest = rise.sample - self._span // 2
        approach = self.smooth.read(earliest, steepest + 1)[::-1]
        descending = approach[1:] < approach[:-1]
        depth = int(descending.argmin())
        if descending[depth]:
            depth = len(descending)
        pressure = approach.item(depth)
        lead = min(depth, (approach.item(0) - pressure) / rise.strength * self._span)
        trough = steepest - depth
        before = self.smooth.read(trough - self._ringing, trough + 1)
        if math.isnan(peak := highest(before)):
            peak = float(np.fmax.reduce(before))
        onset = max(0, round(steepest - lead - _FILTER_DELAY_S * self._rate_hz))
        return Foot(onset, pressure, peak - pressure)
