"""Estimates the pressure that diastole decays towards, and the time constant of that decay.

Each chosen beat is averaged in short steps and cut to the part that falls freely. Its noise is measured,
and it is handed to the Kalman filter, which gathers the evidence of many beats. The thesis sets that noise
at 1 to 2 mmHg. With the measured one, a hump makes the filter diverge and does not bias the answer.
"""

import math

import numpy as np

from monitord.core.samples import Samples
from monitord.dsp.hemodynamics.intervals import SmoothedCycle, free_decay
from monitord.dsp.hemodynamics.kalman import Decay, DecayFilter

_STEP_S = 0.02
"""Means over equal steps keep an exponential and lose noise. Judged: longer leaves too few of them."""
_SHORTEST_DECAY_S = 0.14
"""Seven steps. Judged: fewer show no curve, and more lose every beat of a fast heart."""
_LEAST_NOISE_MMHG = 0.1
"""Judged: lower makes a smooth wave's least bump a divergence, higher delays convergence."""
_FIRST_NOISE_MMHG = 0.2
"""Until it is measured. Judged: the first beat already takes half of its weight."""
_LEAST_NOISE_WEIGHT = 0.1
"""A memory of ten beats. Judged: a shorter one jitters, and a longer one lags a change of noise."""
_RIPPLE_SDS = 5
"""A smaller rise is noise. Judged: less breaks a decay into pieces, more runs over the dicrotic wave."""


class DecayEstimator:
    """Takes cycles from onset to onset, in mmHg. A fast heart's diastole is too short to converge."""

    def __init__(self, rate_hz: float) -> None:
        self._step = round(_STEP_S * rate_hz)
        self._step_s = self._step / rate_hz
        self._average = np.full(self._step, 1 / self._step)
        self._filter = DecayFilter(self._step_s)
        self._noise_variance = _FIRST_NOISE_MMHG**2
        self._beats = 0

    def add(self, now_s: float, wave: Samples) -> None:
        count = len(wave) // self._step
        pressures = (wave[: count * self._step].reshape(count, self._step) @ self._average).tolist()
        interval = free_decay(
            SmoothedCycle(pressures, self._step_s, _RIPPLE_SDS * math.sqrt(self._noise_variance))
        )
        if len(interval) * self._step_s < _SHORTEST_DECAY_S:
            return
        decay = pressures[interval.start : interval.stop]
        self._beats += 1
        weight = max(_LEAST_NOISE_WEIGHT, 1 / (self._beats + 1))
        self._noise_variance += weight * (_noise_of(decay) - self._noise_variance)
        self._filter.add(now_s, decay, self._noise_variance)

    def converged(self, now_s: float) -> Decay | None:
        return self._filter.converged(now_s)


def _noise_of(decay: list[float]) -> float:
    """Third differences hold 20 times the variance of white noise, and next to nothing of a smooth curve."""
    thirds = [d - a + 3 * (b - c) for a, b, c, d in zip(decay, decay[1:], decay[2:], decay[3:], strict=False)]
    return max(_LEAST_NOISE_MMHG**2, math.hypot(*thirds) ** 2 / (20 * len(thirds)))
