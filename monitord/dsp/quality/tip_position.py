"""Recognises that a pulmonary catheter's tip has wedged, or has slipped back into the ventricle.

Both traces are steady, so a beat model alone would soon take them for the patient's new pressure. Each beat
is therefore compared with the median of earlier valid ones. Wedging shrinks the pulse and lowers the mean
towards diastolic. The ventricle keeps its systolic pressure, but its diastole is low and does not fall. The
rule for the ventricle was tested on synthetic signals only (docs/methods/pulmonary.md).
"""

from collections import deque
from statistics import median
from typing import NamedTuple

from monitord.core.events.vitals import BeatFault
from monitord.dsp.respiration.features import Outline, PulmonaryFeatures

_BEATS_TO_ENTER = 3
"""Judged: fewer react to ectopic beats, and more report a wedge as the artery for longer."""
_BEATS_TO_LEAVE = 10
"""Judged: fewer let a breath end the fault, and more blank the artery for longer."""
_HIGHEST_WEDGED_PULSE_MMHG = 15.0
"""Judged: higher takes a real fall for a wedge, and lower misses one with v waves."""
_WEDGING_SHARES = (0.5, 0.5)
"""Of the artery's pulse, and of its mean above diastolic. Judged: higher takes a real fall for a wedge."""
_STILL_WEDGED_SHARES = (0.7, 0.75)
"""The same once wedged. Judged higher, so that the fault does not flicker at the limit."""
_RELEASE_SHARE = 0.25
"""Rise of the mean over the pulse that ends a wedge quickly. Judged: less lets a breath end it."""
_LOWEST_WEDGE_MMHG = 2.0
"""A flat trace below this is open to air, as it is in the validation of beats."""
_LOWEST_WEDGE_SHARE = 0.3
"""Or below this share of diastolic. Judged: higher misses a wedge in pulmonary hypertension."""
_REFERENCE_BEATS = 40
"""Judged: fewer follow a slow wedging down, and more lag the patient's own change."""
_REVIEW_BEATS = 10
"""Their median is renewed this often. Judged: fewer cost time, more leave the first beats unguarded."""
_LEVEL_WEIGHT = 0.1
"""Smooths the mean during a fault. Judged: more follows each breath, less lags the release."""
_DRAINING_SHARE = 0.03
"""Of the pulse: a diastole that falls more is an artery's. Judged: less lets noise hide a ventricle."""
_VENTRICULAR_SHARE = 0.25
"""Diastole over systole; a normal artery has about 0.4. Judged: higher refuses a wide arterial pulse."""
_VENTRICULAR_DIASTOLE_MMHG = 12.0
"""A little over a normal right ventricle's filling pressure."""
_VENTRICULAR_PULSE_MMHG = 12
"""A little under a normal right ventricle's pulse, and over an atrium's."""
_KEPT_SYSTOLIC_SHARE = 0.85
"""Of the artery's systolic, which the ventricle shares. Judged: lower takes in a real fall."""
_DROPPED_DIASTOLIC_SHARE = 0.6
"""Of the artery's diastolic. Judged: higher takes in a long pause, lower misses a failing ventricle."""
_LEAST_DIASTOLIC_DROP_MMHG = 5
"""Judged: a smaller drop is within a breath's swing."""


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
        released = self.fault is BeatFault.WEDGED and beat.mean > self._level + _RELEASE_SHARE * beat.up
        needed = _BEATS_TO_ENTER if seen or released else _BEATS_TO_LEAVE
        if self._in_a_row >= needed:
            self.fault = seen
        return self.fault or (None if self._artery else seen)

    def is_wedge_level(self, mean: float) -> bool:
        """For a trace too flat to show beats: below the artery's mean, yet not a line open to air."""
        artery = self._artery
        return (
            artery is not None
            and max(_LOWEST_WEDGE_MMHG, _LOWEST_WEDGE_SHARE * artery.diastolic) < mean < artery.mean
        )

    def _is_wedged(self, pulse: float) -> bool:
        """The pulse is halved and the mean is down at the diastolic pressure. Damping keeps the mean."""
        if (artery := self._artery) is None:
            return False
        pulse_share, mean_share = _STILL_WEDGED_SHARES if self.fault is BeatFault.WEDGED else _WEDGING_SHARES
        highest_mean = artery.diastolic + mean_share * (artery.mean - artery.diastolic)
        return (
            pulse < pulse_share * min(artery.pulse, 2 * _HIGHEST_WEDGED_PULSE_MMHG)
            and self._level < highest_mean
        )

    def _is_ventricular(self, beat: PulmonaryFeatures, outline: Outline) -> bool:
        """A ventricle fills from a low pressure in diastole, where an artery drains from a high one."""
        if outline.late_diastole < outline.early_diastole - _DRAINING_SHARE * beat.up:
            return False
        diastole = (outline.early_diastole + outline.late_diastole) / 2 + beat.mean - outline.mean
        if (
            diastole < min(_VENTRICULAR_SHARE * beat.systolic, _VENTRICULAR_DIASTOLE_MMHG)
            and beat.up > _VENTRICULAR_PULSE_MMHG
        ):
            return True
        artery = self._artery
        return (
            artery is not None
            and beat.systolic > _KEPT_SYSTOLIC_SHARE * artery.systolic
            and diastole
            < min(_DROPPED_DIASTOLIC_SHARE * artery.diastolic, artery.diastolic - _LEAST_DIASTOLIC_DROP_MMHG)
        )
