"""The rate and the gaps that a column of times implies.

Stamps are rounded, repeated or taken on arrival, so no single one is trusted. Only the rows at which
the stamp changes (the ticks) are used, and samples are lost only where stamps run ahead of the rows
and stay ahead.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

from monitord.samples import Samples

Indices = NDArray[np.int64]
LASTING_S = 2.0
_LASTING_TICKS = 3
_SLIP = 0.75
"""A lasting shift of this many samples is no rounding."""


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
    shared = rows * 1.0 if np.median(rows) > 1 else np.zeros(len(rows))
    tolerance = np.maximum(max(0.5, 1.5 * _jitter(excess)), np.where(shared, 1.5 + 0.02 * shared, 0))
    gaps = (excess > tolerance) & (after - before > _SLIP)
    ordinary = steps <= 1.01 * np.append(steps[1:], steps[-2:][0])
    # A recording starts within its first stamp, and significant digits run out at a power of ten.
    gaps[0] &= not ordinary[0]
    for at in np.flatnonzero(gaps & ordinary):
        gaps[at] = ticks.times[at] not in 10.0 ** np.arange(8)
    lost = np.where(gaps, np.maximum(1, np.rint(np.minimum(excess, after - before))), 0).astype(np.int64)
    unplaced = gaps & (shared > 0) & (steps < 1.5 * np.median(steps))
    # Rows that resume within a stamp belong at its end, so that the loss is one gap.
    for at in np.flatnonzero(unplaced[1:] & gaps[:-1] & ~unplaced[:-1]):
        lost[at : at + 2], unplaced[at + 1] = (round(excess[at] + excess[at + 1]), 0), False
    doubled = (rows > 1) & (steps * rate < 1.5) & (after - before < -_SLIP)
    # Before the first window is full, rounded stamps would pass for doubled rows.
    doubled[:window] &= np.mean(rows[:window] > 1) < 0.05
    return Slips(lost, doubled, unplaced)


def _jitter(excess: Samples) -> float:
    """A gap only ever puts stamps ahead, so how far they fall behind measures their noise."""
    return max(0.0, -float(np.quantile(excess, 0.02)))


def rough_rate(ticks: Ticks) -> float:
    """Rows per unit of time, leaving out the clear gaps. Needs two rising ticks."""
    steps, rows = np.diff(ticks.times), np.diff(ticks.rows)
    rising = steps > 0
    if len(steps) > 1 and rows[1] > 1:
        rising[0] = not rising[1:].any()
    steps, rows = steps[rising], rows[rising]
    period = float(np.median(steps / rows))
    excess = steps - rows * period
    whole = [unit for unit in 10.0 ** np.arange(-6, 1) if np.allclose(steps / unit, np.rint(steps / unit))]
    rounding = max(whole) if whole and np.median(rows) == 1 else 0.0
    steady = excess <= max(1.01 * rounding, 0.6 * period, 3 * _jitter(excess))
    return float(rows[steady].sum() / steps[steady].sum())


def exact_rate_hz(ticks: Ticks, rough_hz: float) -> float:
    """The roundest rate that the stamps allow."""
    steps, rows = np.diff(ticks.times), np.diff(ticks.rows)
    steady = (find_slips(ticks, rough_hz).lost == 0) & (steps > 0)
    steady &= abs(steps * rough_hz - rows) < 1 + 4 * _jitter(steps * rough_hz - rows) + 0.02 * rows
    steady &= (rows == 1) | (np.mean(rows > 1) > 0.02)
    if not steady.any():
        return rough_hz
    rate_hz = float(rows[steady].sum() / steps[steady].sum())
    noise = float(np.abs(steps * rate_hz - rows)[steady].max())
    doubt_hz = rate_hz * (1e-9 + 2 * noise * (1 + np.sum(~steady)) / rows[steady].sum())
    rounded = (round(rate_hz, digits) for digits in range(7))
    return next((each for each in rounded if abs(each - rate_hz) <= doubt_hz), rate_hz)
