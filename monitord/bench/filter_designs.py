"""Designs the ordinary filters of Habets' chapter 5 (low-pass, high-pass and band) with scipy."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.signal import butter, cheby1, cheby2, firwin, get_window, kaiserord

from monitord.core.errors import InputError
from monitord.core.filters import Coefficients
from monitord.dsp.correction.filters import finite

_MOST_TAPS = 10_001
"""Ten seconds at the highest rate. The length grows without bound as the transition narrows."""


@dataclass(frozen=True)
class Band:
    kind: Literal["lowpass", "highpass", "bandpass", "bandstop"]
    edges_hz: tuple[float, ...]
    rate_hz: float

    def __post_init__(self) -> None:
        count = 2 if self.kind.startswith("band") else 1
        if len(self.edges_hz) != count:
            raise InputError(f"--cutoff: a {self.kind} filter takes {('one frequency', 'two')[count - 1]}")
        if not (np.diff([*self.edges_hz, self.rate_hz / 2]) > 0).all():
            raise InputError(f"--cutoff: must rise, and stay below half the rate, {self.rate_hz / 2:g} Hz")

    @property
    def edges(self) -> float | list[float]:
        return list(self.edges_hz) if len(self.edges_hz) > 1 else self.edges_hz[0]


def standard(band: Band, order: int) -> Coefficients:
    """Equal first-order sections, prewarped at the cut-off: Habets' (34) and (41)."""
    section = butter(1, band.edges, band.kind, fs=band.rate_hz)
    numerator, denominator = np.ones(1), np.ones(1)
    for _ in range(order):
        numerator, denominator = np.convolve(numerator, section[0]), np.convolve(denominator, section[1])
    return numerator, denominator


def chebyshev(band: Band, order: int, ripple_db: float, *, in_stop_band: bool) -> Coefficients:
    design = cheby2 if in_stop_band else cheby1
    numerator, denominator = design(order, ripple_db, band.edges, band.kind, fs=band.rate_hz)
    return np.asarray(numerator, dtype=float), np.asarray(denominator, dtype=float)


def windowed(band: Band, order: int, window: str) -> Coefficients:
    """The truncated Fourier series under a window, not rescaled (Habets 5.3.2)."""
    if order % 2:
        raise InputError("--order: a windowed filter's must be even")
    series = firwin(order + 1, band.edges, window="boxcar", pass_zero=band.kind, scale=False, fs=band.rate_hz)
    # Habets' sigma factors reach zero one tap beyond each end.
    sigma = np.sinc(np.linspace(-1, 1, order + 3)[1:-1])
    return finite(series * (sigma if window == "lanczos" else get_window(window, order + 1, fftbins=False)))


def kaiser(band: Band, ripple: float, transition_hz: float) -> Coefficients:
    """The length is Kaiser's estimate (Habets 5.5), so a band can be slightly over `ripple`."""
    room_hz = np.diff([-band.edges_hz[0], *band.edges_hz, band.rate_hz - band.edges_hz[-1]]).min()
    if transition_hz >= room_hz:
        raise InputError(f"--transition: these bands leave room for less than {room_hz:g} Hz")
    taps, beta = kaiserord(-20 * math.log10(ripple), 2 * transition_hz / band.rate_hz)
    if taps > _MOST_TAPS:
        raise InputError(f"--transition: so narrow a band needs {taps} taps, and {_MOST_TAPS} is the most")
    window = ("kaiser", beta)
    series = firwin(taps | 1, band.edges, window=window, pass_zero=band.kind, scale=False, fs=band.rate_hz)
    return finite(np.asarray(series, dtype=float))
