"""Whether the catheter's tip has left the pulmonary artery, forwards or backwards.

Both traces are steady, so a beat model alone would soon take them for the patient's new pressure.
"""

from collections import deque
from statistics import median
from typing import NamedTuple

from monitord.core.events.vitals import BeatFault
from monitord.dsp.respiration.features import Outline, PulmonaryFeatures

_BEATS_TO_ENTER = 3
_BEATS_TO_LEAVE = 10
_HIGHEST_WEDGED_PULSE_MMHG = 15.0
_REFERENCE_BEATS = 40
_REVIEW_BEATS = 10
_LEVEL_WEIGHT = 0.1


class _Artery(NamedTuple):
    mean: float
    systolic: float
    diastolic: float
    pulse: float


class TipWatch:
    def __init__(self) -> None:
        self.fault: BeatFault | None = None
        self._valid: deque[_Artery] = deque(maxlen=_REFERENCE_BEATS)
        self._unreviewed = 0
        self._artery: _Artery | None = None
        self._suspected: BeatFault | None = None
        self._in_a_row = 0
        self._level = 0.0

    def learn(self, beat: PulmonaryFeatures) -> None:
        """Take a valid beat as what the artery looks like."""
        self._valid.append(_Artery(beat.mean, beat.systolic, beat.diastolic, beat.up))
        self._unreviewed += 1
        if self._unreviewed == _REVIEW_BEATS:
            self._artery, self._unreviewed = _Artery(*map(median, zip(*self._valid, strict=True))), 0

    def add(self, beat: PulmonaryFeatures, outline: Outline) -> BeatFault | None:
        """Until the artery has been seen, a single suspect beat is not trusted either."""
        self._level += (_LEVEL_WEIGHT if self.fault else 1) * (beat.mean - self._level)
        seen = None
        if self._is_wedged(beat.up):
            seen = BeatFault.WEDGED
        elif self._is_ventricular(beat, outline):
            seen = BeatFault.VENTRICULAR
        self._in_a_row = self._in_a_row + 1 if seen is self._suspected else 1
        self._suspected = seen
        released = self.fault is BeatFault.WEDGED and beat.mean > self._level + 0.25 * beat.up
        needed = _BEATS_TO_ENTER if seen or released else _BEATS_TO_LEAVE
        if self._in_a_row >= needed:
            self.fault = seen
        return self.fault or (None if self._artery else seen)

    def is_wedge_level(self, mean: float) -> bool:
        """For a trace too flat to show beats: below the artery's mean, yet not a line open to air."""
        artery = self._artery
        return artery is not None and max(2.0, 0.3 * artery.diastolic) < mean < artery.mean

    def _is_wedged(self, pulse: float) -> bool:
        """The pulse is halved and the mean is down at the diastolic pressure. Damping keeps the mean."""
        if (artery := self._artery) is None:
            return False
        pulse_share, mean_share = (0.7, 0.75) if self.fault is BeatFault.WEDGED else (0.5, 0.5)
        highest_mean = artery.diastolic + mean_share * (artery.mean - artery.diastolic)
        return (
            pulse < pulse_share * min(artery.pulse, 2 * _HIGHEST_WEDGED_PULSE_MMHG)
            and self._level < highest_mean
        )

    def _is_ventricular(self, beat: PulmonaryFeatures, outline: Outline) -> bool:
        """A ventricle fills from a low pressure in diastole, where an artery drains from a high one."""
        if outline.late_diastole < outline.early_diastole - 0.03 * beat.up:
            return False
        diastole = (outline.early_diastole + outline.late_diastole) / 2 + beat.mean - outline.mean
        if diastole < min(0.25 * beat.systolic, 12.0) and beat.up > 12:
            return True
        artery = self._artery
        return (
            artery is not None
            and beat.systolic > 0.85 * artery.systolic
            and diastole < min(0.6 * artery.diastolic, artery.diastolic - 5)
        )
