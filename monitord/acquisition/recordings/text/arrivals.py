"""Finds the rate and the lost samples where rows were stamped on arrival: late, and often in bursts.

A row can be late but never early, so the last row of a burst tells the time best, and the true clock is the
floor under the leads of those rows. Samples were lost only where that floor rises. Terms are as in `timing`.
"""

from collections.abc import Collection

import numpy as np

from monitord.acquisition.recordings.text.timing import (
    LASTING_S,
    Slips,
    Ticks,
    floors,
    jitter,
    lasting_ticks,
    rough_rate,
    roundest,
)
from monitord.core.samples import Samples

_USUAL_RATES_HZ = (100, 120, 125, 128, 180, 200, 240, 250, 256, 300, 360, 400, 500, 512, 1000, 1024, 2000)
"""Of monitors and recorders. Bursts can leave the rate in doubt by several Hz, and one of these is likely."""
_HURRY = 0.25
"""Rows that come in under this share of their time had been waiting. No rounding shortens a step so."""
_STALL, _STALL_PER_ROW = 2.0, 0.02
"""More than rounding explains, also among many rows that share a stamp."""
_MARGIN = 1.5
"""Samples, and times the noise, by which the floor must rise for a loss."""
_PROMPT_AMONG = 5
"""Among so many bursts one is likely to be prompt, and the floor steadies in proportion to more."""


def is_late(ticks: Ticks, rate: float) -> bool:
    """Whether many stamps hurry, or any stalls and is then caught up with, which lost samples never are."""
    if len(ticks) < 3:
        return False
    if len(find_bursts(ticks, rate)) < (1 - _HURRY) * len(ticks):
        return True
    lead = ticks.lead(rate)
    regained = lead[1:-1] - floors(lead, lasting_ticks(ticks, rate))[1][1:]
    stall = _STALL + _STALL_PER_ROW * np.diff(ticks.rows)[:-1]
    return bool((np.minimum(np.diff(lead)[:-1], regained) > stall).any())


def find_bursts(ticks: Ticks, rate: float) -> Ticks:
    """The last stamp of each burst, with the row that follows it. The very last is a guess."""
    ends = np.append(ticks.rows[1:], ticks.rows[-1] + np.median(np.diff(ticks.rows)).astype(int))
    last = np.append(np.diff(ticks.times) * rate >= _HURRY * np.diff(ends), True)
    return Ticks(ends[last], ticks.times[last])


def arrival_rate_hz(ticks: Ticks, stated_hz: Collection[float] = ()) -> float | None:
    """None unless the stamps are late."""
    steps, rows = np.diff(ticks.times), np.diff(ticks.rows)
    usual = abs(steps) <= max(LASTING_S, 2 * np.quantile(steps, 0.9))
    if steps[usual].sum() <= 0:
        return None
    bursts = find_bursts(ticks, rows[usual].sum() / steps[usual].sum())
    # The last burst may be cut short.
    steps, rows = np.diff(bursts.times)[:-1], np.diff(bursts.rows)[:-1]
    if len(steps) < 2 or (period := np.median(steps / rows)) <= 0:
        return None
    excess = steps / period - rows
    before, after = floors(np.append(0, np.cumsum(excess)), _PROMPT_AMONG)
    least = _MARGIN + max(_MARGIN * jitter(excess), np.median(rows) / 2)
    gaps = (abs(after - before) > least) & (abs(excess) > least / 2)
    # One slope is fitted to all stretches between gaps. A burst beside a gap may be cut short.
    stretch = np.append(0, np.cumsum(gaps | np.roll(gaps, -1) | np.roll(gaps, 1)))
    rows_off, times_off = (
        values - (np.bincount(stretch, values) / np.bincount(stretch))[stretch]
        for values in (bursts.rows[:-1], bursts.times[:-1] - bursts.times[0])
    )
    if rows_off @ times_off <= 0:
        return None
    rate_hz = float(rows_off @ rows_off / (rows_off @ times_off))
    doubt = abs(times_off * rate_hz - rows_off).max() / rows_off.std()
    rate_hz = roundest(rate_hz, doubt / 2, stated_hz, _USUAL_RATES_HZ)
    # Small losses lower this rate, and prompt stamps then seem late by it. So more must speak for it.
    prompt_hz = rough_rate(ticks)
    likely = rate_hz in (*stated_hz, *_USUAL_RATES_HZ) or rate_hz < _HURRY * prompt_hz
    return rate_hz if is_late(ticks, rate_hz) and (likely or is_late(ticks, prompt_hz)) else None


def lasting_bursts(bursts: Ticks, rate: float) -> int:
    return max(_PROMPT_AMONG, lasting_ticks(bursts, rate))


def given_back(floor: Samples) -> Samples:
    """How far a floor lies under its highest so far."""
    return np.maximum.accumulate(floor) - floor


def find_losses(bursts: Ticks, rate: float) -> Slips:
    steps, rows, lead = np.diff(bursts.times), np.diff(bursts.rows), bursts.lead(rate)
    window = lasting_bursts(bursts, rate)
    before, after = floors(lead, window)
    # Near either end the floor rests on fewer bursts.
    seen = np.minimum(window, 1 + np.minimum(np.arange(len(steps)), np.arange(len(steps))[::-1]))
    noise = jitter(np.diff(lead)) * np.minimum(1, _PROMPT_AMONG / seen)
    tolerance = _MARGIN * (1 + np.maximum(noise, given_back(after).max()))
    tolerance[-1] += rows[:-1].max(initial=0) + rows[-1]
    lost = np.zeros(len(steps), dtype=np.int64)
    level_from = 0
    for at in np.flatnonzero((after - before > tolerance) & (2 * np.diff(lead) > tolerance)).tolist():
        shift = after[at] - lead[max(level_from, at + 1 - window) : at + 1].min()
        if shift > tolerance[at]:
            lost[at], level_from = round(shift), at + 1
    back = (steps < -LASTING_S) | ((steps < 0) & (lead[1:] < before - _MARGIN * (1 + noise)))
    on_time = steps < _MARGIN * np.median(steps)
    return Slips(bursts.rows[:-1], lost, np.zeros_like(back), (lost > 0) & on_time, back)
