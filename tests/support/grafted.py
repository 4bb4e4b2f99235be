"""Breaths grafted onto any pulse, so that its true end-expiratory pressure is known.

They share nothing with the simulator's: the chest follows a drive with the lag of a lung, so an expiration
dies away and never quite ends.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter

DRIVES = {
    "volume": ((0, 0.26, 0.33, 0.34), (0.2, 1.2, 1.0, 0)),
    "pressure": ((0, 0.33, 0.34), (1.1, 1.1, 0)),
    "supported": ((0, 0.08, 0.11, 0.36, 0.37), (-0.7, -0.9, 1.1, 1.0, 0)),
    "own": ((0, 0.3, 0.42), (-0.3, -1.3, 0)),
    "forced": ((0, 0.3, 0.42, 0.97, 1), (-0.5, -1, 0, 1, 0)),
}
"""The phases of a breath, and the drive at each in units of its depth."""
_LONGEST_DRIVEN_S = 5.0
_LAG_SHARE = 0.09


def without_breaths(pressure, rate_hz, beats):
    """A real pulse with all its unrest, in which every beat has a mean of about 0."""
    time_s = np.arange(len(pressure)) / rate_hz
    middles_s = [beat.time_s + beat.duration_s / 2 for beat in beats]
    level = CubicSpline(middles_s, [beat.measured.mean for beat in beats])
    return pressure - level(np.clip(time_s, middles_s[0], middles_s[-1]))


def breaths(kinds, rate, start_s, end_s, random, unrest=0.0):
    """The start, length, depth and kind of each."""
    while start_s < end_s:
        length, depth = np.exp(unrest * random.standard_normal(2).clip(-2, 2))
        yield start_s, 60 / rate * length, depth, kinds[random.integers(len(kinds))]
        start_s += 60 / rate * length


def chest(time_s, all_breaths):
    """0 at rest."""
    drive, lengths_s = np.zeros(len(time_s)), []
    for start_s, length_s, depth, kind in all_breaths:
        lengths_s.append(min(length_s, _LONGEST_DRIVEN_S))
        phase = (time_s - start_s) / (length_s if kind == "forced" else lengths_s[-1])
        drive += depth * np.interp(phase, *DRIVES[kind], left=0, right=0)
    kept = np.exp(-time_s[1] / (_LAG_SHARE * np.median(lengths_s)))
    return lfilter([1 - kept], [1, -kept], drive)
