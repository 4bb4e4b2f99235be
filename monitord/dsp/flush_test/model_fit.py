"""Estimates a line by fitting its free response to the samples after a release (Habets 3.5.3).

The model is one mode or more, with free amplitude and phase. A coarse grid gives the first guess, and
Levenberg-Marquardt refines it. The squares are weighted by the covariance of the pulse's disturbance. The
model holds only once the valve has shut, so the fit begins at the earliest sample that agrees with the
rest.

Responses are in mmHg. The fit covers 1.5 to 90 Hz, short of half the rate, and a damping of 0.015 to 6.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitord.core.samples import Samples
from monitord.dsp.flush_test.modes import Mode, free_responses, sensitivities, span_of
from monitord.dsp.flush_test.segmentation import Mask

AS_EXPECTED = 1.3
"""A `Fit.excess` that chance explains: about two standard deviations at 75 degrees of freedom."""
MOST_EXCESS = 2.0
"""One beyond which the model is inexact. Judged: lower distrusts sound fits, higher trusts wrong ones."""

_FREQUENCY_HZ = (1.5, 90.0)
"""Bounds of the fit. Judged: wider than any line that is accepted, so that no answer rests on one."""
_DAMPING = (0.015, 6.0)
"""The same for the damping, from an almost lossless line to a clotted one."""
_HIGHEST_SHARE_OF_RATE = 0.48
"""Just under a half, where a mode and its alias become the same."""
_GRID_DAMPINGS = (0.06, 0.13, 0.22, 0.35, 0.5, 0.7, 1.05, 1.7, 2.8)
"""First guesses. Judged: sparser ones may start in the wrong valley, and denser ones cost time."""
_GRID_RATIO = 1.11
"""Between guessed frequencies: about the width of the sharpest guess's resonance, twice 0.06."""
_GRID_LOWEST_HZ = 3
"""Slower ringing is taken for the patient's doing, though the fit may still move there."""
_BROAD_DAMPING = 0.3
"""From here a resonance is so broad that every other frequency will do."""
_MOST_STEPS = 12
"""Judged: fewer stop short in an overdamped line's valley, and more spend time on hopeless fits."""
_LEAST_GAIN = 0.02
"""In chi-square, for a further step. One that gains less is about a seventh of a standard deviation."""
_SKIPPED_SAMPLE_COST = 5.0
"""Chi-square that leaving out a sample must save. Judged: less drops the best ones, more fits the valve."""
_HIDDEN_SDS = 3
"""Standard deviations that are added to what was seen, so that chance seldom hides more."""
_PRIOR_PRECISION = 0.25
"""Caps the deviation of a logarithm at 2, where the response says nothing of it."""


@dataclass(frozen=True, slots=True)
class Fit:
    modes: tuple[Mode, ...]
    start: int
    chi_square: float
    freedom: int
    curves: Samples
    """A row per mode, over the whole response."""
    tangents: Samples
    """Rows that span the curves and their small changes."""
    log_sds: Samples
    """A row per mode: the relative standard deviations of frequency and damping, if chi-square is as due."""

    @property
    def excess(self) -> float:
        """The variance of the residual over the variance that was expected."""
        return self.chi_square / self.freedom

    @property
    def slowest(self) -> int:
        """The index of the mode with the lowest natural frequency."""
        return self.modes.index(min(self.modes))

    @property
    def deviations(self) -> Samples:
        """`log_sds`, widened where the residual is larger than was expected."""
        return self.log_sds * math.sqrt(max(1.0, self.excess))

    def cost(self, excess: float) -> float:
        return self.chi_square / max(1.0, excess) + _SKIPPED_SAMPLE_COST * self.start


class _Station(NamedTuple):
    """A fit at the logarithms of its modes, with the normal equations of the next step."""

    point: Samples
    fit: Fit
    normal: Samples
    gradient: Samples

    def move(self, restraint: float) -> Samples:
        move = np.linalg.solve(self.normal + np.diag(restraint * np.diag(self.normal) + 1e-6), self.gradient)
        return np.asarray(move.reshape(-1, 2) / max(1.0, 2 * np.abs(move).max()), dtype=float)


def _inverse_of_triangle(lower: NDArray[np.floating]) -> Samples:
    """By halves, at a fraction of the work of a general inverse."""
    half = len(lower) // 2
    if half < 16:
        return np.tril(np.linalg.inv(lower)).astype(float)
    inverse = np.zeros(lower.shape)
    top = inverse[:half, :half] = _inverse_of_triangle(lower[:half, :half])
    bottom = inverse[half:, half:] = _inverse_of_triangle(lower[half:, half:])
    inverse[half:, :half] = -bottom @ (lower[half:, :half] @ top)
    return inverse


