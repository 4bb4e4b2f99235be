"""Zeroing and two-point calibration of a line's source values.

Either is accepted only on a trace that is plainly not the patient's. The zero is the person's, since
it holds the height of their heart; the gain is the equipment's.
"""

import math

import numpy as np

from monitord.core.errors import Refusal
from monitord.core.events.actions import MONITORD, CalibrationChange
from monitord.core.events.alarms import AlarmKind
from monitord.core.terms import LineKind
from monitord.engine.context import LineContext
from monitord.engine.lifetimes.memory import calibration_of
from monitord.engine.lifetimes.person import PersonsLine

_STEADY_S = 2.0
"""Holds a beat at any rate that gives a pulse."""
_STEADY_MMHG, _STEADY_PERCENTILES = 3.0, (5, 95)
"""More than a monitor's noise and rounding, and less than an arterial pulse."""
LARGEST_ZERO_MMHG = 40.0
"""Half a metre of water. A transducer that is further off is not open to air."""
_REFERENCE_MMHG = (20, 400)
"""Under 20, the noise would be a large share of the reference."""
GAIN_CHANGE = (0.5, 2.0)
"""A larger change is a wrong reference or a wrong unit."""
_LEAST_WEDGE_MMHG = 2.0
"""Under this, a zero taken on a wedged catheter would be off by less than this."""
_STILL_S, _STILL_MMHG, _SMOOTHING_S = 4.0, 0.5, 0.2
"""A wedged trace moves with each beat and breath: simulated, by 0.6 mmHg or more, against 0.3 in air."""


class LineCalibration:
    def __init__(self, line: LineContext) -> None:
        self._line = line
        self._calibrated_s = -math.inf

    @property
    def in_force(self) -> tuple[float, float]:
        """mmHg = gain * source value + offset."""
        return calibration_of(self._line.own, self._line.equipment)

    def calibrate(self, reference_mmhg: float, by: str) -> None:
        """A reference of 0 moves the offset. Any other turns the gain about the zero, so zero first."""
        line, (gain, offset) = self._line, self.in_force
        if line.timeline.now_s - self._calibrated_s <= _STEADY_S:
            raise Refusal("the line has just been calibrated; wait two seconds")
        level = self._steady_level()
        if reference_mmhg == 0:
            self._require_air(level)
            line.own.offset, line.own.needs_zero = offset - level, False
            line.alarms.stop(line.name, AlarmKind.ZERO_NEEDED)
        else:
            if line.own.needs_zero:
                raise Refusal("zero the transducer first")
            _require_reference(level, reference_mmhg)
            line.equipment.gain = gain * reference_mmhg / level
            line.own.offset = offset * reference_mmhg / level
        self._calibrated_s = line.timeline.now_s
        line.timeline.emit(
            CalibrationChange(line.name, self._calibrated_s, gain, offset, *self.in_force, reference_mmhg, by)
        )

    def record_end_of_zero(self, reason: str) -> None:
        line = self._line
        old, new = self.in_force, calibration_of(PersonsLine(), line.equipment)
        if old != new:
            line.timeline.emit(
                CalibrationChange(line.name, line.timeline.now_s, *old, *new, 0.0, MONITORD, reason)
            )

    def _steady_level(self) -> float:
        recent = self._line.last(_STEADY_S)
        if not len(recent) or np.isnan(recent).any():
            raise Refusal("there is no signal to calibrate")
        low, high = np.percentile(recent, _STEADY_PERCENTILES)
        if high - low > _STEADY_MMHG:
            raise Refusal(
                f"the pressure is not steady (it moves {high - low:.0f} mmHg); close the line to the patient"
            )
        return float(recent.mean())

    def _require_air(self, level: float) -> None:
        if abs(level) > LARGEST_ZERO_MMHG:
            raise Refusal(f"the line reads {level:.0f} mmHg, too far from zero; open the transducer to air")
        if self._line.settings.kind is LineKind.PULMONARY and level > _LEAST_WEDGE_MMHG:
            width = self._line.timeline.sample_at(_SMOOTHING_S)
            smooth = np.convolve(self._line.last(_STILL_S), np.ones(width) / width, "valid")
            if not np.ptp(smooth) <= _STILL_MMHG:
                raise Refusal(
                    f"the line reads {level:.0f} mmHg and still moves, as a wedged catheter does;"
                    f" open the transducer to air, and wait {_STILL_S:g} s"
                )


def _require_reference(level: float, reference_mmhg: float) -> None:
    lowest, highest = _REFERENCE_MMHG
    if not lowest <= reference_mmhg <= highest:
        raise Refusal(f"the reference pressure must be {lowest} to {highest} mmHg")
    if not GAIN_CHANGE[0] <= level / reference_mmhg <= GAIN_CHANGE[1]:
        raise Refusal(f"the line reads {level:.0f} mmHg, too far from the reference of {reference_mmhg:g}")
