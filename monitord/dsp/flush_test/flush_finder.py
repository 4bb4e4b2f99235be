"""Finds the release of a fast flush in the pressure alone, within 0.5 s.

The signal is averaged in bins on a fixed grid, so nothing depends on how it is cut into blocks. Wherever
the bins step down, the samples are inspected. A heartbeat steps down too, so a flush must also be something
that this patient's heart does not do: stand above the recent pulses or outlast any systole, and end at a
corner. A fixed level would not do, since real plateaus start from about 135 mmHg. A still lower plateau,
from a soft bag, counts if the line rings after it. Whatever is found ends a correction, so a brief, slow
wave is passed over when the patient has just made its like; `lookalikes` judges the rest with hindsight.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitord.core.samples import LOOK_BACK_S, History, Samples
from monitord.core.terms import LineKind

_BIN_S = 0.08
"""Judged: shorter bins follow the ringing, and longer ones blur a short plateau."""
_BINS_BEFORE = 3
"""Inspected before a step: two for the plateau's level, and one spare since the fall may begin early."""
_BINS_AFTER = 4
"""And after it. Judged: fewer see only the ringing, and more cannot decide within 0.5 s."""
_SCREEN_STEP_SHARE = 0.8
"""Of the least step, for bins to be inspected. Judged: bins blur a fall, so more loses flushes."""
_SCREEN_PLATEAU_SHARE = 0.9
"""The same for the least plateau. With less of either, more heartbeats are inspected in vain."""
_PLATEAU_S = 0.16
"""The shortest flush, two bins. Judged: shorter counts knocks, longer misses a quick pull."""
_LEVEL_PLATEAUS = 1.5
"""Its level is a median over this many of those. Judged: more puts a short flush in the minority."""
_LONGEST_SYSTOLE_S = 0.7
"""About twice a normal ejection, so a plateau that lasts longer is not the heart's."""
_RECALL_S = 9.0
"""Of pulses that a plateau is compared with. Judged: less may be all flushes, more lags a real rise."""
_RECALL_PARTS = 5
"""Parts of 1.8 s, so that each holds a systole down to 33 a minute."""
_LEAST_PULSE_MMHG = 3
"""A part with less swing holds no pulse. Judged: lower counts a flat line, higher loses a narrow pulse."""
_PEAK_RANK_DIVISOR = 3
"""The peak a third of the way up counts. Judged: higher up are earlier flushes, lower are weak beats."""
_LONGEST_PLATEAU_S = 22.0
"""How far back an opening is sought. Judged: less misplaces a long flush, more nears `LOOK_BACK_S`."""
_LOW_BINS = 1.3
"""Of two bins, how much must be low to end a plateau. Judged: less ends it at a dip, more at no diastole."""
_NOISE_SHARE = 0.002
"""Of the step, for one sample. Judged: less follows noise past the foot, more stops short of it."""
_ABRUPT_S = 0.06
"""From corner to fallen. Judged: longer takes in hearts and coughs, shorter loses slow valves."""
_CORNER_SHARE = 0.1
"""Of the step, lost at the corner. Judged: less is within the plateau's ripple, more times it late."""
_FALLEN_SHARE = 0.75
"""Of the step, lost when it has fallen. Judged: more waits for a damped line's tail."""
_LEVELLED_S = 0.02
"""No rise over this long, going back, is the plateau. Judged: shorter stops at noise within the fall."""
_CLOSING_S = 0.04
"""Left out of the plateau's end, when the valve is closing. Judged: twice a usual closing."""
_CORNERED_UNREST_SHARE = 0.1
"""Of the step, on the plateau before a slow fall. Judged: more takes in coughs, less loses clotted lines."""
_STEADY_UNREST_SHARE = 0.2
"""The same before an abrupt fall. Judged: more takes in sharp systoles, less loses rippling plateaus."""
_STANDS_OUT_FACTOR = 2
"""Times `above_pulses`, where the shape leaves doubt. Judged: less takes in beats after a pause."""
_TOWERS_FACTOR = 3
"""Times `above_pulses`, whatever the shape. Judged: less takes in coughs, more loses slow drains."""
_RAIL_MMHG = 1.0
"""A lasting plateau with less unrest is clipped. Real rails ripple by up to 0.4 once resampled."""
_TROUGH_S = 0.12
"""After the fall, searched for an undershoot: half a period at 4 Hz."""
_RINGING_SHARE = 0.25
"""Of the step, for an undershoot that vouches for a low plateau. Judged: less is a deep dicrotic notch."""
_LATEST_PULSES_S = 2.0
"""Searched for the like of a brief wave: one beat at 30 a minute, or the last cough of a bout."""
_LONGEST_GAP_S = 0.04
"""Bridged in a fall. Monitors blank an undershoot that leaves their range, for 16 ms in real records."""
_SAME_BEAT_MMHG = 12.0
"""A step within this of a known beat is not inspected. Judged: less costs time, more skips low flushes."""
_BEAT_MEMORY_S = 120.0
"""How long that beat is known. Judged: longer lets an old tall pulse hide a flush, shorter costs time."""


