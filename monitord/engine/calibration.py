"""Zeroing and two-point calibration of a line's source values."""

import numpy as np

from monitord.core.errors import Refusal
from monitord.core.samples import Samples

STEADY_S = 2.0
_STEADY_MMHG = 3.0
_LARGEST_ZERO_MMHG = 40.0
_GAIN_CHANGE = (0.5, 2.0)


def calibrate(gain: float, offset: float, recent: Samples, reference_mmhg: float) -> tuple[float, float]:
    """The gain and offset under which `recent`, the last steady seconds in mmHg, reads the reference.

    A reference of 0 moves the offset. Any other turns the gain about the zero, so zero first.
    """
    if not len(recent) or np.isnan(recent).any():
        raise Refusal("there is no signal to calibrate")
    low, high = np.percentile(recent, (5, 95))
    if high - low > _STEADY_MMHG:
        raise Refusal(
            f"the pressure is not steady (it moves {high - low:.0f} mmHg); close the line to the patient"
        )
    level = float(recent.mean())
    if reference_mmhg == 0:
        if abs(level) > _LARGEST_ZERO_MMHG:
            raise Refusal(f"the line reads {level:.0f} mmHg, too far from zero; open the transducer to air")
        return gain, offset - level
    if not 20 <= reference_mmhg <= 400:
        raise Refusal("the reference pressure must be 20 to 400 mmHg")
    if not _GAIN_CHANGE[0] <= level / reference_mmhg <= _GAIN_CHANGE[1]:
        raise Refusal(f"the line reads {level:.0f} mmHg, too far from the reference of {reference_mmhg:g}")
    return gain * reference_mmhg / level, offset * reference_mmhg / level
