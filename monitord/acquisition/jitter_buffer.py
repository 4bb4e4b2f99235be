"""Decides when an instrument's samples may pass on, so that each gets its true place in time. No I/O.

Samples pass at once while they come on time. Late ones are held: if the rest of the backlog
follows, all of them pass; if not, samples were lost, and the loss becomes a gap of its true length.
At the start and after any gap, nothing passes until the stream has kept its rate for a trial
period, which also sheds whatever had grown stale in a buffer. An instrument that gathers records
before it sends them is given more time throughout.
"""

from collections import deque
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from monitord.acquisition.clock import SampleClock
from monitord.core.errors import DeviceError
from monitord.core.samples import Samples

RATE_TOLERANCE = 0.1
"""Heart rates and frequencies are off by the same share. Tighter would refuse a crudely timed sender."""
NOTABLE_RATE_ERROR = 0.01
"""Far beyond a crystal's drift, so the sender or its `rate_hz` is wrong, and the log says so."""
_LATE_S = 0.4
"""A smaller loss passes for drift of the clock; a smaller bound would hold samples at every hiccup."""
_SLACK_S = 0.5
"""Signal gained or lost beyond the tolerance. Above `_LATE_S`, so one late delivery is no wrong rate."""
_TRIAL_S = 1.0
"""Shorter, and jitter would pass for a wrong rate; longer, and every gap would last longer."""
_RETRIAL_S = 5.0
"""The trial after a wrong rate. Longer, so that a rate just out of bounds does not come and go."""
_CHANCES_S = 3.0
"""A trial may go on failing this long, since a stale buffer arriving in a burst looks like a high rate."""
_LEAST_ELAPSED_S = 0.01
"""Keeps the rate that is reported for a single burst finite."""


class Flow(Enum):
    OPEN = auto()
    HELD = auto()
    """Nothing passes, but the time may yet be made up."""
    GAP = auto()
    """The time is being marked as missing."""


class _Held(NamedTuple):
    arrived: float
    samples: Samples


@dataclass
class _Excursion:
    """The run of deliveries over which the stream has been beyond one bound of its rate (a CUSUM)."""

    bound: float
    signal_s: float = 0.0
    elapsed_s: float = 0.0

    def add(self, signal_s: float, elapsed_s: float) -> float:
        """The seconds of signal by which the run is beyond the bound."""
        self.signal_s += signal_s
        self.elapsed_s += elapsed_s
        beyond_s = (self.signal_s - self.bound * self.elapsed_s) * (1 if self.bound > 1 else -1)
        if beyond_s <= 0:
            self.signal_s = self.elapsed_s = 0.0
        return beyond_s


class JitterBuffer:
    def __init__(self, clock: SampleClock, record_s: float) -> None:
        self._clock = clock
        self._record_s = record_s
        self.flow = Flow.HELD
        self.complaint = ""
        """Why the trial under way is failing."""
        self._held: deque[_Held] = deque()
        self._held_since = self._passed = clock.monotonic()
        self._trial_s = _TRIAL_S
        self._excursions: list[_Excursion] = []

    def interrupt(self) -> None:
        """The stream has broken off."""
        self.flow, self.complaint = Flow.GAP, ""
        self._held.clear()

    def admit(self, samples: Samples) -> Samples:
        """What may pass now, counted on the clock. Raises `DeviceError` for a wrong rate."""
        now = self._clock.monotonic()
        if not self._held:
            self._held_since = now
        self._held.append(_Held(now, samples))
        if self.flow is not Flow.GAP and self._clock.count:
            missing = self._clock.overdue() - sum(len(each.samples) for each in self._held)
            if missing / self._clock.rate_hz <= _LATE_S * (1 + self._record_s):
                return self._continue(now)
            self.flow = Flow.HELD
        return self._resume(now) if self._trial_is_passed(now) else samples[:0]

    def _continue(self, now: float) -> Samples:
        samples = np.concatenate([each.samples for each in self._held])
        for excursion in self._excursions:
            beyond_s = excursion.add(len(samples) / self._clock.rate_hz, now - self._passed)
            if beyond_s > _SLACK_S * (1 + self._record_s):
                raise self._wrong_rate(excursion.signal_s / max(excursion.elapsed_s, _LEAST_ELAPSED_S))
        return self._open(samples, now)

    def _trial_is_passed(self, now: float) -> bool:
        held, trial_s = self._held, self._trial_s + self._record_s
        while len(held) > 1 and now - held[1].arrived >= trial_s:
            held.popleft()
            if self._clock.count:
                self.flow = Flow.GAP
        if now - held[0].arrived < trial_s:
            return False
        count = sum(len(each.samples) for each in held) - len(held[0].samples)
        ratio = count / self._clock.rate_hz / (now - held[0].arrived)
        if abs(ratio - 1) <= RATE_TOLERANCE:
            return True
        if now - self._held_since > trial_s + _CHANCES_S * (1 + self._record_s):
            raise self._wrong_rate(ratio)
        self.complaint = self._describe(ratio)
        return False

    def _resume(self, now: float) -> Samples:
        """The newest samples fill the time that is not yet marked as a gap, and NaN the rest of it."""
        samples = np.concatenate([each.samples for each in list(self._held)[1:]])
        if self._clock.count:
            room = self._clock.overdue()
            kept = samples[max(0, len(samples) - room) :]
            samples = np.concatenate((np.full((room - len(kept), samples.shape[1]), np.nan), kept))
        self._trial_s = _TRIAL_S
        self._excursions = [_Excursion(1 - RATE_TOLERANCE), _Excursion(1 + RATE_TOLERANCE)]
        return self._open(samples, now)

    def _open(self, samples: Samples, now: float) -> Samples:
        self.flow, self.complaint, self._passed = Flow.OPEN, "", now
        self._held.clear()
        self._clock.arrive(len(samples))
        return samples

    def _wrong_rate(self, ratio: float) -> DeviceError:
        self._trial_s = _RETRIAL_S
        return DeviceError(self._describe(ratio))

    def _describe(self, ratio: float) -> str:
        rate_hz = self._clock.rate_hz
        measured_hz = float(f"{ratio * rate_hz:.2g}")
        return f"wrong rate: about {measured_hz:g} samples a second are arriving, not {rate_hz:g}"
