"""The typical beat of a few seconds, as the spectrum of its dP/dt at fixed frequencies.

dP/dt is confined to systole, so this spectrum hardly moves with the heart rate, and a line acts on it
as a plain factor. Beats are averaged with their phases, so that noise and shivering cancel.
"""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitord.events.vitals import Beat
from monitord.samples import Samples

Spectrum = NDArray[np.complex128]

FREQUENCIES_HZ = np.arange(1.0, 25.0)
S = 2j * np.pi * FREQUENCIES_HZ

_LEAD_S = 0.1
_SPAN_S = 0.7
_FEWEST_BEATS = 4
_TYPICAL_SHARE = 0.7
_TO_PRESSURE = 2 * np.exp(np.outer(S, np.arange(-0.05, 0.4, 0.005))) / S[:, None]


class Pulse(NamedTuple):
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


def average(pulses: Sequence[Pulse]) -> Pulse:
    return Pulse._make(sum(values) / len(pulses) for values in zip(*pulses, strict=True))


def systolic_peaks(spectra: Spectrum) -> Samples:
    """For each row, the height in mmHg of the beat that it describes. Only differences have a meaning."""
    return np.asarray((spectra @ _TO_PRESSURE).real.max(axis=-1))


class PulseAnalyser:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._lead = round(_LEAD_S * rate_hz)
        self._offsets = np.arange(round(_SPAN_S * rate_hz))
        self._transform = np.exp(-np.outer((self._offsets - self._lead) / rate_hz, S)).view(float)

    def summarise(self, cycles: Sequence[tuple[Beat, Samples]]) -> Pulse | None:
        """Each beat needs the end of the one before it. None if too few have that."""
        beats, starts, lengths = [], [], []
        start, last_end_s = -self._lead, -1.0
        for beat, samples in cycles:
            if abs(beat.time_s - last_end_s) * self._rate_hz < 0.5:
                beats.append(beat)
                starts.append(start)
                lengths.append(len(samples))
            start, last_end_s = start + len(samples), beat.time_s + beat.duration_s
        if len(beats) < _FEWEST_BEATS:
            return None
        pressure = np.concatenate([samples for _, samples in cycles])
        steps = (pressure[1:] - pressure[:-1]).take(np.add.outer(starts, self._offsets), mode="clip")
        steps *= np.greater.outer(lengths, self._offsets)
        spectrum, scatter = _typical(steps @ self._transform)
        return Pulse(
            spectrum,
            median(beat.duration_s for beat in beats),
            median(beat.measured.mean for beat in beats),
            median(beat.measured.systolic - beat.measured.diastolic for beat in beats),
            median(beat.measured_dp_dt for beat in beats),
            scatter,
        )


def _typical(rows: Samples) -> tuple[Spectrum, float]:
    """The mean of the rows nearest to their median, which leaves out ectopic beats and knocks."""
    ordered, middle = np.sort(rows, axis=0), len(rows) // 2
    centre = (ordered[middle] + ordered[-1 - middle]) / 2
    distances = np.square(rows - centre).sum(axis=1)
    nearest = distances.argsort()[: round(_TYPICAL_SHARE * len(rows))]
    scatter = (distances[nearest[-1]] / (centre @ centre + 1e-9)) ** 0.5
    return (rows[nearest].sum(axis=0) / len(nearest)).view(complex), float(scatter)