class ModelFitter:
    """Whitens backwards in time, so that a later start only drops the last whitened samples."""

    def __init__(self, response: Samples, usable: Mask, covariance: Samples, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._time_s = np.arange(len(response)) / rate_hz
        self._order = np.flatnonzero(usable)[::-1]
        factor = np.linalg.cholesky(covariance[np.ix_(self._order, self._order)])
        self._whitener = np.zeros((len(response), len(self._order)))
        self._whitener[self._order] = _inverse_of_triangle(factor).T
        self._target = np.where(usable, response, 0) @ self._whitener
        self._bounds = np.log([[_FREQUENCY_HZ[0], _DAMPING[0]], [_highest_hz(rate_hz), _DAMPING[1]]])

    def best(self, starts: Sequence[int], beside: Fit | None = None) -> Fit:
        """One mode, or one more than `beside` has, from whichever of `starts` fits best."""
        fits: list[Fit] = []
        for start in starts:
            if (
                fits
                and fits[-1].excess < AS_EXPECTED
                and fits[-1] is not min(fits, key=lambda fit: fit.cost(1))
            ):
                break
            fits.append(self.refine(self._guess(start, beside), start))
        excess = min(fit.excess for fit in fits)
        return min(fits, key=lambda fit: fit.cost(excess))

    def refine(self, modes: Sequence[Mode], start: int) -> Fit:
        """Levenberg-Marquardt on the modes alone; their amplitudes follow linearly (variable projection)."""
        kept = int((self._order >= start).sum())
        here, restraint = self._evaluate(np.log(modes), start, kept), 1e-3
        for _ in range(_MOST_STEPS):
            move = here.move(restraint)
            if move.ravel() @ here.gradient < _LEAST_GAIN * max(1.0, here.fit.excess):
                break
            trial = self._evaluate(here.point + move, start, kept)
            if trial.fit.chi_square >= here.fit.chi_square:
                # An overdamped line's valley is narrow and bent, so step back down into it.
                trial = self._evaluate(trial.point + trial.move(0.01), start, kept)
            if trial.fit.chi_square < here.fit.chi_square:
                here, restraint = trial, restraint / 10
            else:
                restraint = 20 * restraint + 0.01
        return here.fit

    def largest_hidden(self, fit: Fit, rows: Samples) -> float:
        """How much of any mix of `rows` the response may hold without `fit` showing it."""
        kept = int((self._order >= fit.start).sum())
        known = span_of(fit.tangents @ self._whitener[:, :kept])
        basis = rows @ self._whitener[:, :kept]
        basis -= basis @ known @ known.T
        amplitudes, _, _, strengths = np.linalg.lstsq(basis.T, self._target[:kept])
        return float(
            np.linalg.norm(amplitudes)
            + _HIDDEN_SDS * math.sqrt(max(1.0, fit.excess)) / (strengths[-1] + 1e-9)
        )

    def _evaluate(self, point: Samples, start: int, kept: int) -> _Station:
        point = np.clip(point, *self._bounds)
        modes = tuple(Mode(math.exp(frequency), math.exp(damping)) for frequency, damping in point.tolist())
        # Time runs from the start, so that a mode which is over by then needs no vast amplitude.
        time_s = np.maximum(self._time_s - self._time_s[start], 0)
        whitener, target = self._whitener[:, :kept], self._target[:kept]
        responses = [free_responses(mode, time_s) for mode in modes]
        basis = np.concatenate(responses) @ whitener
        gram = basis @ basis.T
        solver = np.linalg.solve(gram + 1e-9 * np.eye(len(gram)), basis)
        amplitudes = solver @ target
        residual = target - amplitudes @ basis
        pairs = amplitudes.reshape(-1, 2)
        slopes = [
            sensitivities(mode, time_s, *each) for mode, *each in zip(modes, responses, pairs, strict=True)
        ]
        jacobian = np.concatenate(slopes) @ whitener
        jacobian -= (jacobian @ solver.T) @ basis
        normal = jacobian @ jacobian.T
        covariance = np.linalg.inv(normal + _PRIOR_PRECISION * np.eye(len(normal)))
        fit = Fit(
            modes,
            start,
            float(residual @ residual),
            max(1, kept - 4 * len(modes) - 3),
            np.array([pair @ rows for pair, rows in zip(pairs, responses, strict=True)]),
            np.concatenate(responses + slopes),
            np.sqrt(np.abs(np.diag(covariance))).reshape(-1, 2),
        )
        return _Station(point, fit, normal, jacobian @ residual)

    def _guess(self, start: int, beside: Fit | None) -> tuple[Mode, ...]:
        """The mode of a coarse grid that explains most of what `beside` cannot."""
        kept = int((self._order >= start).sum())
        modes, responses = _grid(self._rate_hz, len(self._time_s))
        whitener, target = self._whitener[start:, :kept], self._target[:kept]
        basis = responses[:, : len(whitener)] @ whitener.astype(np.float32)
        if beside:
            time_s = self._time_s[: len(whitener)]
            rows = np.concatenate([free_responses(mode, time_s) for mode in beside.modes])
            known = span_of(np.vstack((rows, rows * time_s)) @ whitener)
            basis, target = basis - basis @ known @ known.T, target - known @ (target @ known)
        first, second = basis[0::2].astype(float), basis[1::2].astype(float)
        first_size, cross = (first**2).sum(axis=1) + 1e-9, (first * second).sum(axis=1)
        second -= (cross / first_size)[:, None] * first
        explained = (first @ target) ** 2 / first_size + (second @ target) ** 2 / (
            (second**2).sum(axis=1) + 1e-9
        )
        return (*(beside.modes if beside else ()), modes[int(explained.argmax())])


def _highest_hz(rate_hz: float) -> float:
    return min(_FREQUENCY_HZ[1], _HIGHEST_SHARE_OF_RATE * rate_hz)


@lru_cache(maxsize=16)
def _grid(rate_hz: float, size: int) -> tuple[tuple[Mode, ...], Samples]:
    frequencies_hz = np.exp(
        np.arange(math.log(_GRID_LOWEST_HZ), math.log(_highest_hz(rate_hz)), math.log(_GRID_RATIO))
    )
    modes = tuple(
        Mode(frequency_hz, damping)
        for damping in _GRID_DAMPINGS
        for frequency_hz in frequencies_hz[:: 1 if damping < _BROAD_DAMPING else 2].tolist()
    )
    time_s = np.arange(size) / rate_hz
    responses = np.concatenate([free_responses(mode, time_s) for mode in modes])
    # Numbers too small for single precision would be computed slowly.
    return modes, np.where(np.abs(responses) > 1e-9, responses, 0).astype(np.float32)
