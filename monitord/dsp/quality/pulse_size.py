"""Judges whether a pulse is too small for the pressure that it rides on.

A clot, a kink or a tip against the wall shrinks the pulse and leaves the mean, whereas a failing heart
lowers both. So a narrow pulse speaks against the line only at a mean that such a pulse could not hold up,
or when it is blunted, which a weak heart's pulse is not. The limits lie between the stretches labelled
good and those labelled damped of the tuning patients (docs/methods/screen.md).
"""

from collections import deque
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
    blunted: bool = False
    """And the pulse has a flat top, or is surely slow and rounded."""


_RULES = {
    LineKind.ARTERIAL: (
        _Rule(Size.VANISHING, 0.1, 65.0),
        _Rule(Size.FLATTENED, 0.17, 72.0),
        _Rule(Size.FLATTENED, 0.33, 60.0, blunted=True),
        _Rule(Size.NARROW, 0.25, 75.0),
        _Rule(Size.NARROW, 0.19, 68.0),
        _Rule(Size.NARROW, 0.13, 55.0),
        _Rule(Size.NARROW, 0.33, 45.0, blunted=True),
        _Rule(Size.MODEST, 0.3, 0.0),
    ),
    LineKind.PULMONARY: (
        _Rule(Size.NARROW, 0.15, 0.0),
        _Rule(Size.NARROW, 0.33, 0.0, blunted=True),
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
_SIZINGS_TO_IMPROVE = 3
"""In a row. Judged: an obstruction that comes and goes lets a few full beats through."""


class PulseSizer:
    def __init__(self, kind: LineKind, rate_hz: float) -> None:
        self._rules = _RULES[kind]
        self._rate_hz = rate_hz
        self._recent: deque[Size] = deque(maxlen=_SIZINGS_TO_IMPROVE)
        self.size = Size.AMPLE

    def add(self, pulses: Sequence[Pulse], *, rounded: bool) -> None:
        """Take in the last few beats, and whether their form is surely that of a damped pulse."""
        self._recent.append(self._size_of(pulses, rounded))
        self.size = max(self._recent)

    def _size_of(self, pulses: Sequence[Pulse], rounded: bool) -> Size:
        """The taller beats count, since an arrhythmia has truly small ones."""
        height = sorted([each.height for each in pulses])[len(pulses) * 2 // 3]
        mean = median([each.mean for each in pulses])
        is_new = self.size < Size.FLATTENED
        if is_new:
            # In a collapse the pulse goes first, and only the last beat shows that the mean is following.
            mean = min(mean, pulses[-1].mean)
        for rule in self._rules:
            kept = self.size >= rule.size
            share, level, top = (_KEPT_SHARE, _KEPT_MEAN, _KEPT_FLAT_TOP) if kept else (1, 1, 1)
            if height >= share * rule.share * mean or mean < level * rule.mean_mmhg:
                continue
            if rule.blunted and not rounded and _mean_height(pulses) < top * _FLAT_TOP:
                continue
            racing = median([len(each.wave) for each in pulses]) < _SHORTEST_FULL_BEAT_S * self._rate_hz
            return min(rule.size, Size.NARROW) if racing and is_new else rule.size
        return Size.AMPLE


def _mean_height(pulses: Sequence[Pulse]) -> float:
    return median([(each.mean - each.diastolic) / each.height for each in pulses])
