"""Finding the release of a fast flush in the pressure alone.

The signal is averaged in bins on a fixed grid, so nothing depends on how it is cut into blocks.
Wherever the bins step down, the samples are inspected. A heartbeat steps down too, so a flush must
also be something that this patient's heart does not do: stand above the recent pulses or outlast
any systole, and end at a corner.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitord.core.samples import LOOK_BACK_S, History, Samples
from monitord.core.terms import LineKind

_BIN_S = 0.08
_BINS_BEFORE = 3
_BINS_AFTER = 4
_PLATEAU_S = 0.16
_LONGEST_SYSTOLE_S = 0.7
_RECALL_S = 9.0
_RECALL_PARTS = 5
_LONGEST_PLATEAU_S = 22.0
_ABRUPT_S = 0.06
"""From a tenth to three quarters of the fall. No heart or cough drops a held pressure this fast."""
_SAME_BEAT_MMHG = 12.0
_BEAT_MEMORY_S = 120.0


@dataclass(frozen=True, slots=True)
class _Heights:
    """The least that a flush shows, in mmHg."""

    plateau: float
    step: float
    above_pulses: float
    unmistakable_step: float
    sluggish_plateau: float
    """A line that drains slowly resists the flush too, so its plateau lies near the bag's pressure."""


_ARTERIAL = _Heights(plateau=120, step=55, above_pulses=25, unmistakable_step=105, sluggish_plateau=220)
_PULMONARY = _Heights(plateau=45, step=24, above_pulses=15, unmistakable_step=105, sluggish_plateau=160)
_VENTRICULAR_DIASTOLE_MMHG = 25.0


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
        # Element i belongs to bin `first - 1 + i`: the two bins before it, less the three after it.
        held = (bins[:-5] + bins[1:-4]) / 2
        drop = held - (bins[3:-2] + bins[4:-1] + bins[5:]) / 3
        large = (drop > 0.8 * self._heights.step) & (held > 0.9 * self._heights.plateau)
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
        if held_s >= _PLATEAU_S and self._is_flush(fall, held_s > _LONGEST_SYSTOLE_S, above):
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
        if fall.step < least.step or fall.plateau < least.plateau:
            return False
        if not fall.abrupt:
            at_limit = fall.plateau > least.sluggish_plateau or fall.unrest == 0
            cornered = fall.unrest < 0.1 * fall.step and fall.middle - fall.corner < self._count(_ABRUPT_S)
            towers = above > 3 * least.above_pulses and fall.step > least.unmistakable_step
            stands_out = above > 2 * least.above_pulses
            return (at_limit and (lasting or stands_out)) or (cornered and stands_out) or towers
        after = fall.plateau - fall.step
        if after > least.sluggish_plateau:
            return False  # a pulse riding on the plateau
        steady = fall.unrest < 0.2 * fall.step
        if fall.step < least.unmistakable_step:
            return steady and (lasting or above > least.above_pulses)
        # A ventricle holds its pressure and drops it almost as a valve does, but to nearly nothing.
        ventricular = after < _VENTRICULAR_DIASTOLE_MMHG
        return lasting or above > 2 * least.above_pulses or (steady and not (ventricular and above < 10))

    def _trace_fall(self, start: int, stop: int) -> _Fall | None:
        first = start - _BINS_BEFORE * self._bin
        wave = self._measured.read(first, stop)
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
        held = wave[max(0, middle - self._count(1.5 * _PLATEAU_S)) : middle]
        plateau = float(np.median(held))
        step = plateau - low
        corner = middle - 1 - self._climb(wave[middle - 1 :: -1], plateau - 0.1 * step)
        fallen = wave[corner:] <= plateau - 0.75 * step
        abrupt = fallen.any() and fallen.argmax() <= self._count(_ABRUPT_S)
        top = wave[max(0, corner - self._count(_PLATEAU_S)) : max(1, corner - self._count(0.04))]
        return _Fall(first + corner, first + middle, plateau, step, bool(abrupt), float(np.ptp(top)))

    def _climb(self, backwards: Samples, top: float) -> int:
        """Back up the fall to `top`, or to where it levels off on a plateau that still rings."""
        span = self._count(0.02)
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
            left = np.greater(run[2 * self._bin :] - run[: -2 * self._bin], 1.3 * self._bin)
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
        peaks = np.sort(peaks[peaks > means.min(axis=1) + 3])
        return float(peaks[len(peaks) // 3]) if len(peaks) else math.nan

    def _count(self, duration_s: float) -> int:
        return round(duration_s * self._measured.rate_hz)


def _falling_run(wave: Samples, step: float) -> int:
    """For how many samples `wave` keeps falling by more than noise would."""
    return int(np.append(np.diff(wave) < -0.002 * step, False).argmin())
