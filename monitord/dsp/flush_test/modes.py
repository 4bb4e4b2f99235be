"""The mathematics of a mode: one natural frequency with its damping.

Left alone, a second-order system moves as a sum of two known curves, its free responses. This module gives
them in one form for any damping, with their derivatives for the fit, and those of a monitor's filter.
"""

import math
from typing import NamedTuple

import numpy as np

from monitord.core.filters import butterworth_poles
from monitord.core.samples import Samples
from monitord.core.terms import MonitorFilter

FILTER_DAMPING = 0.55
"""A mode damped more may be a filter. Judged: Butterworth's 0.71 less a margin; lower takes in lines."""

_LEAST_INDEPENDENCE = 1e-12
"""Four digits above rounding. At 1e-8, beats in the wrong phase passed for the first mode of a line."""


class Mode(NamedTuple):
    frequency_hz: float
    damping: float

    @property
    def decay_s(self) -> float:
        """The time constant of the slower pole."""
        rate = self.damping - math.sqrt(max(0.0, self.damping**2 - 1))
        return 1 / (2 * math.pi * self.frequency_hz * rate)

    @property
    def bandwidth_hz(self) -> float:
        """Where the gain has fallen by 3 dB."""
        bend = 1 - 2 * self.damping**2
        return self.frequency_hz * math.sqrt(bend + math.hypot(bend, 1))


def free_responses(mode: Mode, time_s: Samples) -> Samples:
    """Two rows, of which every free response is a sum: a damped cosine and sine, or their hyperbolic kin."""
    angle = 2 * math.pi * mode.frequency_hz * time_s
    root = math.sqrt(abs(_squared_ring(mode)))
    if _squared_ring(mode) > 0:
        turn = np.exp(complex(-mode.damping, root) * angle)
        return np.array((turn.real, turn.imag / root))
    slow, fast = np.exp((root - mode.damping) * angle), np.exp((-root - mode.damping) * angle)
    return np.array(((slow + fast) / 2, (slow - fast) / (2 * root)))


def sensitivities(mode: Mode, time_s: Samples, responses: Samples, amplitudes: Samples) -> Samples:
    """Two rows: how `amplitudes @ responses` changes with the logarithms of frequency and damping."""
    angle = 2 * math.pi * mode.frequency_hz * time_s
    (cosine, sine), (first, second) = responses, amplitudes
    ring, curve = _squared_ring(mode), amplitudes @ responses
    by_frequency = angle * (second * cosine - first * ring * sine - mode.damping * curve)
    by_damping = (
        mode.damping * (first * angle * sine - second * (angle * cosine - sine) / ring) - angle * curve
    )
    return np.array((by_frequency, mode.damping * by_damping))


def span_of(rows: Samples) -> Samples:
    """Orthonormal columns that span the rows.

    Late in a response the rows of a fast mode are all but alike. A QR factorisation would then add a
    direction made of rounding errors, and the verdict would depend on the machine.
    """
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    basis, strengths, _ = np.linalg.svd((rows / np.where(sizes, sizes, 1)).T, full_matrices=False)
    return np.asarray(basis[:, strengths > _LEAST_INDEPENDENCE * strengths[0]], float)


def filter_responses(monitor_filter: MonitorFilter | None, time_s: Samples) -> Samples:
    """A row for each free response of a monitor's Butterworth low-pass."""
    if monitor_filter is None:
        return np.empty((0, len(time_s)))
    poles = butterworth_poles(monitor_filter.order, monitor_filter.cutoff_hz)
    turns = np.exp(np.outer(poles, time_s))
    return np.asarray(np.where(poles.imag[:, None] > 1e-6, turns.imag, turns.real))


def mode_of_poles(first: complex, second: complex) -> Mode | None:
    """From two poles in rad/s, if they make a stable system."""
    square, total = (first * second).real, -(first + second).real
    if square <= 0 or total <= 0:
        return None
    return Mode(math.sqrt(square) / (2 * math.pi), total / (2 * math.sqrt(square)))


def _squared_ring(mode: Mode) -> float:
    """(ringing frequency / natural frequency)^2, kept off the removable singularity at 0."""
    ring = 1 - mode.damping**2
    return ring if abs(ring) > 1e-6 else 1e-6
