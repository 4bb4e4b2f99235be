"""Finds the sample rate, the lost samples and the repeated rows from a column of times.

Stamps are rounded, repeated or a little late, so no single one is trusted. Only the rows at which the
stamp changes (the ticks) are used. A tick's lead is its time, counted in samples, less its row number, and
the excess is the change of lead from one tick to the next. Samples were lost only where the lead jumps by
more than rounding and jitter explain, and stays up. Thresholds are in samples unless they say otherwise.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitord.core.samples import Samples

Indices = NDArray[np.int64]
LASTING_S = 2.0
"""Stamps taken on arrival run ahead in a stall and then come back. A lead that outlasts this is a loss."""
_LASTING_TICKS = 3
"""The least for a coarse clock, on which those seconds are only a tick or two."""
_POWERS_OF_TEN = (1, 10, 100, 1e3, 1e4, 1e5, 1e6, 60, 600, 6e3, 6e4)
"""Times at which a stamp in seconds or minutes with a fixed number of significant figures loses a decimal."""
_SLIP = 0.75
"""A lasting shift this large is no rounding. It is under 1 so that a single lost sample shows."""
_NEIGHBOURS = 5
"""Intervals in a running median, which two odd ones in succession then cannot move."""
_LEAST_EXCESS = 0.5
"""Halfway between no loss and the loss of one sample."""
_JITTER_QUANTILE = 0.02
"""Near the worst that stamps fall behind, but not set by a few repeated rows or one wild stamp."""
_LOSS_JITTERS = 1.5
"""An excess of this many times the jitter may be a loss. The margin is slim, since it must also last."""
_ROUGH_JITTERS, _EXACT_JITTERS = 3, 4
"""The same for an interval to count in the rate. Wide, since leaving out late stamps would raise it."""
_SHARED_EXCESS, _SHARED_EXCESS_PER_ROW = 1.5, 0.02
"""Rows that share a stamp vary in number by one, and more if they are many. A smaller loss goes unseen."""
_ROUNDING_BELOW, _ROUNDING_ABOVE = 0.9995, 1.05
"""Rounding explains up to a sample. Just under lets one lost sample show; just over keeps all rounding in."""
_UNROUNDED_EXCESS = 0.6
"""Where stamps are too fine for rounding to matter, an interval this much too long has lost a sample."""
_SINGLE_STEP = 1.5
"""Halfway between one step and two, be it the step of the stamps or of the samples."""
_MOST_DOUBLED_SHARE = 0.05
"""Rows are seldom written twice. If more of the first ticks repeat, the stamps are merely coarse."""
_COARSER_STEP = 1.2
"""A step at a power of ten that is this much longer than the last shows that a figure was lost."""
_EQUAL_STEP = 1.01
"""Steps in this ratio are the same but for floating-point error."""
_COARSE_UNIT_PERIODS = 0.6
"""Stamps rounded to a decimal unit at least this long can be off by about a whole sample."""
_WHOLE_UNITS = 1e-3
"""A step this near to a whole number of units is one, but for floating-point error."""
_REPEATING_JITTER = 0.5
"""Stamps that stray by half a sample can meet, so their repeats need not be rows written twice."""
_RARE_IF_ROUND, _RARE_IF_FINE = 0.0005, 0.02
"""Shares of repeated stamps that count as rare. Rounded ones repeat by rights just above a round rate."""
_LEAST_DOUBT = 1e-9
"""A share of the rate, for floating-point error, so that even flawless stamps give a round rate."""
_MOST_DECIMALS = 6
"""Of a rate in Hz. Another would move the end of a day's recording by less than a sample."""


@dataclass(frozen=True, slots=True)
class Ticks:
    rows: Indices
    times: Samples

    def __len__(self) -> int:
        return len(self.rows)

    def lead(self, rate: float) -> Samples:
        return np.asarray((self.times - self.times[0]) * rate - self.rows)


