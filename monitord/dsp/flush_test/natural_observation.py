"""Estimates a line with the Natural Observation System (Habets 4.4.4).

The response is high-passed once and twice. Linear least squares finds how much of each copy cancels the
ringing, and those two weights give the natural frequency and damping. It needs neither extremes nor a
search.
"""

import cmath
import math

import numpy as np

from monitord.core.filters import filtered
from monitord.core.samples import Samples
from monitord.dsp.flush_test.curves import after_last_gap
from monitord.dsp.flush_test.modes import Mode, mode_of_poles

_FIRST_CUTOFF_HZ = 12.0
"""A usual line's natural frequency (Devasahayam et al.). Later passes replace it."""
_LOWEST_CUTOFF_HZ = 3.0
"""Judged: a lower high-pass lets the pulse through, and does not settle within the response."""
_PASSES = 3
"""Judged: with fewer the first cut-off still biases the answer, and more only cost time."""
_FEWEST_SAMPLES = 10
"""Four more than the six unknowns. Judged: fewer fit anything, more lose short responses at 100 Hz."""


def natural_observation(wave: Samples, rate_hz: float) -> Mode | None:
    """The weights of two high-passed copies that turn the response back into a flat line; any damping.

    Noise biases the weights least when the high-pass's cut-off is the natural frequency, so each pass sets
    the cut-off for the next.

    `wave` is in mmHg at `rate_hz`, and may have a sloping baseline. The natural frequency is in Hz.
    """
    wave = after_last_gap(wave)
    mode: Mode | None = Mode(_FIRST_CUTOFF_HZ, 1.0)
    for _ in range(_PASSES):
        if mode is None or len(wave) < _FEWEST_SAMPLES:
            return None
        mode = _fit_weights(wave, rate_hz, min(max(mode.frequency_hz, _LOWEST_CUTOFF_HZ), rate_hz / 4))
    return mode


def _fit_weights(wave: Samples, rate_hz: float, cutoff_hz: float) -> Mode | None:
    warp = math.tan(math.pi * cutoff_hz / rate_hz)
    pole = (1 - warp) / (1 + warp)
    high_pass = np.array([1, -1]) / (1 + warp), [1, -pole]
    once = filtered(*high_pass, wave)
    twice = filtered(*high_pass, once)
    # The reference: a straight line, and the filters' own start, which no weights can cancel.
    impulse = np.eye(1, len(wave))[0]
    start = filtered([1], [1, -2 * pole, pole**2], impulse)
    ramp = np.linspace(0, 1, len(wave))
    columns = np.column_stack((once, twice, start, np.append(0, start[:-1]), ramp, np.ones(len(wave))))
    first, second = np.linalg.lstsq(columns, -wave)[0][:2].tolist()
    # (46), read backwards: the weights give the line's polynomial in s over the cut-off.
    bend, tilt = 1 + first + second, 2 + first
    spread = cmath.sqrt(tilt**2 - 4 * bend)
    roots = [(2 * bend + warp * each, 2 * bend - warp * each) for each in (spread - tilt, -spread - tilt)]
    if any(upper == 0 or lower == 0 or (spread.real and (upper / lower).real < 0) for upper, lower in roots):
        return None
    return mode_of_poles(*(rate_hz * cmath.log(upper / lower) for upper, lower in roots))
