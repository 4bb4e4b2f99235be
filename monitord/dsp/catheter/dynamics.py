"""Computes what the transducer reads, sample by sample, for a given pressure in the patient.

The ladder and its flush valve are written as linear differential equations. Each step is their matrix
exponential for a pressure that runs straight from sample to sample, so the poles are those of the
continuous system at any rate and however stiff it is. A monitor's filter is stepped in the same way.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, schur
from scipy.signal import butter, cont2discrete, lfilter

from monitord.core.samples import Samples
from monitord.core.terms import MonitorFilter
from monitord.dsp.catheter.circuit import Circuit
from monitord.dsp.catheter.ladder import resting_state, state_equations


def at_rest(circuit: Circuit, pressure: float) -> Samples:
    return resting_state(circuit.rungs, pressure)


class Stepper:
    """A circuit whose transducer end is fed from a bag through `valve_conductance` (m3/Pa s)."""

    def __init__(self, circuit: Circuit, rate_hz: float, valve_conductance: float = 0.0) -> None:
        a, b = state_equations(circuit.rungs, valve_conductance)
        size = len(a)
        augmented = np.zeros((size + 3, size + 3))
        augmented[:size, : size + 2] = np.hstack((a, b)) / rate_hz
        augmented[size, size + 2] = 1.0
        step = expm(augmented)[:size]
        # A triangular form runs as a chain of first-order filters, and unlike the eigenvectors it
        # exists at critical damping.
        self._triangle, self._basis = schur(step[:, :size], output="complex")
        level, self._from_bag, self._from_next = (self._basis.conj().T @ step[:, size:]).T
        self._from_last = level - self._from_next

    def run(self, state: Samples, pressure: Samples, bag_mmhg: float = 0.0) -> tuple[Samples, Samples]:
        """From `state` at `pressure[0]`: the transducer's pressure at each sample, and the last state."""
        start = self._basis.conj().T @ state
        modes: dict[int, NDArray[np.complex128]] = {}
        for row in reversed(range(len(state))):
            drive = np.empty(len(pressure), complex)
            drive[0] = start[row]
            drive[1:] = self._from_last[row] * pressure[:-1] + self._from_next[row] * pressure[1:]
            drive[1:] += self._from_bag[row] * bag_mmhg
            for column, mode in modes.items():
                drive[1:] += self._triangle[row, column] * mode[:-1]
            modes[row] = lfilter([1.0], [1.0, -self._triangle[row, row]], drive)
        reading = sum((self._basis[-1, row] * mode).real for row, mode in modes.items())
        end = self._basis @ np.array([modes[row][-1] for row in range(len(state))])
        return np.asarray(reading), end.real


@lru_cache(maxsize=512)
def stepper(circuit: Circuit, rate_hz: float, valve_conductance: float = 0.0) -> Stepper:
    return Stepper(circuit, rate_hz, valve_conductance)


def transmit(circuit: Circuit, pressure: Samples, rate_hz: float) -> Samples:
    """What the transducer reads, from rest. Below 500 Hz, resample first or the pulse is dulled."""
    return stepper(circuit, rate_hz).run(at_rest(circuit, pressure[0]), pressure)[0]


def monitor_filter_coefficients(monitor: MonitorFilter, rate_hz: float) -> tuple[Samples, Samples]:
    """Numerator and denominator of the analogue Butterworth filter at `rate_hz`."""
    per_sample = butter(monitor.order, 2 * math.pi * monitor.cutoff_hz / rate_hz, analog=True)
    numerator, denominator, _ = cont2discrete(per_sample, 1.0, method="foh")
    return np.ravel(numerator), np.asarray(denominator)
