"""The wall-clock and monotonic times of a bed's samples.

A sample can arrive late but never early, so the earliest recent arrivals show the device's own
clock: the last few give its position, and the last twenty seconds its pace. Stamps follow the
sample count, and are eased towards that estimate whenever they have strayed from it.
"""

import time
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from statistics import median
from typing import NamedTuple

_POSITION_S = 1.0
"""Holds at least one prompt arrival, yet is so short that an error in the pace hardly adds up."""
_FEWEST_ARRIVALS = 4
"""For a source that sends once a second: with fewer, one late record would shift the clock."""
_PACE_POINTS = 20
"""About a second apart. Fewer let jitter into the pace; more are slow to follow a change."""
_PACE_LIMITS = (0.85, 1.15)
"""A little wider than the 10% that the jitter buffer accepts: a pace beyond them is a bad estimate."""
_STRAY_S = 0.02
"""Any tighter and the stamps would chase the jitter of arrivals; any looser and they are further off."""
_EASING_S = 1.0
"""Twice the largest error that is eased, so that stamps keep rising while they are pulled back."""
_STEP_S = 0.5
"""An error this large is a step of the wall clock, and is followed at once."""
_LOOK_S = 0.25
"""Between two looks for such a step under a replay. One in each round would cost as much as correcting."""
_MOST_KNOTS = 4096
"""Bounds memory. At two bends a second, the fastest, stamps can still be looked up half an hour back."""


class _Arrival(NamedTuple):
    time_s: float
    monotonic: float


class _Offsets:
    """Stamp minus sample time: a broken line that is only ever extended, so a stamp never changes."""

    def __init__(self, first: float) -> None:
        self._times_s = [0.0]
        self._offsets = [first]

    def at(self, time_s: float) -> float:
        if time_s >= self._times_s[-1]:
            return self._offsets[-1]
        if not (after := bisect_right(self._times_s, time_s)):
            return self._offsets[0]
        start_s, stop_s = self._times_s[after - 1 : after + 1]
        start, stop = self._offsets[after - 1 : after + 1]
        return start + (stop - start) * (time_s - start_s) / (stop_s - start_s)

    def follow(self, now_s: float, offset: float, drift: float) -> None:
        """`drift` is the expected change of the offset in a second."""
        error = abs(offset - self.at(now_s))
        if error > _STEP_S:
            self.bend(now_s, now_s, offset)
        elif error > _STRAY_S and now_s + _EASING_S / 2 >= self._times_s[-1]:
            self.bend(now_s, now_s + _EASING_S, offset + drift * _EASING_S)

    def bend(self, now_s: float, reached_s: float, offset: float) -> None:
        present, future = self.at(now_s), bisect_right(self._times_s, now_s)
        self._times_s[future:] = now_s, reached_s
        self._offsets[future:] = present, offset
        del self._times_s[:-_MOST_KNOTS], self._offsets[:-_MOST_KNOTS]


class SampleClock:
    def __init__(
        self,
        rate_hz: float,
        speed: float,
        monotonic: Callable[[], float] = time.monotonic,
        wall: Callable[[], float] = time.time,
    ) -> None:
        self.rate_hz = rate_hz
        self.monotonic = monotonic
        self.count = 0
        self.pace = 1 / speed
        """Seconds of the host's clock to a second of signal."""
        self._wall = wall
        self._next_look = 0.0
        self._live = speed == 1
        self._position = _Arrival(0.0, monotonic())
        self._recent: deque[_Arrival] = deque()
        self._earliest: deque[_Arrival] = deque(maxlen=_PACE_POINTS)
        self._offsets = _Offsets(wall())

    def start(self) -> None:
        """The signal begins now: the time since the clock was made is not lag."""
        self._position = _Arrival(0.0, self.monotonic())
        self._offsets.bend(0.0, 0.0, self._wall())

    def advance(self, count: int) -> None:
        """That many more samples have fallen due on the host's own clock."""
        self.count += count
        if self._live:
            now_s = self.count / self.rate_hz
            self._offsets.follow(now_s, self._wanted_offset(now_s), self.pace - 1)

    def count_played(self, count: int) -> None:
        """As `advance`, for a source without jitter, whose stamps stray only when the wall clock is set."""
        self.count += count
        if self.count >= self._next_look:
            self._next_look = self.count + _LOOK_S * self.rate_hz
            self.advance(0)

    def arrive(self, count: int) -> None:
        """That many more have come from a device with a clock of its own, the last of them just now."""
        arrival = _Arrival((self.count + count) / self.rate_hz, self.monotonic())
        recent = self._recent
        recent.append(arrival)
        while len(recent) > _FEWEST_ARRIVALS and recent[0].time_s < arrival.time_s - _POSITION_S:
            recent.popleft()
        self._position = min(recent, key=lambda each: each.monotonic - each.time_s * self.pace)
        self._learn_pace()
        if not self.count:
            self._offsets.bend(0.0, 0.0, self._wanted_offset(0.0))
        self.advance(count)

    def overdue(self) -> int:
        """How many samples should have come by now and have not."""
        late_s = self.monotonic() - self.monotonic_time(self.count / self.rate_hz)
        return max(0, int(late_s / self.pace * self.rate_hz))

    def wall_time(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s + self._offsets.at(time_s), UTC)

    def monotonic_time(self, time_s: float) -> float:
        """When, on `time.monotonic`, the sample at `time_s` arrives. For times near the present."""
        return self._position.monotonic + (time_s - self._position.time_s) * self.pace

    def _wanted_offset(self, now_s: float) -> float:
        return self.monotonic_time(now_s) + self._wall() - self.monotonic() - now_s

    def _learn_pace(self) -> None:
        if self._earliest and self._position.time_s < self._earliest[-1].time_s + _POSITION_S / 2:
            return
        self._earliest.append(self._position)
        points = list(self._earliest)
        # A median over near neighbours is not moved by the step that a few lost samples leave.
        paces = [
            (later.monotonic - earlier.monotonic) / (later.time_s - earlier.time_s)
            for earlier, later in zip(points, points[2:], strict=False)
        ]
        if paces:
            self.pace = min(max(median(paces), _PACE_LIMITS[0]), _PACE_LIMITS[1])
