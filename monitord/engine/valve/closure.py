"""What the pressure says that a pulse did."""

from enum import Enum, auto

import numpy as np

from monitord.core.events.vitals import Pressures
from monitord.core.samples import Samples

CHECK_FROM_S, CHECK_UNTIL_S = 0.7, 1.7
"""After the order to close: late enough for a slow relay and a damped line."""


class Closure(Enum):
    CLOSED = auto()
    STUCK_OPEN = auto()
    NO_PRESSURE = auto()
    UNSEEN = auto()


def stuck_above_mmhg(usual: Pressures) -> float:
    """A mean, not a trough: through a narrow flush device the patient's pulses ride on the flow."""
    return usual.mean + max(25.0, 0.5 * usual.pulse)


def outcome_of(during: Samples, after: Samples, usual: Pressures) -> Closure:
    if np.isnan(after).mean() > 0.5:
        return Closure.UNSEEN
    if np.nanmean(after) > stuck_above_mmhg(usual):
        return Closure.STUCK_OPEN
    if during.max() < usual.systolic + 15:
        return Closure.NO_PRESSURE
    return Closure.CLOSED
