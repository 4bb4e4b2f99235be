"""Finds the breaths in a wave of breathing, and the rest before each.

The chain of `pauses` gives the level of rest. Wherever the wave leaves that level there is a breath, and the
last of the stillness before it is the end of expiration. A wave that spends no more time at that level than
at another, as in forced expiration, has no rest.
"""

import math
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from monitord.core.samples import Samples, highest, lowest
from monitord.dsp.respiration.chest_wave import STEP_S
from monitord.dsp.respiration.pauses import Pause, best_chain, find_pauses

_SWING_POINTS = 100
"""The swing is the usual range of this many points, which hold a breath down to 6 a minute."""
_TURN_SHARE = 0.4
"""Of the swing. The turns that are this large give a first idea of a breath's length."""
_SMOOTHED_SHARE = 0.16
"""Of a breath, and at most a beat, which cancels what is left of the pulse. Judged: more hides the rest."""
_BAND_SHARE = 0.16
"""Of the swing. Judged: narrower breaks a real rest up, and wider takes in the turn of a breath."""
_BREATH_BANDS = 1.3
"""A move from the rest that is a breath. Judged: less counts odd beats, more misses shallow breaths."""
_PASSING_SHARE = 0.4
"""Of the usual pause. A shorter one is no rest: a slow triggered breath pauses on its way up."""
_AS_LONG_SHARE = 0.6
"""Of a rest's longest pause. One after it that is shorter is the slow start of inspiration."""
_READ_POINTS = 10
"""The most of a rest that is read: its last second, as expiration may still be ending before that."""
_MOST_EDGE_POINTS = 3
"""A fifth of a pause at each end, and at most this, is not read: the wave is moving within the band."""
_FORCED_SHARE, _CHANCE_BREATHS, _MOST_ASKED_SHARE = 0.235, 0.65, 0.38
"""The time at rest must exceed the share that a forced expiration spends at one level, by so many breaths'
worth, which chance may add. That asks 27% of the real patients who pant, who usually have 35%.
"""
_LEAST_LEAD = 1.5
"""That time over the time at any other level. Forced expiration seldom passes 1.4, and panting has 2.2."""
_LATELY_POINTS, _LEAST_SHARE_LATELY = 150, 0.22
"""So that a rest is not reported for long after it has gone."""
_RIVAL_BANDS = 2
"""Another level lies at least this far from the rest. A nearer one is the overshoot of the same rest."""
_FALLING_BANDS = 0.4
"""The wave's average under the rest. Judged: less takes a ventilator's undershoot for the patient's pull."""
_ALIKE_RATIO, _ALIKE_SHARE = 1.5, 0.6
"""Judged: stricter refuses a sleeper's uneven breaths."""
_FORCED_RISING_SHARE, _FORCED_SKEW = 0.55, 0.4
"""Forced breaths rise for 0.6 of the time and a sine for 0.5. A rest gives a skew over 0.5."""
_COUNTED_BREATHS = 8
"""For the rate. Judged: fewer follow each odd breath, and more lag a change."""


class Rest(NamedTuple):
    first: int
    stop: int
    end: Pause
    """The part of it that is the end of expiration."""
    breaths: int
    """Between it and the next rest. 0 until the wave has moved, and before a gap."""


class Breaths(NamedTuple):
    wave: Samples
    """Smoothed as far as the rate allows."""
    band: float
    rests: list[Rest]
    clarity: float = 0.0
    """Over 1 if the wave dwells at the level of `rests`, and at no other."""
    falls: bool = False
    """The breaths lie below that level, on the whole."""

    @property
    def is_forced(self) -> bool:
        """The wave climbs through a long expiration and drops at inspiration, with no stay at either end."""
        known = self.wave[~np.isnan(self.wave)]
        known -= known.mean()
        rising = float((known[1:] > known[:-1]).sum()) / len(known)
        return rising > _FORCED_RISING_SHARE and bool(
            abs((known**3).mean()) < _FORCED_SKEW * known.std() ** 3
        )

    @property
    def period_s(self) -> float | None:
        """None unless most of the last breaths are about as long, which knocks and odd beats are not."""
        lengths = [
            (after.stop - before.stop) / before.breaths
            for before, after in pairwise(self.rests)
            if before.breaths and after.breaths
            for _ in range(before.breaths)
        ][-_COUNTED_BREATHS:]
        if not lengths:
            return None
        usual = median(lengths)
        alike = sum(usual / _ALIKE_RATIO < length < usual * _ALIKE_RATIO for length in lengths)
        return STEP_S * usual if alike > _ALIKE_SHARE * len(lengths) else None