@dataclass(frozen=True, slots=True)
class Slips:
    """For each interval between ticks."""

    places: Indices
    """The row before which its lost samples belong."""
    lost: Indices
    doubled: NDArray[np.bool_]
    """It has more rows than its one sample's time allows."""
    unplaced: NDArray[np.bool_]
    """Its samples were lost somewhere among rows that share a stamp."""
    back: NDArray[np.bool_]
    """The clock goes back in it."""


def find_ticks(times: Samples) -> Ticks:
    known = np.flatnonzero(~np.isnan(times))
    rows = known[np.diff(times[known], prepend=np.nan) != 0]
    return Ticks(rows, times[rows])


def lasting_ticks(ticks: Ticks, rate: float) -> int:
    """How many ticks a shift must outlast."""
    return max(_LASTING_TICKS, round(LASTING_S * rate / np.median(np.diff(ticks.rows))))


def is_steady(ticks: Ticks, rate: float) -> bool:
    """A quick answer for the usual file, in which there is nothing to find."""
    return len(ticks) < 2 or bool(np.ptp(ticks.lead(rate)) <= _SLIP)


def floors(lead: Samples, window: int) -> tuple[Samples, Samples]:
    """For each interval, the least lead in the `window` ticks before it, and in those after."""
    least, span = np.stack((lead[::-1], lead)), 1
    while (step := min(span, min(window, len(lead)) - span)) > 0:
        least[:, :-step] = np.minimum(least[:, :-step], least[:, step:])
        span += step
    return least[0, :0:-1], least[1, 1:]


