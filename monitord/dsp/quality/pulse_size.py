"""Judges whether a pulse is too small for the pressure that it rides on.

A clot, a kink or a tip against the wall shrinks the pulse and leaves the mean, whereas a failing heart
lowers both. So a narrow pulse speaks against the line only at a mean that such a pulse could not hold up,
or when it has a flat top, which a weak heart's pulse has not. The limits lie between the stretches labelled
good and those labelled damped of the tuning patients (docs/methods/screen.md).
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from statistics import median
from typing import NamedTuple

from monitord.core.terms import LineKind
from monitord.dsp.quality.typical_beat import Pulse


class Size(IntEnum):
    """From best to worst."""

    AMPLE = 0
    MODEST = 1
    """Narrow, but the patient may well be the cause."""
    NARROW = 2
    FLATTENED = 3
    VANISHING = 4


class _Rule(NamedTuple):
    size: Size
    share: float
    """The pulse pressure is under this share of the mean."""
    mean_mmhg: float
    """And the mean is at least this."""
    flat_topped: bool = False


_RULES = {
    LineKind.ARTERIAL: (
        _Rule(Size.VANISHING, 0.1, 65.0),
        _Rule(Size.FLATTENED, 0.17, 72.0),
        _Rule(Size.FLATTENED, 0.33, 60.0, flat_topped=True),
        _Rule(Size.NARROW, 0.25, 75.0),
        _Rule(Size.NARROW, 0.19, 65.0),
        _Rule(Size.NARROW, 0.1, 50.0),
        _Rule(Size.NARROW, 0.33, 45.0, flat_topped=True),
        _Rule(Size.MODEST, 0.3, 0.0),
    ),
    LineKind.PULMONARY: (
        _Rule(Size.NARROW, 0.15, 0.0),
        _Rule(Size.NARROW, 0.33, 0.0, flat_topped=True),
        _Rule(Size.MODEST, 0.22, 0.0),
    ),
}
"""The first that holds decides. A mean of 65 mmHg is the usual bound of shock. A wedged pulmonary catheter
also shows a small pulse, and a flush could rupture its vessel, so that line is never worse than narrow."""
_FLAT_TOP = 0.54
"""The mean's height in the beat. It is under 0.52 in narrow good pulses, and about 0.6 in damped ones."""
_SHORTEST_FULL_BEAT_S = 0.4
"""150 a minute. A faster heart has no time to fill, and its pulse can truly be tiny and round."""
_KEPT_SHARE, _KEPT_MEAN, _KEPT_FLAT_TOP = 1.2, 0.93, 0.93
"""Times each limit, to keep a size once it is found. Judged: wider than a breath moves the pulse."""


def size_of(pulses: Sequence[Pulse], kind: LineKind, rate_hz: float, held: Size) -> Size:
    """`held` is the size found last. The taller beats count, since an arrhythmia has truly small ones."""
    height = sorted([each.height for each in pulses])[len(pulses) * 2 // 3]
    # In a collapse the pulse goes first, and only the last beat shows that the mean is following.
    mean = min(median([each.mean for each in pulses]), pulses[-1].mean if held <= Size.NARROW else math.inf)
    for rule in _RULES[kind]:
        share, level, top = (_KEPT_SHARE, _KEPT_MEAN, _KEPT_FLAT_TOP) if held >= rule.size else (1, 1, 1)
        if height >= share * rule.share * mean or mean < level * rule.mean_mmhg:
            continue
        if rule.flat_topped and _mean_height(pulses) < top * _FLAT_TOP:
            continue
        racing = median([len(each.wave) for each in pulses]) < _SHORTEST_FULL_BEAT_S * rate_hz
        return min(rule.size, Size.NARROW) if racing and held <= Size.NARROW else rule.size
    return Size.AMPLE


def _mean_height(pulses: Sequence[Pulse]) -> float:
    return median([(each.mean - each.diastolic) / each.height for each in pulses])