def find_breaths(wave: Samples, beat_s: float, least_band: float) -> Breaths:
    """`wave` has a point each `STEP_S`, and NaN in its gaps. `beat_s` is the heart's usual interval."""
    places = (~np.isnan(wave)).nonzero()[0]
    filled, beat = np.interp(np.arange(len(wave)), places, wave[places]), beat_s / STEP_S
    by_beat = _smoothed(filled, beat)[places]
    breath = _breath_length(by_beat.tolist(), _TURN_SHARE * _swing(by_beat))
    filled = _smoothed(filled, min(beat, _SMOOTHED_SHARE * breath))
    wave = np.where(np.isnan(wave), np.nan, filled)
    band = max(least_band, _BAND_SHARE * _swing(filled[places]))
    if not (pauses := find_pauses(wave, band)):
        return Breaths(wave, band, [])
    chain = best_chain(pauses, filled, band, breath)
    edges = [edge for pause in chain for edge in (pause.first, pause.stop - 1)]
    from_rest = (wave - np.interp(np.arange(len(wave)), edges, np.repeat([p.level for p in chain], 2))) / band
    rests, known = _rests(chain, wave.tolist(), from_rest.tolist(), band), from_rest[places]
    return Breaths(
        wave, band, rests, _clarity(known, breath), float(known.sum()) < -_FALLING_BANDS * len(known)
    )


def end_of(first: int, stop: int, points: list[float]) -> Pause:
    """What is read of the stillness from `first` to `stop`."""
    edge = min(_MOST_EDGE_POINTS, (stop - first + 1) // 5)
    first, stop = max(first + edge, stop - edge - _READ_POINTS), stop - edge
    return Pause(first, stop, median(points[first:stop]))


def _smoothed(wave: Samples, points: float) -> Samples:
    """A moving average of any length, centred."""
    reach = math.ceil((points - 1) / 2)
    if reach < 1:
        return wave
    weights = np.ones(2 * reach + 1)
    weights[[0, -1]] = (points - 2 * reach + 1) / 2
    held = np.concatenate([[wave[0]] * reach, wave, [wave[-1]] * reach])
    return np.correlate(held, weights / points)


def _swing(wave: Samples) -> float:
    """The median over its parts, so that neither a cough nor a step in pressure counts."""
    length = len(wave) // max(1, round(len(wave) / _SWING_POINTS))
    parts = [wave[first : first + length] for first in range(0, len(wave) - length + 1, length)]
    return sorted(highest(part) - lowest(part) for part in parts)[(len(parts) - 1) // 2]


def _breath_length(points: list[float], least: float) -> int:
    """The usual number of points from one rise of the wave to the next, rest or no rest."""
    rises, rising, turn = [], False, points[0]
    for index, point in enumerate(points):
        if (point > turn) is rising:
            turn = point
        elif abs(point - turn) > least:
            rising, turn = not rising, point
            rises += [index] * rising
    lengths = [after - before for before, after in pairwise(rises)]
    return min(round(median(lengths)), _SWING_POINTS) if lengths else _SWING_POINTS // 2


def _clarity(from_rest: Samples, breath: int) -> float:
    """`from_rest` is in bands."""
    at_rest, ordered = abs(from_rest) < 0.5, np.sort(from_rest)
    in_band = np.searchsorted(ordered, ordered + 1) - np.arange(len(ordered))
    rival = in_band[abs(ordered + 0.5) > _RIVAL_BANDS].max(initial=0)
    least = min(_FORCED_SHARE + _CHANCE_BREATHS * breath / len(at_rest), _MOST_ASKED_SHARE)
    lately = at_rest[-_LATELY_POINTS:]
    needed = max(least * len(at_rest), _LEAST_LEAD * int(rival))
    return min(int(at_rest.sum()) / needed, int(lately.sum()) / (_LEAST_SHARE_LATELY * len(lately)))


def _rests(chain: list[Pause], points: list[float], from_rest: list[float], band: float) -> list[Rest]:
    """Pauses with no breath, gap or step between them are one rest."""
    shortest = _PASSING_SHARE * median(pause.length for pause in chain)
    chain = [pause for pause in chain if pause.length > shortest]
    rests, group = [], []
    for pause, following in pairwise([*chain, Pause(len(points), len(points), math.inf)]):
        group.append(pause)
        between = from_rest[pause.stop : following.first]
        broken = math.isnan(sum(between))
        breaths = 0 if broken else _count_breaths(between)
        if breaths or broken or abs(following.level - pause.level) > _RIVAL_BANDS * band:
            longest = max(each.length for each in group)
            last = next(each for each in reversed(group) if each.length > _AS_LONG_SHARE * longest)
            rests.append(Rest(group[0].first, pause.stop, end_of(last.first, last.stop, points), breaths))
            group = []
    return rests


def _count_breaths(from_rest: list[float]) -> int:
    """One breath may both fall and rise, but does neither twice."""
    falls = rises = side = 0
    for point in from_rest:
        if side * point < _BREATH_BANDS / 2:
            side = (point > _BREATH_BANDS) - (point < -_BREATH_BANDS)
            falls, rises = falls + (side < 0), rises + (side > 0)
    return max(falls, rises)
