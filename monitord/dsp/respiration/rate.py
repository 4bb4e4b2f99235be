"""The period of the breathing in a signal: the shortest delay after which the signal repeats.

A spectrum's highest peak may be a harmonic, since a breath is far from a sine. A delay has no such
rival, and of its multiples the first is taken. Distances are absolute, not squared, so that an
ectopic beat or a knock weighs little.
"""

from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from monitord.core.samples import Samples

SHORTEST_BREATH_S = 60 / 36.5
LONGEST_BREATH_S = 60 / 4.8
LEAST_SWING_MMHG = 0.2
"""A smaller swing of the pressure is not worth finding or removing."""
STEP_S = 0.1
_COMPARED_S = 24.0
WINDOW_S = _COMPARED_S + LONGEST_BREATH_S + 3 * STEP_S
_SHORTEST_WINDOW_S = 15.0
_LONGEST_GAP_S = 6.0
_MOST_UNREST = 0.6
_AS_GOOD = 0.17
"""A shorter delay wins if its unrest is within this of the best."""
_SAME_RATE = 0.04


class Breathing(NamedTuple):
    period_s: float
    unrest: float
    """What differs from one breath to the next: 0 for a machine, about 1 for noise."""


def alike(period_s: float, other_s: float) -> bool:
    return abs(period_s / other_s - 1) < _SAME_RATE


def find_breathing(time_s: Samples, values: Samples, least_swing: float) -> Breathing | None:
    """None unless the last `WINDOW_S` repeat 5 to 35 times a minute, by more than `least_swing`."""
    gaps = (time_s[1:] - time_s[:-1] > _LONGEST_GAP_S).nonzero()[0]
    window_s = min(WINDOW_S, time_s[-1] - time_s[gaps[-1] + 1 if len(gaps) else 0])
    if window_s < _SHORTEST_WINDOW_S:
        return None
    distance = _distances(np.interp(np.arange(time_s[-1], time_s[-1] - window_s, -STEP_S), time_s, values))
    if not distance.max() > least_swing:
        return None
    dips = _dips(distance)
    best = min((dip.unrest for dip in dips), default=1.0)
    if best > _MOST_UNREST:
        return None
    first = next(dip for dip in dips if dip.unrest < best + _AS_GOOD)
    if first.period_s < SHORTEST_BREATH_S:
        return None
    unrest = max(first.unrest, _unrest_much_later(first, dips, len(distance)))
    return Breathing(first.period_s, unrest) if unrest <= _MOST_UNREST else None


def _unrest_much_later(first: Breathing, dips: list[Breathing], delays: int) -> float:
    """A machine repeats as well after five breaths as after one. A patient's own breathing drifts."""
    breaths = max(1, int(0.97 * (delays - 2) * STEP_S / first.period_s))
    return min(dips, key=lambda dip: abs(dip.period_s - breaths * first.period_s)).unrest


def _distances(newest_first: Samples) -> Samples:
    """For each delay, how far the signal is from its past, apart from a drift in level."""
    delays = min(round(LONGEST_BREATH_S / STEP_S) + 2, round(0.4 * len(newest_first)))
    count, stride = (len(newest_first) - delays) // 2, newest_first.strides[0]
    delayed = as_strided(newest_first, (delays, count), (stride, 2 * stride), writeable=False)
    change = delayed - delayed[0]
    average = np.full(count, 1 / count)
    change -= (change @ average)[:, None]
    return np.asarray(np.abs(change, out=change) @ average)


def _dips(distance: Samples) -> list[Breathing]:
    """Each minimum is placed between the delays as the tip of a V, and weighed against all shorter ones."""
    inner, values, totals = distance[1:-1], distance.tolist(), distance.cumsum().tolist()
    dips = []
    for delay in (((inner < distance[:-2]) & (inner <= distance[2:])).nonzero()[0] + 1).tolist():
        before, here, after = values[delay - 1 : delay + 2]
        shift = (before - after) / (2 * (max(before, after) - here))
        depth = here - abs(before - after) / 2
        dips.append(Breathing((delay + shift) * STEP_S, depth * delay / totals[delay]))
    return dips


def is_heart_rhythm(period_s: float, intervals_s: Samples) -> bool:
    """Whether the period is that of bigeminy, trigeminy or quadrigeminy, and so no breath."""
    usual_s = float(intervals_s[-12:].mean())
    beats = round(period_s / usual_s)
    if not 2 <= beats <= 4 or abs(period_s / usual_s - beats) > 0.15 or len(intervals_s) < 3 * beats:
        return False
    irregularity_s = median(np.abs(np.diff(intervals_s)).tolist())
    unrepeated_s = median(np.abs(intervals_s[beats:] - intervals_s[:-beats]).tolist())
    return bool(irregularity_s > 0.15 * usual_s and unrepeated_s < 0.4 * irregularity_s)
