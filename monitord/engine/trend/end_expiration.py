"""Joins the two methods into a pulmonary epoch's end-expiratory values.

The harmonic fit has less noise and follows a change at once, so it comes first. But it must guess the rest
from the shape of a wave that the beats have blunted, and in a patient's own breathing it can take the wrong
end. So its values are anchored to the rests that are read breath by breath. That also leaves no step when
one method takes over from the other.
"""

import math
from collections import deque
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from monitord.core.events.vitals import EndExpiratoryMethod, NoEndExpiration, Pressures, Trend
from monitord.dsp.respiration.breath_by_breath import Reading
from monitord.dsp.respiration.features import Swing

_AGREEMENT_MMHG = 0.4
"""What the methods' means differ by without fault: the anchor removes only the excess."""
_PARTED_MMHG, _SCATTER_MMHG = 0.8, 3.0
"""Judged: twice that agreement, and half of a usual swing."""
_FRESH_S = 3.5
"""An older rest may be from before a true step, which the fit has already seen."""
_COMPARED_EPOCHS = 7
"""Their median is the anchor. A step reaches the rests up to three epochs late, and must not move it."""
_MEMORY_S = 120.0
"""Of the way that inspiration goes. Judged: bridges a spell of panting, and frees a sedated patient soon."""


class Fitted(NamedTuple):
    """What the harmonic fit says of an epoch."""

    level: Pressures
    """Of its beats without the swing."""
    guess: Swing
    """The swing where the fit takes expiration to end."""
    rate: float
    scatter: float
    """The range of its beats' means, which is small while the breaths come as it foresees."""
    is_forced: bool

    @property
    def falls(self) -> bool:
        """Its wave rests at the top."""
        return self.guess.mean > 0


class EndExpiration:
    def __init__(self) -> None:
        self._heights: deque[tuple[float, float, float]] = deque(maxlen=_COMPARED_EPOCHS)
        """Of the rests over the fit's level. Its guess may jump to the other end, but its level does not."""
        self._anchor: Swing | None = None
        self._falls: deque[bool] = deque(maxlen=_COMPARED_EPOCHS)
        self._read_s = -math.inf
        self._is_own = self._is_forced = False
        self._charted = math.nan

    def at_rest(self, level: Pressures, guess: Swing) -> Pressures | None:
        """The fit's end-expiratory values. None if there is no rest, or it took the wrong end unanchored."""
        if not (anchor := self._anchor):
            return None if self._is_forced or (self._is_own and guess.mean <= 0) else guess.added_to(level)
        kept = _AGREEMENT_MMHG / max(abs(anchor.mean - guess.mean), _AGREEMENT_MMHG)
        swing = Swing(*(read + kept * (own - read) for read, own in zip(anchor, guess, strict=True)))
        return swing.added_to(level)

    def complete(self, trend: Trend, reading: Reading | NoEndExpiration, fit: Fitted | None) -> Trend:
        self._learn(trend.time_s, reading, fit)
        if fit and not (fit.is_forced or (self._is_own if self._falls else fit.falls)):
            trend = replace(trend, ventilator_rate=fit.rate)
        if fit and (fitted := self.at_rest(fit.level, fit.guess)) and self._holds(fitted, fit, reading):
            reading = Reading(fitted, fit.rate, EndExpiratoryMethod.HARMONIC_FIT, self._is_own)
        if not isinstance(reading, Reading):
            return replace(trend, end_expiratory_reason=reading)
        self._charted = reading.pressures.mean
        return replace(
            trend,
            end_expiratory=reading.pressures,
            breath_rate=reading.breath_rate,
            end_expiratory_method=reading.method,
        )

    def _learn(self, time_s: float, reading: Reading | NoEndExpiration, fit: Fitted | None) -> None:
        if time_s - self._read_s > _MEMORY_S:
            self._falls.clear()
        if isinstance(reading, Reading):
            self._read_s = time_s
            self._falls.append(reading.falls)
        self._is_own = 2 * sum(self._falls) > len(self._falls)
        self._is_forced = fit is not None and fit.is_forced
        if fit is None or fit.is_forced:
            self._heights.clear()
        elif isinstance(reading, Reading):
            read, level = reading.pressures, fit.level
            self._heights.append(
                (read.mean - level.mean, read.systolic - level.systolic, read.diastolic - level.diastolic)
            )
        self._anchor = Swing(*map(median, zip(*self._heights, strict=True))) if self._heights else None

    def _holds(self, fitted: Pressures, fit: Fitted, reading: Reading | NoEndExpiration) -> bool:
        """A fit outlives its breaths by some seconds. It then scatters, or moves while the rests stay."""
        if not fitted.diastolic < fitted.mean < fitted.systolic:
            return False
        if not isinstance(reading, Reading):
            return fit.scatter <= _SCATTER_MMHG
        apart = abs(fitted.mean - reading.pressures.mean)
        stayed = reading.age_s < _FRESH_S and abs(reading.pressures.mean - self._charted) < apart / 2
        return apart <= _PARTED_MMHG or not (stayed or fit.scatter > _SCATTER_MMHG)
