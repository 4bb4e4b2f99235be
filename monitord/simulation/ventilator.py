"""Simulates the pressure in the chest, from 0 at the end of expiration to 1 at the end of inspiration."""

from collections.abc import Sequence

import numpy as np

from monitord.config.simulation import Change, VentilatorRate
from monitord.core.samples import Samples
from monitord.simulation.script import of_kind

_INSPIRATION = 1 / 3
"""Of a breath: the usual ventilator setting of 1 to 2 for inspiration and expiration."""
_EXPIRATION = 0.45
"""Of a breath, in which the pressure falls. That leaves a pause, and so a true end-expiratory value."""
_SHAPE_POINTS = 512
"""In the table of one breath, whose shape is smooth enough for straight lines between them."""


def _breath(phase: Samples) -> Samples:
    rise = np.clip(phase / _INSPIRATION, 0, 1)
    left = 1 - np.clip((phase - _INSPIRATION) / _EXPIRATION, 0, 1)
    return np.asarray(np.sin(np.pi / 2 * rise) ** 2 * np.sin(np.pi / 2 * left**2) ** 2)


class Ventilator:
    """A new rate takes effect with the next breath."""

    def __init__(self, rate: float, script: Sequence[Change]) -> None:
        self._phases = np.linspace(0, 1, _SHAPE_POINTS)
        self._shape = _breath(self._phases)
        self._spells = [(0.0, rate / 60)]
        for change in of_kind(script, VentilatorRate):
            start_s, rate_hz = self._spells[-1]
            wait_s = (start_s - change.at_s) % (1 / rate_hz) if rate_hz else 0.0
            self._spells.append((max(start_s, change.at_s + wait_s), change.ventilator_rate / 60))

    def at(self, time_s: Samples) -> Samples:
        breaths = np.zeros(len(time_s))
        for start_s, rate_hz in self._spells:
            first = np.searchsorted(time_s, start_s)
            breaths[first:] = (time_s[first:] - start_s) * rate_hz
        return np.asarray(np.interp(breaths - np.floor(breaths), self._phases, self._shape))
