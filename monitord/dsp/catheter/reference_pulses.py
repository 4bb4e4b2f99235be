"""Two published arterial pulses, as known truths to pass through a line or a corrector.

Each is a Fourier series, so it can be sampled at any rate, and a linear system's steady output is one
multiplication for each harmonic.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitord.core.samples import Samples

# fmt: off
_DEVASAHAYAM_MAGNITUDES = (
    0.4486, 0.365, 0.1825, 0.1194, 0.0567, 0.0294, 0.0448, 0.0277, 0.0117, 0.0208, 0.0172,
    0.0064, 0.0112, 0.0124, 0.0044, 0.0066, 0.0074, 0.0054, 0.0023, 0.0045, 0.0030,
)
"""Harmonics 0 to 20 as shares of the pulse pressure, from appendix I of Devasahayam et al."""
_DEVASAHAYAM_PHASES = (
    0.0, 3.169, 5.034, 0.709, 2.8, 3.843, 5.445, 1.378, 2.712, 4.061, 6.142,
    1.6, 2.7, 4.831, 0.453, 1.307, 3.522, 5.61, 5.73, 1.197, 4.0,
)
"""Their lags in radians, from the same table."""
_PATEL_COSINES = (
    202.037 / 2, -6.825, -12.891, -3.14, -2.381, -2.912, -0.457, -1.524,
    -0.65, 0.00961, -0.573, 0.335, -0.153, 0.053, 0.244, -0.119,
)
"""Harmonics 0 to 15 in mmHg, from Patel's appendix B."""
_PATEL_SINES = (
    0.0, 26.858, 4.722, -0.564, 1.701, -0.613, -0.792, -0.137,
    -1.48, -0.171, -0.602, -0.542, -0.00238, -0.398, 0.055, -0.076,
)
"""The sine terms of the same series."""
# fmt: on
_PATEL_PERIOD_S = 0.664
"""The period of the pulse in Patel's simulations."""


@dataclass(frozen=True)
class FourierPulse:
    """Pressure in mmHg is the real part of the sum of `harmonics[k] * exp(2 pi i k t / period_s)`."""

    period_s: float
    harmonics: NDArray[np.complex128]

    @property
    def frequencies_hz(self) -> Samples:
        return np.arange(len(self.harmonics)) / self.period_s

    def at(self, time_s: ArrayLike) -> Samples:
        turn = np.exp(2j * np.pi * np.asarray(time_s) / self.period_s)
        return np.asarray(np.polyval(self.harmonics[::-1], turn).real)

    def through(self, gains: ArrayLike) -> Self:
        """The steady output of a system with these complex gains at `frequencies_hz`."""
        return replace(self, harmonics=self.harmonics * np.asarray(gains))


def devasahayam_pulse(heart_rate: float = 60, systolic: float = 120, diastolic: float = 76) -> FourierPulse:
    """Appendix I of "Intra-arterial blood pressure measurement: sources of error and solutions".

    The defaults are the paper's slow pulse; its fast one is (120, 180, 90).
    """
    shape = np.array(_DEVASAHAYAM_MAGNITUDES) * np.exp(-1j * np.array(_DEVASAHAYAM_PHASES))
    harmonics = (systolic - diastolic) * shape
    harmonics[0] += diastolic
    return FourierPulse(60 / heart_rate, harmonics)


def patel_pulse() -> FourierPulse:
    """Appendix B of Patel's thesis on real-time correction using counter pressure, at 90 a minute."""
    return FourierPulse(_PATEL_PERIOD_S, np.array(_PATEL_COSINES) - 1j * np.array(_PATEL_SINES))
