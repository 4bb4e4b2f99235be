"""Measures how far a line or filter distorts a steady pulse (Devasahayam et al., appendix IV).

The pulse's harmonics are multiplied by the system's gains and turned back into one beat. Peak and trough
are compared directly. The mean and RMS errors are taken at the time shift that makes the mean least, since
a plain delay does no harm. Many systems are computed at once, for error maps like those of Habets 3.6.1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitord.core.samples import Samples
from monitord.dsp.catheter.reference_pulses import FourierPulse, devasahayam_pulse

ACCEPTABLE_MMHG = 3.0
"""Devasahayam et al. accept a line whose mean and systolic errors both stay below this."""

_POINTS = 512
"""Samples of one beat: about 25 to a period of the 20th harmonic, so that no peak falls between them."""
_SHIFT_STEPS = (4, 2, 1, 0.5, 0.25)
"""In those samples: ever finer steps from the best correlation to the shift with the least mean error."""


class Distortion(NamedTuple):
    """In mmHg, output less truth. `mean` (absolute) and `rms` are taken with the lag shifted out."""

    systolic: Samples
    diastolic: Samples
    mean: Samples
    rms: Samples


def slow_and_fast_pulses() -> dict[str, FourierPulse]:
    return {
        "60/min, 120/76": devasahayam_pulse(60, 120, 76),
        "120/min, 180/90": devasahayam_pulse(120, 180, 90),
    }


def second_order_gains(
    pulse: FourierPulse, frequency_hz: ArrayLike, damping: ArrayLike
) -> NDArray[np.complex128]:
    """The gains of any array of lines at the pulse's harmonics, which make the last axis."""
    ratio = pulse.frequencies_hz / np.asarray(frequency_hz, dtype=float)[..., None]
    return np.asarray(1 / (1 - ratio**2 + 2j * np.asarray(damping)[..., None] * ratio), dtype=complex)


def distortion(pulse: FourierPulse, gains: NDArray[np.complex128]) -> Distortion:
    """`gains` are a system's at the pulse's harmonics. Further axes in front hold further systems."""
    output = pulse.harmonics * gains
    truth, wave = _one_period(pulse.harmonics), _one_period(output)

    def differences(shift: Samples) -> Samples:
        turns = np.exp(2j * np.pi * np.arange(len(pulse.harmonics)) * shift[..., None] / _POINTS)
        return _one_period(output * turns - pulse.harmonics)

    shift = np.asarray(_one_period(output * pulse.harmonics.conj()).argmax(axis=-1), dtype=float)
    least = np.abs(differences(shift)).mean(axis=-1)
    for step in _SHIFT_STEPS:
        for tried in (shift - step, shift + step):
            error = np.abs(differences(tried)).mean(axis=-1)
            shift, least = np.where(error < least, tried, shift), np.minimum(error, least)
    rms = np.sqrt(np.mean(differences(shift) ** 2, axis=-1))
    return Distortion(wave.max(axis=-1) - truth.max(), wave.min(axis=-1) - truth.min(), least, rms)


def _one_period(harmonics: NDArray[np.complex128]) -> Samples:
    return np.asarray(
        np.fft.irfft(harmonics, _POINTS) * (_POINTS / 2) + harmonics[..., :1].real / 2, dtype=float
    )
