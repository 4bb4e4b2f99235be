"""The suspicion that a line is blocked. While it stands the valve stays shut, lest a flush move a clot."""

import math

from monitord.events.flushes import Finding, FlushTest
from monitord.events.vitals import Beat

_LEAST_OPEN_PULSE_MMHG = 25.0
_OPEN_BEATS = 8


class Occlusion:
    def __init__(self) -> None:
        self.reason = ""
        self._open_pulse_mmhg = math.inf
        self._open_beats = 0

    def suspect(self, reason: str, open_pulse_mmhg: float = math.inf) -> None:
        """`open_pulse_mmhg` is the pulse pressure that would show the line to be open again."""
        self.reason = reason
        self._open_pulse_mmhg = max(open_pulse_mmhg, _LEAST_OPEN_PULSE_MMHG)
        self._open_beats = 0

    def is_lifted_by(self, beat: Beat) -> bool:
        if not self.reason:
            return False
        full = beat.valid and beat.measured.systolic - beat.measured.diastolic >= self._open_pulse_mmhg
        self._open_beats = self._open_beats + 1 if full else 0
        if self._open_beats >= _OPEN_BEATS:
            self.reason = ""
        return not self.reason

    def consider(self, test: FlushTest) -> None:
        """A nurse's flush that ran freely shows that the line is open."""
        if not test.capture.automatic and test.finding not in (Finding.DAMPED, Finding.NOT_A_TEST):
            self.reason = ""
