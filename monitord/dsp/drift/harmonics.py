"""Measures how far two pulses differ in shape, whatever their size and timing.

Both spectra are read at the harmonics of the heart rate. One is scaled and delayed to match the other as
well as it can, and the share left over is the mismatch. Between the harmonics a spectrum depends on where
the beat was cut from its neighbours, which matters when diastole is not quiet, as with a balloon pump or a
fast heart. At the harmonics it does not.
"""

import math
from functools import cache

import numpy as np

from monitord.core.samples import Samples
from monitord.dsp.drift.pulse import FREQUENCIES_HZ, LEAD_S, S, Spectrum

_PERIOD_STEP = 0.02
"""Periods within 2% share their matrices. Judged: finer fills the cache, coarser misses high harmonics."""
_DELAYS_S = np.arange(-0.09, 0.09, 0.0015)
"""Shifts tried. Judged: as far as damping moves an onset, in steps of 13 degrees at the top frequency."""
_POINTS = 64
"""Samples of a one-second wave: over twice the top frequency of 24 Hz."""


def _real_part_of(matrix: Spectrum) -> Samples:
    """`rows.view(float) @ result` is the real part of `rows @ matrix`."""
    return np.stack((matrix.real, -matrix.imag), axis=1).reshape(2 * len(matrix), -1)


class Harmonics:
    def __init__(self, period_s: float) -> None:
        frequencies_hz = np.arange(1, math.floor(FREQUENCIES_HZ[-1] * period_s) + 1) / period_s
        s = 2j * np.pi * frequencies_hz
        time_s = np.arange(_POINTS) / _POINTS - LEAD_S
        to_wave = _real_part_of(np.exp(np.outer(S, time_s))) * 2 / _POINTS
        resampled = to_wave @ np.exp(-np.outer(time_s, s))
        # Weighted towards the frequencies at which lines ring, and away from the patient's reflected wave.
        self._weighted = (resampled * np.sqrt(frequencies_hz)).view(float)
        self._delayed = _real_part_of(np.exp(np.outer(s, _DELAYS_S)))
        cycle = np.exp(np.outer(s, np.arange(2 * _POINTS) * period_s / (2 * _POINTS)))
        self._to_pressure = resampled.view(float) @ _real_part_of(2 * cycle / (s[:, None] * period_s))

    def mismatches(self, candidates: Spectrum, spectrum: Spectrum) -> tuple[Samples, Samples]:
        """The share of `spectrum` that each row leaves unexplained at its best delay and size; that size."""
        rows, target = candidates.view(float) @ self._weighted, spectrum.view(float) @ self._weighted
        products = rows.view(complex).conj() * target.view(complex)
        overlap = (products.view(float) @ self._delayed).max(axis=1)
        sizes = overlap / (np.vecdot(rows, rows) + 1e-9)
        return np.sqrt(abs(1 - sizes * overlap / (target @ target + 1e-9))), sizes

    def systolic_above_mean(self, spectra: Spectrum) -> Samples:
        return np.asarray((spectra.view(float) @ self._to_pressure).max(axis=-1))


def harmonics_of(period_s: float) -> Harmonics:
    """A beat longer than a second is over before the second is."""
    return _at_step(round(math.log(min(period_s, 1.0)) / _PERIOD_STEP))


@cache
def _at_step(step: int) -> Harmonics:
    return Harmonics(math.exp(step * _PERIOD_STEP))
