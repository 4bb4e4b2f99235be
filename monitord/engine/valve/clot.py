"""The suspicion of a clot, which a flush could drive into the artery, and what ends it.

It has two degrees. An *occlusion* is a pulse that has all but gone, and shuts the valve to everyone.
A *failed test* may be air as well as a clot, so staff may still ask for a flush. A passed test ends
both. So does a pulse that has recovered, but no gap, handling or restart.
"""

from collections import deque
from statistics import median

from monitord.core.events.vitals import Beat
from monitord.engine.lifetimes.person import FailedTest, FlushRecord, Occlusion

_BEATS = 8
"""In a row: about two breaths, so that no single deep one ends a suspicion."""
_LEAST_OPEN_PULSE_MMHG = 25.0
"""A judgement: a narrower pulse does not show that a line is open, whatever it was before."""
_RECOVERY = 1.2
"""Of both the pulse and its steepness. The patient's own pulse widens without getting steeper."""


class ClotWatch:
    def __init__(self, flushes: FlushRecord) -> None:
        self._flushes = flushes
        self._beats: deque[Beat] = deque(maxlen=_BEATS)

    def suspect_occlusion(self, reason: str, open_pulse_mmhg: float) -> None:
        self._flushes.occlusion = Occlusion(reason, max(open_pulse_mmhg, _LEAST_OPEN_PULSE_MMHG))
        self._beats.clear()

    def on_failed_test(self, *, by_pulse: bool = False) -> None:
        self._flushes.failed = FailedTest(by_pulse=by_pulse)
        self._beats.clear()

    def on_passed_test(self) -> None:
        self._flushes.occlusion = self._flushes.failed = None

    def is_lifted_by_clear_pulse(self) -> bool:
        """What the pulse alone raised, it can take back."""
        flushes = self._flushes
        if flushes.occlusion or not (flushes.failed and flushes.failed.by_pulse):
            return False
        flushes.failed = None
        return True

    def is_lifted_by(self, beat: Beat, *, looks_damped: bool = False) -> bool:
        """Whether this beat ends the last suspicion."""
        flushes = self._flushes
        if not (flushes.occlusion or flushes.failed):
            return False
        if not beat.valid:
            self._beats.clear()
            return False
        self._beats.append(beat)
        if len(self._beats) < _BEATS:
            return False
        narrowest = min(each.measured.pulse for each in self._beats)
        if flushes.occlusion and not looks_damped and narrowest >= flushes.occlusion.open_pulse_mmhg:
            flushes.occlusion = None
        if failed := flushes.failed:
            steepness = median(each.measured_dp_dt / each.measured.pulse for each in self._beats)
            if failed.pulse_mmhg is None:
                pulse_mmhg = median(each.measured.pulse for each in self._beats)
                flushes.failed = FailedTest(pulse_mmhg, steepness, failed.by_pulse)
            elif (
                not looks_damped
                and narrowest > _RECOVERY * failed.pulse_mmhg
                and (failed.by_pulse or steepness > _RECOVERY * failed.steepness_per_s)
            ):
                flushes.failed = None
        return not (flushes.occlusion or flushes.failed)
