"""Finds the lost samples, repeated rows and changes of rate from a column of times in seconds.

Stamps are rounded, repeated or taken on arrival, so no single one is trusted. A row's lead is its time,
counted in samples, less its number; the excess is the change of lead. Rounding and lateness only spread the
lead above a floor, and the last row of a burst lies nearest to it. Samples were lost where that floor rises
by more than it falls elsewhere. Thresholds are in samples unless they say otherwise.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitord.core.samples import Samples

Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
LASTING_S = 2.0
"""Stamps taken on arrival run ahead in a stall and then come back. A lead that outlasts this is a loss."""
TOLERANCE = 0.03
"""Stamps this near to a rate agree with it: room for a poor clock, but not for 120 against 125 Hz."""
_CHANGE_S = 0.5
"""Rows too many or too few for their time. More show another rate, not a clock that was set."""
_LASTING_BURSTS = 5
"""The least where those seconds hold only a burst or two. Among so many, one is likely to be prompt."""
_POWERS_OF_TEN_S = (1, 10, 100, 1e3, 1e4, 1e5, 1e6, 60, 600, 6e3, 6e4)
"""Times at which a stamp in seconds or minutes with a fixed number of significant figures loses a decimal."""
_HURRY = 0.25
"""Rows that come in under this share of their time had been waiting. No rounding shortens a step so."""
SLIP = 0.75
"""A lasting shift this large is no rounding. It is under 1 so that a single lost sample shows."""
_MARGIN = 1.5
"""Halfway between one step and two. A loss must also exceed the stamps' scatter by this factor."""
_STALL = 2.0
"""More than any rounding puts a stamp ahead or behind."""
_SHARED_PER_ROW = 0.02
"""Rows that share a stamp vary in number by one, and by this share. A smaller loss goes unseen."""
_MOST_ROUNDING = 0.999
"""Rounding shifts the lead by less than a sample."""


@dataclass(frozen=True, slots=True)
class Bursts:
    """Runs of rows that share a stamp or came together, each with its last stamp. A run may be one row."""

    firsts: Indices
    lasts: Indices
    times: Samples

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, part: slice | Indices) -> "Bursts":
        return Bursts(self.firsts[part], self.lasts[part], self.times[part])

    def lead(self, rate_hz: float) -> Samples:
        return np.asarray((self.times - self.times[:1]) * rate_hz - self.lasts)

    def first_lead(self, rate_hz: float) -> Samples:
        return self.lead(rate_hz) + self.lasts - self.firsts

    def window(self, rate_hz: float) -> int:
        """How many of them a shift must outlast."""
        rows = np.median(np.diff(self.lasts)) if len(self) > 1 else 1
        return max(_LASTING_BURSTS, round(LASTING_S * rate_hz / rows))


def find_stamps(times: Samples) -> Bursts:
    """The runs of equal times."""
    known = np.flatnonzero(~np.isnan(times))
    firsts = known[np.diff(times[known], prepend=np.nan) != 0]
    return Bursts(firsts, known[np.diff(times[known], append=np.nan) != 0], times[firsts])


def find_bursts(stamps: Bursts, rate_hz: float) -> Bursts:
    """Joins the stamps that hurry. Those that have lost a figure are moved back onto the earlier floor."""
    times, steps = stamps.times.copy(), np.diff(stamps.times)
    for power_s in (each for each in _POWERS_OF_TEN_S if stamps.times[0] < each < stamps.times[-1]):
        later = stamps.times >= power_s * (1 - 1e-9)
        finer, unit = (abs(steps[part]).min(initial=power_s) for part in (~later[1:], later[:-1]))
        if _MARGIN * finer < unit and np.isclose(power_s / unit, 10.0 ** np.arange(1, 9)).any():
            times[later] += 0.45 * unit  # Half of the new unit, less half of the old.
    rows = np.diff(stamps.lasts)
    rows[-1:] = rows[-2:].max(initial=0)  # The last may be cut short.
    ends = np.append(steps * rate_hz >= _HURRY * rows, True)
    return Bursts(stamps.firsts[np.roll(ends, 1)], stamps.lasts[ends], times[ends])


def floors(lead: Samples, window: int) -> tuple[Samples, Samples]:
    """For each interval, the least lead in the `window` bursts before it, and in those after."""
    least, span = np.stack((lead[::-1], lead)), 1
    while (step := min(span, min(window, len(lead)) - span)) > 0:
        least[:, :-step] = np.minimum(least[:, :-step], least[:, step:])
        span += step
    return least[0, :0:-1], least[1, 1:]


def typical(values: Samples | Indices) -> Samples:
    """A running median of five, which two odd ones in succession cannot move."""
    return np.sort(sliding_window_view(np.pad(values, 2, "reflect"), 5))[:, 2].astype(float)


