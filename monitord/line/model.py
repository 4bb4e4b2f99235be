"""The catheter and transducer as a second-order system (Habets 2.2)."""

import math

from monitord.terms import LineParameters


def characteristic_polynomial(line: LineParameters) -> tuple[float, float, float]:
    """Coefficients of s^2, s and 1 in the denominator of the line's transfer function, s in rad/s."""
    omega = 2 * math.pi * line.natural_frequency_hz
    return 1 / omega**2, 2 * line.damping / omega, 1.0
