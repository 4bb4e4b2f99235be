"""Decides whether a rest at a new level is a true change of pressure.

A stillness elsewhere than the last rest may also be the other end of a breath, a held breath, straining or
the peak of a forced expiration. A true change takes the whole wave with it, and the breaths go on from there.
"""

import math
from collections import deque
from statistics import median

import numpy as np

from monitord.core.samples import Samples
from monitord.core.terms import EPOCH_S
from monitord.dsp.respiration.chest_wave import STEP_S
from monitord.dsp.respiration.rests import Breaths, Rest

_NEW_BANDS, _NEW_MMHG = 1.5, 2.0
"""A level further than both from the last is a new one. Judged: less blanks the jitter of fibrillation."""
_HABIT_EPOCHS = 8
"""For the usual height of a rest over its breath. So a new way of breathing is believed after four."""
_PLAIN = 1.5
"""With rests of this clarity any height of those epochs is usual, as it is when the breaths are mixed."""
_LEFT_BANDS = 3.0
"""Half the swing. A rest this far outside those heights is one that the wave has left for a new level."""
_LONG_GAP_POINTS = 30
"""The pressure may have moved unseen in so many, so the old level proves nothing after them."""
_MOST_BY_HEIGHT = 0.35
"""Of a change. Judged: more lets real panting be read at its wrong end, and less blanks true steps."""
_HELD_BREATHS = 1.3
"""A lone stillness this long is a held breath, and what ends it is the expiration."""
_STRAIN_MMHG, _RESTS_AFTER_STRAIN = 12.0, 3
"""A change this large may be straining between coughs, and needs so many rests at its level."""


class LevelProof:
    def __init__(self) -> None:
        self._level = math.nan
        self._heights: deque[float] = deque(maxlen=_HABIT_EPOCHS)

    def believes(self, rests: list[Rest], breaths: Breaths) -> bool:
        """The last of `rests`. Its height joins the habit either way."""
        breath = round((breaths.period_s or EPOCH_S) / STEP_S)
        level, height = rests[-1].end.level, _height(rests[-1], breaths.wave, breath)
        habit = self._heights or [height]
        nearest = min(max(height, min(habit)), max(habit))
        usual = nearest if breaths.clarity > _PLAIN else median(habit)
        self._heights.append(height)
        change, least = level - self._level, max(_NEW_BANDS * breaths.band, _NEW_MMHG)
        if abs(height - nearest) > max(_LEFT_BANDS * breaths.band, least):
            return False
        if abs(height - usual) > least and _follows_gap(rests, breaths.wave):
            return False
        if abs(change) > least and (
            (height - usual) / change > _MOST_BY_HEIGHT or not _has_breathed(rests, change, breath)
        ):
            return False
        self._level = level
        return True


def _has_breathed(rests: list[Rest], change: float, breath: int) -> bool:
    """From the level of the last rest. `breath` is the usual one's length."""
    there = [rest for rest in rests if abs(rest.end.level - rests[-1].end.level) < abs(change) / 2]
    if len(there) == 1 and there[0].stop - there[0].first > _HELD_BREATHS * breath:
        return False
    # A breath that cost its beats is not counted, but the rest after it shows it.
    ended = len(there) - (not rests[-1].breaths)
    return ended >= (_RESTS_AFTER_STRAIN if abs(change) > _STRAIN_MMHG else 1)


def _follows_gap(rests: list[Rest], wave: Samples) -> bool:
    since = rests[-2].stop if len(rests) > 1 else 0
    return bool(np.isnan(wave[since : rests[-1].first]).sum() > _LONG_GAP_POINTS)


def _height(rest: Rest, wave: Samples, breath: int) -> float:
    """Over the average of the breath after it, or of the latest."""
    first = max(0, min(rest.end.first, len(wave) - breath))
    return rest.end.level - float(np.nanmean(wave[first : first + breath]))
