"""What a corrector has to undo: the modes of the line, then any declared monitor filter, sampled at a rate.

The stages are low-passes in series, so the whole is one over the product of their polynomials in s. Every
method reads its coefficients, frequency response and delay from here.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitord.core.filters import butterworth_poles
from monitord.core.samples import Samples
from monitord.core.terms import LineParameters, MonitorFilter
from monitord.dsp.catheter.model import characteristic_polynomial


@dataclass(frozen=True, slots=True)
class Chain:
    line: LineParameters
    rate_hz: float
    monitor_filter: MonitorFilter | None = None
    further_stages: tuple[LineParameters, ...] = ()
    """Faster modes of the line, or an undeclared filter: seen in the flush, or only supposed."""

    def line_polynomial(self) -> Samples:
        return np.array(characteristic_polynomial(self.line))

    def polynomial(self) -> Samples:
        """The denominator of the whole chain in falling powers of s (rad/s). Its numerator is 1."""
        polynomial = self.line_polynomial()
        for stage in self.further_stages:
            polynomial = np.convolve(polynomial, characteristic_polynomial(stage))
        if self.monitor_filter:
            poles = butterworth_poles(self.monitor_filter.order, self.monitor_filter.cutoff_hz)
            denominator = np.poly(poles).real
            polynomial = np.convolve(polynomial, denominator / denominator[-1])
        return polynomial

    def response(self, frequencies_hz: ArrayLike) -> NDArray[np.complex128]:
        s = 2j * math.pi * np.asarray(frequencies_hz, dtype=float)
        return np.asarray(1 / np.polyval(self.polynomial(), s), dtype=complex)

    @property
    def delay_s(self) -> float:
        """The group delay at DC."""
        return float(self.polynomial()[-2])
