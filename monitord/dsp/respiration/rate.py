"""Finds the period of breathing in a signal, as the shortest delay after which the signal repeats.

The signal is compared with itself at every delay, and each dip in the distance is a candidate. A spectrum's
highest peak may be a harmonic, since a breath is far from a sine. A delay has no such rival, and of its
multiples the first is taken. Distances are absolute, not squared, so that an ectopic beat or a knock weighs
little. This replaces the zero crossings that Hoeksel et al. count.
"""

from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from monitord.core.samples import Samples

SHORTEST_BREATH_S = 60 / 36.5
"""The 35 a minute that can be configured, and 4% for the error of the search."""
LONGEST_BREATH_S = 60 / 4.8
"""Likewise for 5 a minute."""
LEAST_SWING_MMHG = 0.2
"""A smaller swing is not worth finding or removing. Judged: a fifth of a displayed digit."""
STEP_S = 0.1
"""Between delays: 16 to the shortest breath. Judged: finer costs time, coarser blunts the dips."""
_COMPARED_S = 24.0
"""About two of the slowest breaths. Judged: less finds chance repeats, more locks later."""
WINDOW_S = _COMPARED_S + LONGEST_BREATH_S + 3 * STEP_S
"""The signal that a full search needs."""
_SHORTEST_WINDOW_S = 15.0
"""Judged: less finds chance repeats, and more delays the search after a gap."""
_LONGEST_DELAY_SHARE = 0.4
"""Of the window, so that what is compared spans one and a half of any period that is found."""
_LONGEST_GAP_S = 6.0
"""Only what follows a longer gap is used. Judged: more invents breaths, less starts anew at each flush."""
_MOST_UNREST = 0.6
"""Judged: higher finds breathing in noise, and lower misses a faint ventilator."""
_AS_GOOD = 0.17
"""A shorter delay wins within this of the best unrest. Judged: less picks multiples, more harmonics."""
_LATE_DIP_SHARE = 0.97
"""Of the delays, in which a late repeat is expected. The rest allows for error in the period."""
_SAME_RATE = 0.04
"""As a share. Judged: less restarts on the search's own error, more misses a step of one in 20 a minute."""
_RHYTHM_BEATS = 12
"""Averaged for the usual interval: whole groups of two, three and four beats alike."""
_LONGEST_GROUP_BEATS = 4
"""Quadrigeminy. Judged: longer groups are rare, and as long as a usual breath."""
_FEWEST_GROUPS = 3
"""Judged: two groups can be alike by chance."""
_WHOLE_BEATS_WITHIN = 0.15
"""In beats. Judged: more refuses real breaths, and less is within the error of the period."""
_IRREGULAR_SHARE = 0.15
"""Change between intervals that is ectopy. Judged: less takes sinus arrhythmia for it."""
_UNREPEATED_SHARE = 0.4
"""Of that change, left between groups. Judged: more takes fibrillation for a pattern."""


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
    breaths = max(1, int(_LATE_DIP_SHARE * (delays - 2) * STEP_S / first.period_s))
    return min(dips, key=lambda dip: abs(dip.period_s - breaths * first.period_s)).unrest


def _distances(newest_first: Samples) -> Samples:
    """For each delay, how far the signal is from its past, apart from a drift in level."""
    delays = min(round(LONGEST_BREATH_S / STEP_S) + 2, round(_LONGEST_DELAY_SHARE * len(newest_first)))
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
    usual_s = float(intervals_s[-_RHYTHM_BEATS:].mean())
    beats = round(period_s / usual_s)
    if (
        not 2 <= beats <= _LONGEST_GROUP_BEATS
        or abs(period_s / usual_s - beats) > _WHOLE_BEATS_WITHIN
        or len(intervals_s) < _FEWEST_GROUPS * beats
    ):
        return False
    irregularity_s = median(np.abs(np.diff(intervals_s)).tolist())
    unrepeated_s = median(np.abs(intervals_s[beats:] - intervals_s[:-beats]).tolist())
    return bool(
        irregularity_s > _IRREGULAR_SHARE * usual_s and unrepeated_s < _UNREPEATED_SHARE * irregularity_s
    )
