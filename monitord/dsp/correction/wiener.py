"""The default corrector: the finite filter with the least expected squared error on a pulse.

Given the spectrum of a typical pulse, the line's response and a level of noise, the best taps solve one set
of linear equations (Wiener-Hopf). The filter inverts the line where the pulse is stronger than the noise,
and shuts where it is not. It undoes a declared monitor filter too. `cutoff_hz` must be under half the rate.
"""

import numpy as np

from monitord.core.filters import Coefficients, toeplitz
from monitord.core.samples import Samples
from monitord.dsp.correction.chain import Chain
from monitord.dsp.correction.filters import REACH_S, finite

_LOOK_AHEAD_S = 0.04
"""The filter's delay, short enough for a value to be final in 100 ms. 64 ms was hardly more accurate."""
_SLOW_FILTER_DELAY_S = 0.025
"""A monitor filter that delays more gets `REACH_S`. With 40 ms, 12 Hz of order 4 left up to 8 mmHg."""
_PULSE_CORNER_HZ = 5.0
"""A pulse's power is taken as flat up to here. Judged: its first few harmonics hold nearly all of it."""
_PULSE_SLOPE = 6
"""The power of frequency by which it then falls. Judged: less blurs the cut-off, more makes it ring."""
_MAINS_HZ = (50.0, 60.0)
"""Both of the world's mains frequencies, so that neither needs configuring."""
_MAINS_WEIGHT = 30.0
"""The hum's power over the white noise's. Judged: less lets hum through, more widens the notches."""
_GRID = 4096
"""Points of the spectrum: 4 s at 1000 Hz, so that the correlations die out before they wrap round."""
_LEAST_NOISE = 1e-11
"""Keeps the equations well conditioned behind a steep monitor filter."""


def wiener(chain: Chain, cutoff_hz: float) -> Coefficients:
    """Solve the Wiener-Hopf equations for the true pressure a moment ago.

    The noise is taken to be white, and as strong as the measured pulse is at `cutoff_hz`. Line and
    filter together then have a flat gain that falls to a half there, and a linear phase, which
    keeps an upstroke's shape. Mains hum counts as further noise.
    """
    ahead_s = REACH_S if chain.delay_s - chain.line_polynomial()[-2] > _SLOW_FILTER_DELAY_S else _LOOK_AHEAD_S
    delay = round(ahead_s * chain.rate_hz)
    lags = np.arange(delay + round((2 * REACH_S - ahead_s) * chain.rate_hz) + 1)
    frequencies_hz = np.fft.rfftfreq(_GRID, 1 / chain.rate_hz).astype(float)
    response = chain.response(frequencies_hz)
    # A cut-off on the resonance must not count the resonance as signal, or the band below it sags.
    noise = float(_pulse_power(np.array(cutoff_hz))) * min(1.0, abs(chain.response(cutoff_hz).item()) ** 2)
    pulse = _pulse_power(frequencies_hz) / max(noise, _LEAST_NOISE)
    autocorrelation = np.fft.irfft(pulse * np.abs(response) ** 2 + 1)[lags]
    for mains_hz in _MAINS_HZ:
        if mains_hz <= chain.rate_hz / 2:
            autocorrelation += _MAINS_WEIGHT * np.cos(2 * np.pi * mains_hz * lags / chain.rate_hz)
    cross_correlation = np.fft.irfft(pulse * response.conj())[lags - delay]
    return finite(np.asarray(np.linalg.solve(toeplitz(autocorrelation), cross_correlation), float))


def _pulse_power(frequencies_hz: Samples) -> Samples:
    return 1 / (1 + (frequencies_hz / _PULSE_CORNER_HZ) ** _PULSE_SLOPE)
