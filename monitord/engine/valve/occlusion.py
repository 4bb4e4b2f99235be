"""The suspicion that a line is blocked. While it stands the valve stays shut, lest a flush move a clot."""

from monitord.core.events.vitals import Beat

_LEAST_OPEN_PULSE_MMHG = 25.0
_OPEN_BEATS = 8


class Occlusion:
    def __init__(self) -> None:
        self.reason = ""
        self.open_pulse_mmhg = _LEAST_OPEN_PULSE_MMHG
        self._open_beats = 0

    def suspect(self, reason: str, open_pulse_mmhg: float) -> None:
        """`open_pulse_mmhg` is the pulse pressure that would show the line to be open again."""
        self.reason = reason
        self.open_pulse_mmhg = max(open_pulse_mmhg, _LEAST_OPEN_PULSE_MMHG)
        self._open_beats = 0

    def lift(self) -> None:
        self.reason = ""

    def is_lifted_by(self, beat: Beat) -> bool:
        if not self.reason:
            return False
        full = beat.valid and beat.measured.pulse >= self.open_pulse_mmhg
        self._open_beats = self._open_beats + 1 if full else 0
        if self._open_beats >= _OPEN_BEATS:
            self.lift()
        return not self.reason
