"""What is known of a line's response. It is never saved, and a new person starts with none of it.

Handling, drift and age end what it says about the present: `spoil` takes the correction, and leaves
the results only as a history for later tests to be checked against.
"""

import math
from collections import deque
from dataclasses import dataclass, field

from monitord.core.events.flushes import FlushTest
from monitord.core.terms import Corrector, LineParameters
from monitord.dsp.drift.detector import DriftDetector
from monitord.dsp.quality.screen import PulseScreen

_REMEMBERED_RESULTS = 8
"""Enough for a median that one odd result cannot move, and few enough to follow a line that ages."""


@dataclass(frozen=True, slots=True)
class EarnedCorrection:
    parameters: LineParameters
    corrector: Corrector
    since_s: float
    release_s: float | None = None
    """Of the test that earned it. None if it was set by hand."""
    checked: bool = True
    """False if it was set by hand with no test to hold it against."""


@dataclass(slots=True)
class KnownLine:
    drift: DriftDetector
    """It holds the pulses that later ones are compared with."""
    screen: PulseScreen
    interval_s: float
    """Between tests. It grows while their results agree."""
    latest: FlushTest | None = None
    last_passed: FlushTest | None = None
    accepted: deque[LineParameters] = field(default_factory=lambda: deque(maxlen=_REMEMBERED_RESULTS))
    unconfirmed: LineParameters | None = None
    correction: EarnedCorrection | None = None
    spoilt_s: float = -math.inf

    def spoil(self, time_s: float) -> None:
        """Whatever was known before `time_s` no longer holds."""
        self.spoilt_s, self.correction = max(self.spoilt_s, time_s), None

    def is_overtaken(self, test: FlushTest) -> bool:
        return test.time_s < self.spoilt_s

    def standing_test(self, now_s: float, max_age_s: float) -> FlushTest | None:
        """The last test, if it still describes the line."""
        test = self.latest
        return test if test and not self.is_overtaken(test) and now_s - test.time_s < max_age_s else None
