"""Models Patel's feedback loop, which cancels a line's distortion with counter pressure.

A source behind the diaphragm pushes back with `gain` times the pressure across it. The diaphragm then moves
as if it were 1 + `gain` times as stiff, and the source carries all but one such part of the pressure. So
the closed loop is again a line, and its time steps are exact.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike, NDArray

from monitord.core.samples import Samples
from monitord.dsp.catheter.circuit import Circuit
from monitord.dsp.catheter.dynamics import transmit
from monitord.dsp.catheter.ladder import Rung

LOCATIONS_M = (1.5, 1.2, 0.9, 0.6, 0.3)
"""The rows of Patel's table 4.1: the bubble's distance from the tip."""
BUBBLES_UL = (5, 10, 15, 20, 25)
"""The columns of that table."""

_PER_METRE = Rung(3.432e9, 3.915e8, 2.875e-13)
"""The table is linear in the distance. These are its slopes, in SI units."""
_COMPLIANCE_PER_UL = 5.72e-15
"""It is linear in the bubble's size too, with this slope in cubic metres a pascal."""
_REAL_ROOT_SHARE = 1e-9
"""A root whose imaginary part is a smaller share of it is real but for rounding."""


def bubble_circuit(location_m: float, bubble_ul: float, order: int) -> Circuit:
    """Model A, or at fourth order model C, which is two equal halves of it."""
    resistance, inertance, compliance = (each * location_m for each in _PER_METRE[:3])
    count = order // 2
    compliance += bubble_ul * _COMPLIANCE_PER_UL
    return Circuit((Rung(resistance / count, inertance / count, compliance / count),) * count)


@dataclass(frozen=True)
class Loop:
    circuit: Circuit
    gain: float

    def response(self, frequency_hz: ArrayLike) -> NDArray[np.complex128]:
        """Counter pressure over the patient's: Patel's (15), and (26) with its numerator put right."""
        return self._carried * self._stiffened(1 / (1 + self.gain)).gain(frequency_hz)

    def counter_pressure(self, pressure: Samples, rate_hz: float) -> Samples:
        return self._carried * transmit(self._stiffened(1 / (1 + self.gain)), pressure, rate_hz)

    def delay_margin_s(self) -> float:
        """The least delay in the source that makes the loop unstable, or infinity if none does."""
        omega = 2 * math.pi * self.circuit.response().natural_frequency_hz
        # The open loop is above / below, here as polynomials in frequency over the natural one.
        on_axis = Polynomial([0, 1j * omega])
        above = self.gain * self._stiffened(0).denominator()(on_axis)
        below = self.circuit.denominator()(on_axis)
        roots = (_squared_size(above) - _squared_size(below)).trim().roots().astype(complex)
        crossings = [
            root.real for root in roots if root.real > 0 and abs(root.imag) < _REAL_ROOT_SHARE * root.real
        ]
        margins = (
            np.angle(-above(each) / below(each)) % (2 * math.pi) / (each * omega) for each in crossings
        )
        return float(min(margins, default=math.inf))

    @property
    def _carried(self) -> float:
        return self.gain / (1 + self.gain)

    def _stiffened(self, share: float) -> Circuit:
        *others, last = self.circuit.rungs
        return Circuit((*others, last._replace(compliance=share * last.compliance)))


def _squared_size(polynomial: Polynomial) -> Polynomial:
    return Polynomial(polynomial.coef.real) ** 2 + Polynomial(polynomial.coef.imag) ** 2