@dataclass(frozen=True, slots=True)
class _Heights:
    """The least that a flush shows, in mmHg."""

    plateau: float
    step: float
    ringing_plateau: float
    """Less will do, for this and the step, where the line rings after the fall."""
    ringing_step: float
    above_pulses: float
    unmistakable_step: float
    sluggish_plateau: float
    """A line that drains slowly resists the flush too, so its plateau lies near the bag's pressure."""


_ARTERIAL = _Heights(
    plateau=120,
    step=55,
    ringing_plateau=85,
    ringing_step=40,
    above_pulses=25,
    unmistakable_step=105,
    sluggish_plateau=220,
)
"""Judged: lower takes in tall pulses, higher misses flushes from a soft bag or clipped by the monitor."""
_PULMONARY = _Heights(
    plateau=45,
    step=24,
    ringing_plateau=45,
    ringing_step=24,
    above_pulses=15,
    unmistakable_step=105,
    sluggish_plateau=160,
)
"""Judged in the same way, for a pulse that is far lower."""
_VENTRICULAR_DIASTOLE_MMHG = 25.0
"""About the top of a failing ventricle's filling pressure, and below an artery's diastolic."""
_ABOVE_VENTRICLE_MMHG = 10
"""A plateau less far above the pulses is one more such beat. Judged: about what a breath adds to it."""


class DetectedFlush(NamedTuple):
    """Sample numbers. `decided` is when the flush became known, at most 0.5 s after its release."""

    decided: int
    opened: int
    release: int


class _Fall(NamedTuple):
    corner: int
    middle: int
    plateau: float
    step: float
    abrupt: bool
    unrest: float
    """The range of the plateau's end, in mmHg."""
    rings: bool


class _KnownBeat(NamedTuple):
    """The largest step down that recently proved to be a heartbeat. Its like need no inspection."""

    height: float
    drop: float
    until: int


