"""A simple patient behind a second-order line with a flush valve."""

import numpy as np
from scipy.signal import bilinear

from monitord.config.simulation import SimulatedSource
from monitord.line.model import characteristic_polynomial
from monitord.samples import Samples, StreamFilter
from monitord.terms import LineParameters

_BAG_MMHG = 280.0


class SimulatedBed:
    def __init__(self, settings: SimulatedSource) -> None:
        self._settings = settings
        line = LineParameters(settings.natural_frequency_hz, settings.damping)
        self._line = StreamFilter(*bilinear([1.0], characteristic_polynomial(line), settings.rate_hz))
        self._noise = np.random.default_rng(settings.seed)
        self._flushes = [(start_s, start_s + 0.8) for start_s in settings.manual_flushes_s]
        self._count = 0

    def open_valve(self, time_s: float, duration_s: float) -> None:
        self._flushes.append((time_s, time_s + duration_s))

    def advance(self, count: int) -> Samples:
        time_s = (self._count + np.arange(count)) / self._settings.rate_hz
        self._count += count
        age_s = time_s % (60 / self._settings.heart_rate)
        ejection = (age_s / 0.09) ** 2 * np.exp(2 - age_s / 0.045)
        pressure = 70 + 45 * ejection + 15 * np.sin(np.pi * age_s * self._settings.heart_rate / 60)
        for start_s, stop_s in self._flushes:
            pressure[(start_s <= time_s) & (time_s < stop_s)] = _BAG_MMHG
        return self._line.apply(pressure) + self._noise.normal(0, 0.25, count)
