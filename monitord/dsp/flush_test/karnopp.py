"""Estimates a well-damped line by Karnopp and Fisher's graphical methods (Habets 3.5.4).

They need no ringing: heights and slopes at two points of a single lobe give damping and frequency. They are
stated for an impulse response, which a release is not. But a free response is an impulse response from any
zero crossing on, and the speed of a fall from rest is one from its beginning.

Both take a `wave` in mmHg at `rate_hz`, about a baseline of 0, and give the natural frequency in Hz.
"""

import math

import numpy as np

from monitord.core.samples import Samples
from monitord.dsp.flush_test.curves import FINE_RATE_HZ, after_last_gap, finely
from monitord.dsp.flush_test.modes import Mode

_VISIBLE_UNDERSHOOT = 0.04
"""Share of the fall, as at a damping of 0.72. Judged: less reads noise as a lobe, more wastes a real one."""
_MODERATE_DAMPING = (0.15, 1.35)
"""The method's 0.2 to 1.2 (Habets 3.5.4.1), with a judged margin so that a line at its edge is read."""
_HEAVY_DAMPING = (1.1, 5.0)
"""From just under the method's 1.2 (3.5.4.2). The top is judged: beyond it the fast pole leaves no trace."""
_TAIL_SHARES = (0.4, 0.1)
"""Of the fall, between which the tail is read. Judged: higher holds the fast pole, lower the noise."""
_LOBE_END_SHARE = 0.05
"""Of its maximum, well past the inflexion. Judged: lower lets noise in the tail pass for the inflexion."""


def karnopp_moderate(wave: Samples, rate_hz: float) -> Mode | None:
    """From a maximum M and the inflexion I after it: (21) to (23), for a damping of 0.2 to 1.2."""
    fine = finely(_smoothed(after_last_gap(wave)), rate_hz)
    lobe = _first_lobe(fine) if len(fine) else fine
    if len(lobe) < 3:
        return None
    slope = np.gradient(lobe) * FINE_RATE_HZ
    inflexion = int(slope.argmin())
    ratio = lobe[inflexion] / lobe[0]
    if not (0 < ratio < 1 and slope[inflexion] < 0):
        return None
    # The coefficients are those of Habets' (22).
    damping = float(0.25 / (1 - ratio) + 0.5 * ratio - 0.32)
    if not _MODERATE_DAMPING[0] <= damping <= _MODERATE_DAMPING[1]:
        return None
    return Mode(damping / (math.pi * float(lobe[inflexion] / -slope[inflexion])), damping)


def karnopp_heavy(wave: Samples, rate_hz: float) -> Mode | None:
    """From the tangent at the steepest fall and the decay of the tail: (26) to (28), damping over 1.2."""
    fine = finely(after_last_gap(wave), rate_hz)
    if len(fine) < 3 or fine.min() < -_VISIBLE_UNDERSHOOT * fine[0]:
        return None
    slope = np.gradient(fine) * FINE_RATE_HZ
    early, late = (int(np.argmax(fine < share * fine[0])) for share in _TAIL_SHARES)
    if not 0 < early < late or fine[late] <= 0:
        return None
    inflexion = int(slope[:early].argmin())
    tangent_s = float(fine[inflexion] / -slope[inflexion])
    product = tangent_s * math.log(fine[early] / fine[late]) * FINE_RATE_HZ / (late - early)
    if not 1 < product < 2:
        return None
    damping = product / (2 * math.sqrt(product - 1))
    if not _HEAVY_DAMPING[0] <= damping <= _HEAVY_DAMPING[1]:
        return None
    return Mode(damping / (math.pi * tangent_s), damping)


def _smoothed(wave: Samples) -> Samples:
    """An inflexion drowns in noise. A finite filter leaves a free response free, with the same poles."""
    return np.convolve(wave, (0.25, 0.5, 0.25), "valid") if len(wave) > 2 else wave


def _first_lobe(fine: Samples) -> Samples:
    """An impulse response from its maximum to where it has died or changed sign."""
    crossing = int(np.argmax(fine * fine[0] < 0))
    rebound = -np.sign(fine[0]) * fine[crossing:]
    if abs(fine[0]) < np.abs(fine).max():
        impulse = fine * np.sign(fine[np.abs(fine).argmax()])
    elif crossing and rebound.max() > _VISIBLE_UNDERSHOOT * abs(fine[0]):
        impulse = rebound
    else:
        impulse = -np.gradient(fine)
    lobe = impulse[impulse.argmax() :]
    return np.asarray(lobe[: np.argmax(lobe < _LOBE_END_SHARE * lobe[0])])
