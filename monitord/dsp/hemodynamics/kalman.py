"""Fits p(t) = A exp(-t / decay time) + end pressure to many diastoles (the Kalman thesis, 2 and 6.4).

An extended Kalman filter steps through each diastole, predicts the next pressure, and corrects its two
parameters by the error. They carry over from beat to beat, and are published only once they are precise.
Pressures are in mmHg, and decay times of 0.1 to 5 s are accepted.

The thesis has the state (x, a, c) with x' = a x + (1 - a) c. One diastole fixes the slope far better than
its curve, which leaves a bent valley of likely (a, c), and a filter linearised there settles early and
wrongly. So the state here is (x, a, b) with x' = a x + b, where that valley is straight.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

_FIRST_DECAY_TIME_S = 1.0
"""The first guess: the order of an adult's arterial resistance times compliance."""
_FIRST_RATE_SD_PER_S = 5.0
"""Doubt in its reciprocal. Judged wide, so that the guess does not pull the answer."""
_FIRST_SLOPE_SD_MMHG_PER_S = 200.0
"""Doubt in the first slope. Judged wide too: several times a diastole's fall."""
_SYSTEM_NOISE_MMHG2_PER_S = 0.005
"""How far the pressure may stray from the model. Judged: more absorbs the curve, less diverges sooner."""
_TILT_SD_MMHG_PER_S = 1.5
"""Breathing tilts each diastole, so each has its own b. Judged: less takes that tilt for the decay."""
_DOUBTFUL_SD = 2.5
"""A larger residual inflates the variances (the Kalman thesis, 6.4)."""
_DIVERGED_SD = 3.5
"""A larger residual is divergence (the same section)."""
_INFLATION = 1.001
"""The thesis asks only for a factor barely over 1. Judged: more keeps the filter from settling."""
_MISFITS_TO_RESTART = 2
"""The thesis restarts at the first. Judged: one odd beat is no new state, and more cling to an old one."""
_MEMORY_S = 90.0
"""Judged: shorter gathers too little to converge, and longer lags a change of vascular tone."""
_STALE_S = 30.0
"""A fit with no newer beat is dropped. Judged: less restarts between slow breaths, more shows old values."""
_LEAST_BEATS = 5
"""Judged: fewer can agree by chance, and more delay the first value."""
_MOST_END_PRESSURE_SD_MMHG = 1.25
"""Near the thesis's example of 1 mmHg. Judged: less seldom converges, more publishes guesses."""
_MOST_DECAY_TIME_SHARE = 0.05
"""The same limit for the decay time's relative deviation, judged in the same way."""
_MOST_MEAN_SQUARE_RESIDUAL = 1.6
"""It is 1 for a true exponential. Judged: more passes other shapes, less fails by chance."""
_LEAST_RESIDUAL_WEIGHT = 0.1
"""That mean recalls ten beats. Judged: fewer make the value flicker, more hide a change of shape."""
_DECAY_TIMES_S = (0.1, 5.0)
"""Judged: wide around an artery's second or so. Faster is no runoff, and slower is a straight line."""


class Decay(NamedTuple):
    end_pressure: float
    end_pressure_sd: float
    decay_time_s: float
    decay_time_sd_s: float


class _Belief(NamedTuple):
    a: float
    b: float
    aa: float
    ab: float
    bb: float


def _in_common(prior: _Belief, own: _Belief, tilt: float) -> _Belief:
    """What one beat's `own` parameters say about the common ones, given the variance `tilt` between them."""
    slope = prior.ab / prior.aa
    free = prior.bb - slope * prior.ab
    share = free / (free + tilt)
    with_a = (1 - share) * slope
    return _Belief(
        own.a,
        (1 - share) * prior.b + with_a * (own.a - prior.a) + share * own.b,
        own.aa,
        with_a * own.aa + share * own.ab,
        with_a * with_a * own.aa + 2 * with_a * share * own.ab + share * share * own.bb + (1 - share) * free,
    )


