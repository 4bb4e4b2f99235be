"""The catheter and transducer as a second-order system (Habets 2.2)."""

import math

from monitord.core.terms import LineParameters, MonitorFilter

SLOW_FILTER = MonitorFilter(12.0)
"""The slowest that monitors commonly apply, and so the worst that may have gone undeclared."""
WELL_DAMPED = 0.45
"""Above this a line hardly rings, and flushing would not improve it."""


def describe(line: LineParameters) -> str:
    return f"{line.natural_frequency_hz:.1f} Hz, damping {line.damping:.2f}"


def characteristic_polynomial(line: LineParameters) -> tuple[float, float, float]:
    """Coefficients of s^2, s and 1 in the denominator of the line's transfer function, s in rad/s."""
    omega = 2 * math.pi * line.natural_frequency_hz
    return 1 / omega**2, 2 * line.damping / omega, 1.0
