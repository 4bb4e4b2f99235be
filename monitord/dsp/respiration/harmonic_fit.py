"""Learns how each feature of a beat swings through a breath (Hoeksel et al., equations 1 to 9).

A feature is a level plus harmonics of the ventilator's rate, and recursive least squares updates them with
each beat. A second filter keeps the breath's phase in step. The level takes whatever is too sudden to be
breathing. Pressures are in mmHg; under 2.5 beats a breath only one harmonic is fitted.

The paper forgets by a factor, which lets the covariance grow without bound whenever the heart beats in step
with a harmonic. Here the coefficients take a random walk instead: the same recursion, with an addition in
place of the division. Covariances are in units of each feature's own noise.
"""

import math
from collections.abc import Sequence

import numpy as np

from monitord.core.samples import Samples
from monitord.dsp.respiration.features import Outline, Swing

_MOST_HARMONICS = 10
"""The paper has 2, which cannot draw a short inspiration. Judged: more fit noise."""
_HIGHEST_SHARE_OF_HEART_RATE = 0.8
"""Beats sample the swing, so a harmonic at the heart rate looks like the level. The margin is judged."""
_HARMONIC_FALL = 3
"""The power of its order by which a harmonic's expected variance falls. Judged: less fits noise."""
_MEMORY_BREATHS = 4.0
"""Judged: fewer learn noise, and more lag a change of the ventilator's volume."""
_LEAST_MEMORY_BEATS = 20.0
"""That of the paper's forgetting factor, 0.95."""
_LEVEL_MEMORY_BEATS = 6.0
"""Judged: fewer let the level follow the breath, and more leave a trend to the harmonics."""
_SUDDEN_SD = 2.5
"""A larger residual is a step of the level. Judged: lower stops learning, higher bends the swing."""
_LEAST_NOISE = (0.15, 0.25, 0.25, 3.0)
"""Of mean, systolic and diastolic in mmHg, and dP/dt in mmHg/s. Judged: lower makes every beat sudden."""
_NOISE_WEIGHT = 0.05
"""Of a new residual in the noise: the 20 beats of the paper's memory."""
_MOST_RESIDUAL_SDS = 3
"""A residual counts as no more than this, which normal noise seldom reaches and an artifact does."""
_SD_PER_MEAN_DEVIATION = 1.25
"""For normal noise, the root of pi / 2."""
_PHASE_WANDER = 0.02
"""In radians per root second. Judged: more follows noise or a patient's breathing, less loses step."""
_RATE_WANDER = 0.001
"""As a share of the rate per root second, judged in the same way."""
_FIRST_RATE_SD = 0.01
"""Doubt in the rate that was found, as a share. Judged: less cannot mend it, more lets noise move it."""


class _Oscillator:
    """The phase of the breath, kept in step by a Kalman filter of phase and angular frequency."""

    def __init__(self, period_s: float, now_s: float) -> None:
        self.phase, self.omega, self.now_s = 0.0, math.tau / period_s, now_s
        self._pp, self._pw, self._ww = 0.0, 0.0, (_FIRST_RATE_SD * self.omega) ** 2

    def advance(self, now_s: float) -> None:
        step_s, self.now_s = now_s - self.now_s, now_s
        self.phase = (self.phase + self.omega * step_s) % math.tau
        self._pp += step_s * (2 * self._pw + step_s * self._ww + _PHASE_WANDER**2)
        self._pw += step_s * self._ww
        self._ww += step_s * (_RATE_WANDER * self.omega) ** 2

    def steer(self, residual: float, slope: float, noise_variance: float) -> float:
        """`slope` is the swing's, per radian. Returns the part of `residual` that the new phase explains."""
        variance = max(slope * slope * self._pp + noise_variance, (residual / _SUDDEN_SD) ** 2)
        phase_gain, omega_gain = self._pp * slope / variance, self._pw * slope / variance
        self.phase += phase_gain * residual
        self.omega += omega_gain * residual
        self._ww -= omega_gain * slope * self._pw
        self._pw -= phase_gain * slope * self._pw
        self._pp -= phase_gain * slope * self._pp
        return phase_gain * residual * slope


def _values(beat: Outline) -> tuple[float, float, float, float]:
    return beat.mean, beat.systolic, beat.diastolic, beat.dp_dt


def _times_s(beat: Outline) -> tuple[float, float, float, float]:
    return beat.onset_s + beat.duration_s / 2, beat.peak_s, beat.onset_s, beat.onset_s


