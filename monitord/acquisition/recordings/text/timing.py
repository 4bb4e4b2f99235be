"""Finds the sample rate, the lost samples and the repeated rows from a column of times.

Stamps are rounded, repeated or taken on arrival, so no single one is trusted. Only the rows at which the
stamp changes (the ticks) are used. A tick's lead is its time, counted in samples, less its row number, and
the excess is the change of lead from one tick to the next. Samples were lost only where the lead jumps by
more than rounding and jitter explain, and stays up. Thresholds are in samples unless they say otherwise.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, minimum_filter1d

from monitord.core.samples import Samples

Indices = NDArray[np.int64]
LASTING_S = 2.0
"""Stamps taken on arrival run ahead in a stall and then come back. A lead that outlasts this is a loss."""
_LASTING_TICKS = 3
"""The least for a coarse clock, on which those seconds are only a tick or two."""
_POWERS_OF_TEN = (1, 10, 100, 1e3, 1e4, 1e5, 1e6)
"""Times at which a stamp with a fixed number of significant figures loses a decimal."""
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


@dataclass(frozen=True, slots=True)
class Slips:
    """For each interval between ticks."""

    lost: Indices
    doubled: NDArray[np.bool_]
    """It has more rows than its one sample's time allows."""
    unplaced: NDArray[np.bool_]
    """Its samples were lost somewhere among rows that share a stamp."""


def find_ticks(times: Samples) -> Ticks:
    known = np.flatnonzero(~np.isnan(times))
    rows = known[np.diff(times[known], prepend=np.nan) != 0]
    return Ticks(rows, times[rows])


def lasting_ticks(ticks: Ticks, rate: float) -> int:
    """How many ticks a shift must outlast."""
    return max(_LASTING_TICKS, round(LASTING_S * rate / np.median(np.diff(ticks.rows))))


def is_steady(ticks: Ticks, rate: float) -> bool:
    """A quick answer for the usual file, in which there is nothing to find."""
    return len(ticks) < 2 or bool(np.ptp((ticks.times - ticks.times[0]) * rate - ticks.rows) <= _SLIP)


def find_slips(ticks: Ticks, rate: float) -> Slips:
    steps, rows = np.diff(ticks.times), np.diff(ticks.rows)
    lead = (ticks.times - ticks.times[0]) * rate - ticks.rows
    excess = np.diff(lead)
    window = min(len(ticks), lasting_ticks(ticks, rate))
    before = minimum_filter1d(lead, window, origin=(window - 1) // 2, mode="nearest")[:-1]
    after = minimum_filter1d(lead, window, origin=-(window // 2), mode="nearest")[1:]
    shared = median_filter(rows, _NEIGHBOURS, mode="mirror") > 1
    tolerance = np.maximum(
        max(_LEAST_EXCESS, _LOSS_JITTERS * _jitter(excess)),
        np.where(shared, _SHARED_EXCESS + _SHARED_EXCESS_PER_ROW * rows, 0),
    )
    tolerance = np.maximum(tolerance, _ROUNDING_BELOW * _is_round(steps, 1 / rate))
    one_stamp = shared & (steps < _SINGLE_STEP * median_filter(steps, _NEIGHBOURS, mode="mirror"))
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
    return Slips(lost, doubled, (lost > 0) & one_stamp)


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
    units = steps / 10 ** np.ceil(np.log10(_COARSE_UNIT_PERIODS * period))
    return np.asarray(abs(units - np.rint(units)) < _WHOLE_UNITS)


def _jitter(excess: Samples) -> float:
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
        _ROUGH_JITTERS * _jitter(excess), period * np.where(rounded, _ROUNDING_ABOVE, _UNROUNDED_EXCESS)
    )
    return float(rows[steady].sum() / steps[steady].sum())


def exact_rate_hz(ticks: Ticks, rough_hz: float) -> float:
    """The roundest rate that the stamps allow."""
    steps, rows = np.diff(ticks.times), np.diff(ticks.rows)
    excess = steps * rough_hz - rows
    gaps = find_slips(ticks, rough_hz).lost > 0
    steady = (steps > 0) & ~gaps & ~np.roll(gaps, 1) & ~_partial(ticks)
    steady &= abs(excess) < _ROUNDING_ABOVE + _EXACT_JITTERS * _jitter(excess) + _SHARED_EXCESS_PER_ROW * rows
    # A rare repeated stamp is a row written twice, unless rounding or jitter explains it.
    if _jitter(excess) < _REPEATING_JITTER:
        steady &= (rows == 1) | (
            np.mean(rows > 1) > np.where(_is_round(steps, 1 / rough_hz), _RARE_IF_ROUND, _RARE_IF_FINE)
        )
    if not steady.any():
        return rough_hz
    rate_hz = float(rows[steady].sum() / steps[steady].sum())
    noise = float(np.abs(steps * rate_hz - rows)[steady].max())
    doubt_hz = rate_hz * (_LEAST_DOUBT + 2 * noise * (1 + np.sum(~steady)) / rows[steady].sum())
    rounded = (round(rate_hz, digits) for digits in range(_MOST_DECIMALS + 1))
    return next((each for each in rounded if abs(each - rate_hz) <= doubt_hz), rate_hz)