class DecayFilter:
    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._tilt = (_TILT_SD_MMHG_PER_S * step_s) ** 2
        self._restart()

    def _restart(self) -> None:
        step_s = self._step_s
        variances = (_FIRST_RATE_SD_PER_S * step_s) ** 2, 0.0, (_FIRST_SLOPE_SD_MMHG_PER_S * step_s) ** 2
        self._belief = _Belief(math.exp(-step_s / _FIRST_DECAY_TIME_S), 0.0, *variances)
        self._beats = self._misfits = 0
        self._origin = self._lowest = self._fitted_s = self._mean_square = 0.0

    def add(self, now_s: float, decay: Sequence[float], noise_variance: float) -> None:
        """One beat that diverges is dropped. The second in a row starts the filter anew."""
        if self._beats and now_s - self._fitted_s > _STALE_S:
            self._restart()
        if not self._beats:
            self._origin, self._fitted_s = decay[len(decay) // 2], now_s
        ageing = math.exp((now_s - self._fitted_s) / _MEMORY_S)
        a, b, aa, ab, bb = self._belief
        prior = _Belief(a, b, ageing * aa, ageing * ab, ageing * bb)
        result = self._run(prior, [pressure - self._origin for pressure in decay], noise_variance)
        if result is None:
            self._misfits += 1
            if self._misfits >= _MISFITS_TO_RESTART:
                self._restart()
            return
        own, mean_square = result
        self._belief = _in_common(prior, own, self._tilt)
        self._beats, self._misfits, self._fitted_s, self._lowest = self._beats + 1, 0, now_s, decay[-1]
        self._mean_square += max(_LEAST_RESIDUAL_WEIGHT, 1 / self._beats) * (mean_square - self._mean_square)

    def _run(self, prior: _Belief, decay: list[float], noise: float) -> tuple[_Belief, float] | None:
        """The belief about one beat and the mean square of its residuals in SD, unless it diverged."""
        a, b, aa, ab, bb = prior
        bb += self._tilt
        x, xx, xa, xb = decay[0], noise, 0.0, 0.0
        wander, squares = _SYSTEM_NOISE_MMHG2_PER_S * self._step_s, 0.0
        for observed in decay[1:]:
            with_x = a * xx + x * xa + xb
            xa, xb = a * xa + x * aa + ab, a * xb + x * ab + bb
            xx = a * with_x + x * xa + xb + wander
            x = a * x + b
            residual = observed - x
            square = residual * residual / (xx + noise)
            if square > _DOUBTFUL_SD**2:
                if square > _DIVERGED_SD**2:
                    return None
                xx, aa, bb = xx * _INFLATION, aa * _INFLATION, bb * _INFLATION
            squares += square
            variance = xx + noise
            gain_x, gain_a, gain_b = xx / variance, xa / variance, xb / variance
            x, a, b = x + gain_x * residual, a + gain_a * residual, b + gain_b * residual
            aa, ab, bb = aa - gain_a * xa, ab - gain_a * xb, bb - gain_b * xb
            xx, xa, xb = gain_x * noise, gain_a * noise, gain_b * noise
        return _Belief(a, b, aa, ab, bb), squares / (len(decay) - 1)

    def converged(self, now_s: float) -> Decay | None:
        """None unless the fit is recent, precise, close to the signal and physically possible."""
        a, b, aa, ab, bb = self._belief
        if self._beats < _LEAST_BEATS or now_s - self._fitted_s > _STALE_S or not 0 < a < 1:
            return None
        if self._mean_square > _MOST_MEAN_SQUARE_RESIDUAL:
            return None
        offset, time_s = b / (1 - a), -self._step_s / math.log(a)
        widening = max(1.0, self._mean_square)
        decay = Decay(
            self._origin + offset,
            math.sqrt(widening * max(0.0, offset * offset * aa + 2 * offset * ab + bb)) / (1 - a),
            time_s,
            math.sqrt(widening * max(0.0, aa)) * time_s * time_s / (a * self._step_s),
        )
        precise = (
            decay.end_pressure_sd <= _MOST_END_PRESSURE_SD_MMHG
            and decay.decay_time_sd_s <= _MOST_DECAY_TIME_SHARE * time_s
        )
        possible = 0 <= decay.end_pressure < self._lowest and _DECAY_TIMES_S[0] <= time_s <= _DECAY_TIMES_S[1]
        return decay if precise and possible else None
