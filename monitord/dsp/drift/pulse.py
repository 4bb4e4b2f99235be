"""Sums up some seconds of beats as one typical beat: the spectrum of its dP/dt at fixed frequencies.

Most of dP/dt lies in systole, so this spectrum hardly moves with the heart rate, and a line acts on it as a
factor. The beats nearest to the median are averaged with their phases, so that noise and shivering cancel
and ectopic beats are left out.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitord.core.events.vitals import Beat
from monitord.core.samples import Samples

Spectrum = NDArray[np.complex128]

FREQUENCIES_HZ = np.arange(1.0, 25.0)
"""Judged: they span the resonances of usual lines, and above them a pulse holds little but noise."""
S = 2j * np.pi * FREQUENCIES_HZ
"""The Laplace variable at those frequencies, in rad/s."""

LEAD_S = 0.1
"""A beat is taken from this long before its onset. Judged: less cuts into a damped upstroke's foot."""
_SPAN_S = 0.8
"""The most of a beat that is used. Judged: less loses the dicrotic wave, more adds only quiet diastole."""
_FEWEST_BEATS = 4
"""Judged: of fewer, an odd one cannot be told; more are seldom there in a slow or spoilt pulse."""
_TYPICAL_SHARE = 0.7
"""Of the beats, to average. Judged: more takes in ectopic beats, fewer cancel less noise."""


class PulseSpectrum(NamedTuple):
    spectrum: Spectrum
    duration_s: float
    mean: float
    pulse_pressure: float
    dp_dt: float
    scatter: float
    """How far a beat's spectrum usually lies from the typical one, relative to its size."""

    @property
    def steepness(self) -> float:
        return self.dp_dt / self.pulse_pressure


def average(pulses: Sequence[PulseSpectrum]) -> PulseSpectrum:
    return PulseSpectrum._make(
        [sum(values[1:], values[0]) / len(pulses) for values in zip(*pulses, strict=True)]
    )


@cache
def _transform_at(rate_hz: float) -> Samples:
    offsets = np.arange(round(_SPAN_S * rate_hz)) - round(LEAD_S * rate_hz)
    return np.asarray(np.exp(-np.outer(offsets / rate_hz, S)).view(float))


class PulseAnalyser:
    def __init__(self, rate_hz: float) -> None:
        self._half_sample_s = 0.5 / rate_hz
        self._lead = round(LEAD_S * rate_hz)
        self._transform = _transform_at(rate_hz)

    def summarise(self, cycles: Sequence[tuple[Beat, Samples]]) -> PulseSpectrum | None:
        """Each beat needs the end of the one before it. None if too few have that."""
        numbers, starts, lengths = [], [], []
        start, last_end_s = -self._lead, -1.0
        for beat, samples in cycles:
            if abs(beat.time_s - last_end_s) < self._half_sample_s:
                numbers.append(
                    (beat.duration_s, beat.measured.mean, beat.measured.pulse, beat.measured_dp_dt)
                )
                starts.append(start)
                lengths.append(len(samples))
            start, last_end_s = start + len(samples), beat.time_s + beat.duration_s
        if len(numbers) < _FEWEST_BEATS:
            return None
        pressure = np.concatenate([samples for _, samples in cycles])
        steps, width = pressure[1:] - pressure[:-1], min(max(lengths), len(self._transform))
        rows = np.zeros((len(starts), width))
        for row, start, length in zip(rows, starts, lengths, strict=True):
            row[:length] = steps[start : start + min(length, width)]
        spectrum, scatter = _typical(rows @ self._transform[:width])
        medians = [sorted(column)[len(column) // 2] for column in zip(*numbers, strict=True)]
        return PulseSpectrum._make((spectrum, *medians, scatter))


def _typical(rows: Samples) -> tuple[Spectrum, float]:
    """The mean of the rows nearest to their median, which leaves out ectopic beats and knocks."""
    ordered, middle = np.sort(rows, axis=0), len(rows) // 2
    centre = (ordered[middle] + ordered[-1 - middle]) / 2
    distances = np.vecdot(deviations := rows - centre, deviations)
    nearest = distances.argsort()[: round(_TYPICAL_SHARE * len(rows))]
    scatter = (distances[nearest[-1]] / (centre @ centre + 1e-9)) ** 0.5
    return (rows[nearest].sum(axis=0) / len(nearest)).view(complex), float(scatter)