def _typical(values: Samples | Indices) -> Samples:
    around = sliding_window_view(np.pad(values, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)
    return np.sort(around)[:, _NEIGHBOURS // 2].astype(float)


def find_slips(ticks: Ticks, rate: float) -> Slips:
    steps, rows, lead = np.diff(ticks.times), np.diff(ticks.rows), ticks.lead(rate)
    excess = np.diff(lead)
    window = min(len(ticks), lasting_ticks(ticks, rate))
    before, after = floors(lead, window)
    shared = _typical(rows) > 1
    tolerance = np.maximum(
        max(_LEAST_EXCESS, _LOSS_JITTERS * jitter(excess)),
        np.where(shared, _SHARED_EXCESS + _SHARED_EXCESS_PER_ROW * rows, 0),
    )
    tolerance = np.maximum(tolerance, _ROUNDING_BELOW * _is_round(steps, 1 / rate))
    one_stamp = shared & (steps < _SINGLE_STEP * _typical(steps))
    partial = _partial(ticks)
    lost = np.zeros(len(steps), dtype=np.int64)
    level_from = 0
    jumps = (excess > tolerance) & (after - before > _SLIP)
    # Rounding can spread a loss over two intervals, so that neither shows it alone.
    jumps |= shared & (np.minimum(excess + np.append(0, excess[:-1]), after - before) > tolerance)
    for at in np.flatnonzero(jumps | partial).tolist():
        if partial[at]:
            level_from = at + 1
        elif (
            at >= level_from
            and (shift := after[at] - lead[max(level_from, at + 1 - window) : at + 1].min()) > _SLIP
        ):
            # Rows that resume within a stamp belong at its end, so that the loss is one gap.
            resumes = not one_stamp[at] and at + 1 < len(steps) and one_stamp[at + 1]
            skipped = excess[at] + excess[at + 1] if resumes else min(excess[at], shift)
            lost[at] = max(1, round(skipped - bool(resumes) * rate * _rounding_gain(ticks, at)))
            level_from = at + 1 + bool(resumes)
    doubled = (rows > 1) & (steps * rate < _SINGLE_STEP) & (after - before < -_SLIP)
    # Before the first window is full, rounded stamps would pass for doubled rows.
    doubled[:window] &= np.mean(rows[:window] > 1) < _MOST_DOUBLED_SHARE
    return Slips(ticks.rows[1:], lost, doubled, (lost > 0) & one_stamp, steps < 0)


def _rounding_gain(ticks: Ticks, at: int) -> float:
    """How much earlier the stamps change after a gap in which they lost a figure at a power of ten."""
    around = ticks.times[max(0, at - 1) : at + 4]
    if len(around) < 5 or not any(around[1] <= power <= around[2] for power in _POWERS_OF_TEN):
        return 0.0
    steps = np.diff(around)
    return float(steps[-1] - steps[0]) / 2


def _partial(ticks: Ticks) -> NDArray[np.bool_]:
    """Intervals that are short of rows with nothing lost.

    A recording starts within its first stamp, and significant figures run out at a power of ten.
    """
    steps, rows = np.diff(ticks.times), np.diff(ticks.rows)
    partial = np.isin(ticks.times[:-1], _POWERS_OF_TEN) & (steps > _COARSER_STEP * np.roll(steps, 1))
    partial[0] = True
    partial[:-1] &= (steps[:-1] <= _EQUAL_STEP * steps[1:]) & (rows[1:] > 1)
    partial[-1] = False
    return np.asarray(partial)


def _is_round(steps: Samples, period: float) -> NDArray[np.bool_]:
    """Whether a step is in units so coarse that rounding explains up to one period of it."""
    bases_s = np.array([[1], [60]])
    units = steps / (bases_s * 10 ** np.ceil(np.log10(_COARSE_UNIT_PERIODS * period / bases_s)))
    return np.asarray((abs(units - np.rint(units)) < _WHOLE_UNITS).any(axis=0))


def jitter(excess: Samples) -> float:
    """A gap only ever puts stamps ahead, so how far they fall behind measures their noise."""
    return max(0.0, -float(np.quantile(excess, _JITTER_QUANTILE)))


def rough_rate(ticks: Ticks) -> float:
    """Rows per unit of time, leaving out the clear gaps. Needs two rising ticks."""
    steps, rows = np.diff(ticks.times), np.diff(ticks.rows)
    rising = (steps > 0) & ~_partial(ticks)
    steps, rows = steps[rising], rows[rising]
    period = float(np.median(steps / rows))
    excess = steps - rows * period
    rounded = (rows > 1) | _is_round(steps, period)
    steady = excess <= np.maximum(
        _ROUGH_JITTERS * jitter(excess), period * np.where(rounded, _ROUNDING_ABOVE, _UNROUNDED_EXCESS)
    )
    # A clock that steps about as often as the rows, like Windows', gives each stamp one row or two.
    if np.mean(rows == 2) > _MOST_DOUBLED_SHARE:
        steady |= steps < _SINGLE_STEP * np.median(steps)
    return float(rows[steady].sum() / steps[steady].sum())


def exact_rate_hz(ticks: Ticks, rough_hz: float, stated_hz: Collection[float]) -> float:
    steps, rows = np.diff(ticks.times), np.diff(ticks.rows)
    excess = steps * rough_hz - rows
    gaps = find_slips(ticks, rough_hz).lost > 0
    steady = (steps > 0) & ~gaps & ~np.roll(gaps, 1) & ~_partial(ticks)
    steady &= abs(excess) < _ROUNDING_ABOVE + _EXACT_JITTERS * jitter(excess) + _SHARED_EXCESS_PER_ROW * rows
    # A rare repeated stamp is a row written twice, unless rounding or jitter explains it.
    if jitter(excess) < _REPEATING_JITTER:
        steady &= (rows == 1) | (
            np.mean(rows > 1) > np.where(_is_round(steps, 1 / rough_hz), _RARE_IF_ROUND, _RARE_IF_FINE)
        )
    if not steady.any():
        return rough_hz
    rate_hz = float(rows[steady].sum() / steps[steady].sum())
    noise = float(np.abs(steps * rate_hz - rows)[steady].max())
    return roundest(rate_hz, 2 * noise * (1 + np.sum(~steady)) / rows[steady].sum(), stated_hz)


def roundest(rate_hz: float, doubt: float, *likely: Collection[float]) -> float:
    """Within that share of the rate, the nearest of the first `likely` ones, or else the roundest."""
    nearest = [float(min(each, key=lambda hz: abs(hz - rate_hz))) for each in likely if each]
    rounded = [round(rate_hz, digits) for digits in range(_MOST_DECIMALS + 1)]
    return next((hz for hz in nearest + rounded if abs(hz / rate_hz - 1) <= doubt + _LEAST_DOUBT), rate_hz)
