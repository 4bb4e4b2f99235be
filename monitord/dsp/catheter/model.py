"""The line as a second-order system, like a mass on a spring with friction (Habets 2.2).

Two numbers describe it: the natural frequency, near which it rings, and the damping, which says how soon
the ringing dies. The limits that several packages judge a line by are here too.
"""

import math

from monitord.core.terms import LineParameters, MonitorFilter

SLOW_FILTER = MonitorFilter(12.0)
"""About the slowest that monitors apply (Hoeksel et al. had 12.5 Hz), so the worst left undeclared."""
WELL_DAMPED = 0.45
"""Above this a step overshoots by under 21%, and flushing would not help. Judged: lower excuses ringing."""


def describe(line: LineParameters) -> str:
    return f"{line.natural_frequency_hz:.1f} Hz, damping {line.damping:.2f}"


def characteristic_polynomial(line: LineParameters) -> tuple[float, float, float]:
    """Coefficients of s^2, s and 1 in the denominator of the line's transfer function, s in rad/s."""
    omega = 2 * math.pi * line.natural_frequency_hz
    return 1 / omega**2, 2 * line.damping / omega, 1.0