def _given_back(lead: Samples) -> Samples:
    """How far it lies under its highest so far."""
    return np.maximum.accumulate(lead) - lead


def is_late(stamps: Bursts, bursts: Bursts, rate_hz: float) -> bool:
    """Whether many stamps hurry, or any stalls and is then caught up with, which lost samples never are."""
    lead = stamps.first_lead(rate_hz)
    regained = lead[1:-1] - floors(lead, stamps.window(rate_hz))[1][1:]
    stalls = np.minimum(np.diff(lead)[:-1], regained) > _STALL + _SHARED_PER_ROW * np.diff(stamps.firsts)[:-1]
    return len(bursts) < (1 - _HURRY) * len(stamps) or bool(stalls.any())


def find_repeats(stamps: Bursts, rate_hz: float, values: Samples) -> Flags:
    """Rows that equal the one before, within one sample's time, and lower the floor for good."""
    window = stamps.window(rate_hz)
    before, after = floors(stamps.lead(rate_hz), window)
    # Until the first window is full, rounding can lower the floor too.
    sinks = before - after > np.where(np.arange(len(before)) < window, _MOST_ROUNDING, SLIP)
    crowded = np.append(False, sinks & (np.diff(stamps.times) * rate_hz < 1 + _MOST_ROUNDING))
    repeats = np.append(False, (values[1:] == values[:-1]).all(axis=1))
    repeats[repeats] = crowded[np.searchsorted(stamps.lasts, np.flatnonzero(repeats))]
    return repeats


def find_losses(bursts: Bursts, rate_hz: float) -> tuple[Indices, Flags]:
    """For each interval, the samples lost, and whether they were lost somewhere within the next burst."""
    steps, rows, lead = np.diff(bursts.times), np.diff(bursts.lasts), bursts.lead(rate_hz)
    excess, window, usual_rows = np.diff(lead), bursts.window(rate_hz), typical(rows)
    before, after = floors(lead, window)
    # Near the end, the floor rests on too few bursts to be any steadier than they are.
    stray, wobble = ((each[:-1] - floors(each, 2 * window)[1]).max(initial=0) for each in (lead, after))
    wobble = np.where(np.arange(len(steps)) > len(steps) - window, stray, wobble)
    # Rounding, or packets that another clock fetches, can lower the floor slowly until it springs back.
    spring = np.minimum(_MARGIN * _given_back(after).max(), np.maximum(SLIP * usual_rows, _MOST_ROUNDING))
    least = np.where(usual_rows > 1, _MARGIN + _SHARED_PER_ROW * usual_rows, SLIP)
    tolerance = np.max((_MARGIN * wobble, spring, least), axis=0)
    # The last burst may be cut short.
    tolerance[-1] += 2 * (rows[-window:].max() - 1)
    lost, level_from = np.zeros(len(steps), dtype=np.int64), 0
    for at in np.flatnonzero((after - before > tolerance) & (2 * excess > tolerance)).tolist():
        shift = after[at] - lead[max(level_from, at + 1 - window) : at + 1].min()
        if shift > tolerance[at]:
            lost[at], level_from = round(shift), at + 1
    within = (lost > 0) & (steps < _MARGIN * typical(steps))
    # A burst that a gap cuts short lacks its end, so that the loss is one gap.
    for at in np.flatnonzero(within[:-1] & (lost[1:] > 0) & ~within[1:]).tolist():
        lost[at : at + 2], within[at] = (0, lost[at] + lost[at + 1]), False
    return lost, within


def find_changes(bursts: Bursts, rate_hz: float, lost: Indices) -> Flags:
    """For each interval, whether the floor has moved more than a poor clock and separate losses explain."""
    separate = lost * (np.roll(lost, 1) * np.roll(lost, -1) == 0)
    lead, window = bursts.lead(rate_hz) - np.append(0, np.cumsum(separate)), bursts.window(rate_hz)
    drift = TOLERANCE * bursts.lasts
    faster = _given_back(np.minimum(floors(lead + drift, window)[0], (lead + drift)[1:]))
    slower = _given_back(-floors(lead - drift, window)[1])
    slower[-window:] = 0
    return np.asarray(np.maximum(faster, slower) > _CHANGE_S * rate_hz)


def goes_back(stamps: Bursts, rate_hz: float, late: bool) -> Flags:
    """For each interval. A prompt stamp may follow a late one, but not lie under the floor."""
    steps, lead = np.diff(stamps.times), stamps.lead(rate_hz)
    under = lead[1:] < floors(lead, stamps.window(rate_hz))[0] - _STALL
    return np.asarray((steps < -LASTING_S) | ((steps < 0) & (under | (not late))))