class FlushFinder:
    def __init__(self, measured: History, kind: LineKind) -> None:
        self._measured = measured
        self._heights = _ARTERIAL if kind is LineKind.ARTERIAL else _PULMONARY
        self._bin = self._count(_BIN_S)
        self._next_bin = _BINS_BEFORE
        self._last_release = 0
        self._beat = _KnownBeat(0, 0, 0)

    def find(self) -> list[DetectedFlush]:
        """Search whatever the history has gained since the last call."""
        first, stop = self._next_bin, self._measured.end // self._bin - _BINS_AFTER
        if stop <= first:
            return []
        self._next_bin = stop
        recent = self._measured.read((first - _BINS_BEFORE) * self._bin, (stop + _BINS_AFTER) * self._bin)
        bins = np.add.reduceat(recent, np.arange(0, len(recent), self._bin)) / self._bin
        if math.isnan(bins.sum()):
            for index in np.flatnonzero(np.isnan(bins)):
                bins[index] = self._bridged(recent[index * self._bin :][: self._bin]).mean()
        # Element i belongs to bin `first - 1 + i`: the two bins before it, less the three after it.
        held = (bins[:-5] + bins[1:-4]) / 2
        drop = held - (bins[3:-2] + bins[4:-1] + bins[5:]) / 3
        large = (drop > _SCREEN_STEP_SHARE * self._heights.ringing_step) & (
            held > _SCREEN_PLATEAU_SHARE * self._heights.ringing_plateau
        )
        if not large.any():
            return []
        peaks = 1 + (large[1:-1] & (drop[1:-1] >= drop[:-2]) & (drop[1:-1] > drop[2:])).nonzero()[0]
        found = map(self._consider, (first - 1 + peaks).tolist(), held[peaks].tolist(), drop[peaks].tolist())
        return [flush for flush in found if flush]

    def _consider(self, index: int, height: float, drop: float) -> DetectedFlush | None:
        start, decided = index * self._bin, (index + _BINS_AFTER + 1) * self._bin
        beat = self._beat
        if start < beat.until and max(height - beat.height, drop - beat.drop) < _SAME_BEAT_MMHG:
            return None
        fall = self._trace_fall(start, decided)
        if fall is None or fall.corner < self._last_release + self._count(_PLATEAU_S):
            return None
        opened = self._opening(fall)
        held_s = (fall.middle - opened) / self._measured.rate_hz
        above = height - self._pulse_height(max(0, decided - self._count(LOOK_BACK_S)), opened)
        lasting = held_s > _LONGEST_SYSTOLE_S
        if (
            held_s >= _PLATEAU_S
            and self._is_flush(fall, lasting, above)
            and (lasting or fall.rings or not self._follows_its_like(height, opened))
        ):
            self._last_release = fall.corner
            return DetectedFlush(decided, opened, fall.corner)
        if above < self._heights.above_pulses and drop < self._heights.unmistakable_step:
            if start < beat.until:
                height, drop = max(height, beat.height), max(drop, beat.drop)
            self._beat = _KnownBeat(height, drop, start + self._count(_BEAT_MEMORY_S))
        return None

    def _is_flush(self, fall: _Fall, lasting: bool, above: float) -> bool:
        """`above` is NaN where there are no pulses to compare with."""
        least = self._heights
        if fall.step < least.ringing_step or fall.plateau < least.ringing_plateau:
            return False
        low = fall.step < least.step or fall.plateau < least.plateau
        if not fall.abrupt:
            return not low and self._is_sluggish_flush(fall, lasting, above)
        after = fall.plateau - fall.step
        if after > least.sluggish_plateau:
            return False  # a pulse riding on the plateau
        steady = fall.unrest < _STEADY_UNREST_SHARE * fall.step
        if low and not fall.rings:
            return False
        if fall.step < least.unmistakable_step:
            return steady and (lasting or above > least.above_pulses)
        # A ventricle holds its pressure and drops it almost as a valve does, but to nearly nothing.
        ventricular = after < _VENTRICULAR_DIASTOLE_MMHG
        return (
            lasting
            or above > _STANDS_OUT_FACTOR * least.above_pulses
            or (steady and not (ventricular and above < _ABOVE_VENTRICLE_MMHG))
        )

    def _is_sluggish_flush(self, fall: _Fall, lasting: bool, above: float) -> bool:
        least = self._heights
        at_limit = fall.plateau > least.sluggish_plateau or fall.unrest <= (_RAIL_MMHG if lasting else 0)
        level = fall.unrest < _CORNERED_UNREST_SHARE * fall.step
        cornered = level and fall.middle - fall.corner < self._count(_ABRUPT_S)
        towers = above > _TOWERS_FACTOR * least.above_pulses and fall.step > least.unmistakable_step
        stands_out = above > _STANDS_OUT_FACTOR * least.above_pulses
        return (at_limit and (lasting or stands_out)) or (cornered and stands_out) or towers

    def _follows_its_like(self, height: float, opened: int) -> bool:
        """Whether a wave that was no flush has just come near this height, as in a surge of pressure."""
        since = self._last_release + self._count(_LONGEST_SYSTOLE_S) if self._last_release else 0
        count = (opened - max(since, opened - self._count(_LATEST_PULSES_S))) // self._bin
        if count < 2:
            return False
        means = self._measured.read(opened - count * self._bin, opened).reshape(count, -1).mean(axis=1)
        return bool((means[1:] + means[:-1]).max() / 2 > height - self._heights.above_pulses)

    def _bridged(self, wave: Samples) -> Samples:
        """With a straight line over a few missing samples. More of them stay missing."""
        missing = np.isnan(wave)
        if not 0 < missing.sum() <= self._count(_LONGEST_GAP_S):
            return wave
        return np.interp(np.arange(len(wave)), np.flatnonzero(~missing), wave[~missing])

    def _trace_fall(self, start: int, stop: int) -> _Fall | None:
        first = start - _BINS_BEFORE * self._bin
        wave = self._bridged(self._measured.read(first, stop))
        if math.isnan(wave.sum()):
            return None
        high = float(np.median(wave[self._bin : 3 * self._bin]))
        after = wave[-_BINS_AFTER * self._bin :]
        # The median misses a deep undershoot that a tall rebound makes up for.
        low = float(min(np.median(after), wave[_BINS_BEFORE * self._bin :].mean()))
        # The running sum peaks at the fall, however the line rings on either side of it.
        middle = int(np.cumsum(wave - (high + low) / 2).argmax()) + 1
        if not 2 * self._bin <= middle < len(wave) - self._bin:
            return None
        held = wave[max(0, middle - self._count(_LEVEL_PLATEAUS * _PLATEAU_S)) : middle]
        plateau = float(np.median(held))
        step = plateau - low
        corner = middle - 1 - self._climb(wave[middle - 1 :: -1], plateau - _CORNER_SHARE * step)
        fallen = wave[corner:] <= plateau - _FALLEN_SHARE * step
        abrupt = fallen.any() and fallen.argmax() <= self._count(_ABRUPT_S)
        top = wave[max(0, corner - self._count(_PLATEAU_S)) : max(1, corner - self._count(_CLOSING_S))]
        rings = abrupt and wave[middle : middle + self._count(_TROUGH_S)].min() < low - _RINGING_SHARE * step
        return _Fall(
            first + corner, first + middle, plateau, step, bool(abrupt), float(np.ptp(top)), bool(rings)
        )

    def _climb(self, backwards: Samples, top: float) -> int:
        """Back up the fall to `top`, or to where it levels off on a plateau that still rings."""
        span = self._count(_LEVELLED_S)
        levelled = np.append(backwards[span:] <= backwards[:-span], np.ones(span, dtype=bool))
        return int((levelled | (backwards >= top)).argmax())

    def _opening(self, fall: _Fall) -> int:
        """The foot of the last rise to the plateau. A dip shorter than two bins does not end a plateau."""
        halfway = fall.plateau - fall.step / 2
        for reach_s in (1.0, _LONGEST_PLATEAU_S):
            first = max(self._last_release, fall.corner - self._count(reach_s))
            backwards = self._measured.read(first, fall.corner + 1)[::-1]
            low = ~(backwards > halfway)
            run = np.cumsum(low, dtype=np.intp)
            left = np.greater(run[2 * self._bin :] - run[: -2 * self._bin], _LOW_BINS * self._bin)
            if left.any():
                edge = int(left.argmax())
                edge += int(low[edge:].argmax())
                return fall.corner - edge - _falling_run(backwards[edge : edge + 2 * self._bin], fall.step)
        return first

    def _pulse_height(self, earliest: int, before: int) -> float:
        """What the recent pulses sustain for two bins, or NaN if there were none.

        A low quantile of several seconds, because earlier flushes may be among them.
        """
        part = self._count(_RECALL_S / _RECALL_PARTS) // self._bin
        parts = min(_RECALL_PARTS, (before - earliest) // (part * self._bin))
        if not parts:
            return math.nan
        bins = self._measured.read(before - parts * part * self._bin, before).reshape(parts, part, -1)
        means = bins.mean(axis=2)
        peaks = (means[:, 1:] + means[:, :-1]).max(axis=1) / 2
        peaks = np.sort(peaks[peaks > means.min(axis=1) + _LEAST_PULSE_MMHG])
        return float(peaks[len(peaks) // _PEAK_RANK_DIVISOR]) if len(peaks) else math.nan

    def _count(self, duration_s: float) -> int:
        return round(duration_s * self._measured.rate_hz)


def _falling_run(wave: Samples, step: float) -> int:
    """For how many samples `wave` keeps falling by more than noise would."""
    return int(np.append(np.diff(wave) < -_NOISE_SHARE * step, False).argmin())
