"""Logarithmic decrement."""

import math

import numpy as np
from scipy.signal import find_peaks

from monitord.samples import Samples
from monitord.terms import LineParameters


def logarithmic_decrement(response: Samples, rate_hz: float) -> LineParameters | None:
    """From the first three extremes of a ringing line, half a period apart (Habets 3.5.1)."""
    prominence = 0.02 * float(np.ptp(response))
    turns = np.sort(
        np.concatenate([find_peaks(side * response, prominence=prominence)[0] for side in (1, -1)])
    )
    if len(turns) < 3:
        return None
    before, at, after = (response[turns[:3] + shift] for shift in (-1, 0, 1))
    bend = before - 2 * at + after
    offset = np.divide(before - after, 2 * bend, out=np.zeros(3), where=bend != 0)
    swings = np.abs(np.diff(at - (before - after) * offset / 4))
    if not swings[0] > swings[1] > 0:
        return None
    decrement = math.log(swings[0] / swings[1])
    damping = decrement / math.hypot(math.pi, decrement)
    period_s = float(turns[2] + offset[2] - turns[0] - offset[0]) / rate_hz
    return LineParameters(1 / (period_s * math.sqrt(1 - damping**2)), damping)
