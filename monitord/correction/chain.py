"""What a corrector has to undo: the line, then any declared monitor filter, sampled at a rate."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import butter

from monitord.line.model import characteristic_polynomial
from monitord.samples import Samples
from monitord.terms import LineParameters, MonitorFilter

Coefficients = tuple[Samples, Samples]
"""A filter's numerator and denominator."""


@dataclass(frozen=True, slots=True)
class Chain:
    line: LineParameters
    rate_hz: float
    monitor_filter: MonitorFilter | None = None
    second_resonance_ratio: float | None = None
    """A fourth-order line also rings at this multiple of its frequency, and both die away alike."""

    def line_polynomial(self) -> Samples:
        first = np.array(characteristic_polynomial(self.line))
        if (ratio := self.second_resonance_ratio) is None:
            return first
        second = LineParameters(self.line.natural_frequency_hz * ratio, self.line.damping / ratio)
        return np.convolve(first, characteristic_polynomial(second))

    def polynomial(self) -> Samples:
        """The denominator of the whole chain in falling powers of s (rad/s). Its numerator is 1."""
        if self.monitor_filter is None:
            return self.line_polynomial()
        omega = 2 * math.pi * self.monitor_filter.cutoff_hz
        _, denominator = butter(self.monitor_filter.order, omega, analog=True)
        return np.convolve(self.line_polynomial(), denominator / denominator[-1])

    def response(self, frequencies_hz: ArrayLike) -> NDArray[np.complex128]:
        s = 2j * math.pi * np.asarray(frequencies_hz, dtype=float)
        return np.asarray(1 / np.polyval(self.polynomial(), s), dtype=complex)

    @property
    def delay_s(self) -> float:
        """The group delay at DC."""
        return float(self.polynomial()[-2])