class HarmonicFit:
    """Starts as the least-squares fit of `beats`. Call `predict` for each later beat, then maybe `learn`.

    A row of coefficients holds a feature's level, a zero, and a cosine and a sine for each harmonic.
    """

    def __init__(self, period_s: float, beats: Sequence[Outline], clarity: float) -> None:
        """`clarity` is the expected size of the first harmonic over that of the noise."""
        per_breath = period_s * len(beats) / sum(beat.duration_s for beat in beats)
        count = max(1, min(_MOST_HARMONICS, int(_HIGHEST_SHARE_OF_HEART_RATE * per_breath)))
        self._orders = np.arange(count + 1.0)
        self._turns = 1j * self._orders
        self._halves = np.maximum(self._orders / 2, 1e-9)
        self._oscillator = _Oscillator(period_s, beats[-1].onset_s)
        shares = np.repeat(np.maximum(self._orders, 1), 2)
        drift = 2 / max(_LEAST_MEMORY_BEATS, _MEMORY_BREATHS * per_breath) ** 2 / shares
        drift[:2] = _LEVEL_MEMORY_BEATS**-2, 0
        self._drift = np.diag(drift)
        prior = clarity**2 / shares**_HARMONIC_FALL
        prior[0] = 1e9
        rows = np.stack([self._regressors(beat) for beat in beats], axis=1)
        values = np.array([_values(beat) for beat in beats]).T[:, :, None]
        self._covariance = np.linalg.inv(rows.mT @ rows + np.diag(1 / prior))
        fitted = self._covariance @ (rows.mT @ values)
        misfit = np.abs(values - rows @ fitted).sum(axis=(1, 2)) / max(len(beats) / 3, len(beats) - count)
        self._coefficients = fitted[:, :, 0].copy()
        self._noise: list[float] = np.maximum(_SD_PER_MEAN_DEVIATION * misfit, _LEAST_NOISE).tolist()
        self._rows = rows[:, -1]
        self._expected: list[float] = []

    @property
    def period_s(self) -> float:
        return math.tau / self._oscillator.omega

    @property
    def noise(self) -> float:
        """The standard deviation of what the fit does not foresee in the mean pressure."""
        return self._noise[0]

    @property
    def amplitudes(self) -> Samples:
        """Of the mean pressure's harmonics, from the first."""
        return np.asarray(abs(self._coefficients[0, 2:].view(complex)))

    def breath(self, points: int) -> Samples:
        """The swing through one breath, with a row for each feature."""
        spectrum = self._coefficients.view(complex).conj()
        spectrum[:, 0] = 0
        return np.fft.irfft(spectrum, points) * (points / 2)

    def predict(self, beat: Outline) -> Swing:
        """From earlier beats alone, so no part of a true change in this one is removed."""
        self._oscillator.advance(beat.onset_s)
        self._rows = self._regressors(beat)
        expected = np.vecdot(self._rows, self._coefficients)
        self._expected = expected.tolist()
        return Swing(*(expected - self._coefficients[:, 0]).tolist())

    def learn(self, beat: Outline) -> None:
        residuals = [value - expected for value, expected in zip(_values(beat), self._expected, strict=True)]
        rows, covariance = self._rows, self._covariance
        turning = rows[0].view(complex).conj() * self._coefficients[0].view(complex)
        residuals[0] -= self._oscillator.steer(
            residuals[0], float(turning.imag @ self._orders), self._noise[0] ** 2
        )
        covariance += self._drift
        for feature, residual in enumerate(residuals):
            noise = self._noise[feature]
            if (excess := (residual / noise) ** 2 - _SUDDEN_SD**2) > 0:
                covariance[feature, 0, 0] += excess
            noise += _NOISE_WEIGHT * (
                _SD_PER_MEAN_DEVIATION * min(abs(residual), _MOST_RESIDUAL_SDS * noise) - noise
            )
            self._noise[feature] = max(noise, _LEAST_NOISE[feature])
        spread = (covariance @ rows[:, :, None])[:, :, 0]
        root = np.sqrt(np.vecdot(spread, rows) + 1)
        spread /= root[:, None]
        self._coefficients += spread * (residuals / root)[:, None]
        covariance -= spread[:, :, None] * spread[:, None, :]

    def _regressors(self, beat: Outline) -> Samples:
        """Each feature at its own moment. The mean spans the beat, which blunts the high harmonics."""
        phase, omega, now_s = self._oscillator.phase, self._oscillator.omega, self._oscillator.now_s
        phases = np.array([phase + omega * (time_s - now_s) for time_s in _times_s(beat)])
        waves = np.exp(phases[:, None] * self._turns)
        half_turns = self._halves * (omega * beat.duration_s)
        waves[0] *= np.sin(half_turns) / half_turns
        return np.asarray(waves.view(float))
