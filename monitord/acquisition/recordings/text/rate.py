"""Measures the sample rate that stamps give, and how far they leave it in doubt. Terms are as in `timing`.

One slope is fitted to all stretches between odd steps. The doubt is the stamps' spread about it, over the
longest stretch. A rate is only taken where that doubt is too small to matter, or holds one likely rate.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from monitord.acquisition.recordings.text import timing
from monitord.acquisition.recordings.text.timing import TOLERANCE, Bursts, Flags, find_bursts
from monitord.core.samples import Samples

_USUAL_HZ = (100, 120, 125, 128, 180, 200, 240, 250, 256, 300, 360, 400, 500, 512, 1000, 1024, 2000)
"""Of monitors and recorders."""
_HARMLESS_DOUBT = 0.002
"""As a share of the rate. It moves no heart rate by half a beat a minute."""
_JITTER_QUANTILE = 0.02
"""A gap only puts stamps ahead, so their jitter is how far they fall behind, but for a few wild ones."""
_ODD_JITTERS = 3
"""An excess of this many times the jitter ends a stretch. Wide, since short stretches add to the doubt."""
_UNROUNDED, _ROUNDED = 0.6, 1.05
"""The least odd excess: between no loss and one sample, or just over the packet that rounding can shift."""
_UNSEEN, _UNSEEN_SHARE = 4, 0.02
"""Samples that may be lost or doubled unseen where rows share a stamp, but at most this share of them."""
_MOST_DOUBT = 0.25
"""So that even the wildest stamps show their unit."""


@dataclass(frozen=True, slots=True)
class Rate:
    hz: float
    doubt: float
    """As a share of it."""

    def allows(self, rate_hz: float, tolerance: float = 0) -> bool:
        return abs(self.hz / rate_hz - 1) <= self.doubt + tolerance + 1e-9

    def settled_hz(self, stated_hz: Collection[float]) -> float | None:
        """The one stated or usual rate that it allows, or else, if the doubt is harmless, a round one."""
        stated, usual = (list(filter(self.allows, each)) for each in (stated_hz, _USUAL_HZ))
        if len(stated) == 1:
            return stated[0]
        # Packets of 32 that are fetched each second look like 128 Hz for 125, a little past their doubt.
        lowest = next((hz for hz in _USUAL_HZ if self.allows(hz, self.doubt / 4)), None)
        if usual == [lowest] and self.doubt < 2 * TOLERANCE:
            return float(usual[0])
        if self.doubt > _HARMLESS_DOUBT:
            return None
        if self.hz >= 1 and self.allows(round(self.hz), self.doubt):
            return float(round(self.hz))
        return round(self.hz, -math.floor(math.log10(self.hz * self.doubt + 1e-6)))


def measure_rate(stamps: Bursts) -> Rate | None:
    """None if too few times rise."""
    # The last stamp and burst may be cut short, or the clock may have stopped there.
    stamps = replace(stamps, lasts=np.append(stamps.lasts[:-1], stamps.firsts[-1:]))
    steps, rows = np.diff(stamps.times), np.diff(stamps.lasts)
    if not (steps > 0).any():
        return None
    usual = abs(steps) <= max(timing.LASTING_S, 2 * np.quantile(abs(steps), 0.9))
    bursts = find_bursts(stamps, rows[usual].sum() / max(steps[usual].sum(), steps[usual].max(), 1e-12))
    bursts = bursts[:-1] if (bursts.lasts > bursts.firsts)[-3:].any() else bursts
    steps, rows = np.diff(bursts.times), np.diff(bursts.lasts)
    if not (steps > 0).any():
        return None
    packet = _packet_rows(stamps, bursts)
    rate = Rate(1 / float(np.median((steps / rows)[steps > 0])), 1)
    for _ in range(2):
        excess = steps * rate.hz - rows
        rounded = (timing.typical(rows) > 1) | _is_round(steps, rate.hz)
        least = np.where(rounded, _ROUNDED * max(1, packet), _UNROUNDED)
        jitter = -np.quantile(excess, _JITTER_QUANTILE)
        odd = (steps <= 0) | (abs(excess) > np.maximum(least, _ODD_JITTERS * jitter))
        rate = _fitted(bursts, odd, packet) or rate
    odd |= timing.find_losses(bursts, rate.hz)[0] > packet
    rate = _fitted(bursts, odd, packet) or rate
    if packet > 1 and not rate.settled_hz(()):
        # A burst that lacks one packet is most often the packets' pattern, but may have lost it.
        return _fitted(bursts, odd | (excess > packet / 2), packet) or rate
    return rate


def _packet_rows(stamps: Bursts, bursts: Bursts) -> int:
    """What a burst's size varies by. It is 0 if the rows have a stamp each."""
    usual = np.median(bursts.lasts - bursts.firsts) + 1
    common = (int(np.gcd.reduce(np.diff(each.lasts))) for each in (stamps[:-1], bursts))
    return next((rows for rows in common if 1 < rows < usual), int(usual > 1))


def _is_round(steps: Samples, rate_hz: float) -> Flags:
    """Whether a step is in decimals of a second or minute so coarse that they can hide a whole sample."""
    bases_s = np.array([[1], [60]])
    units = steps / (bases_s * 10 ** np.ceil(np.log10(_UNROUNDED / rate_hz / bases_s)))
    return np.asarray((abs(units - np.rint(units)) < 1e-3).any(axis=0))


def _fitted(bursts: Bursts, odd: Flags, packet: int) -> Rate | None:
    stretch, starts = np.append(0, np.cumsum(odd)), np.append(0, 1 + np.flatnonzero(odd))
    rows, times = (
        values - (np.bincount(stretch, values) / np.bincount(stretch))[stretch]
        for values in (bursts.lasts, bursts.times - bursts.times[0])
    )
    if rows @ times <= 0:
        return None
    rate_hz = float(rows @ rows / (rows @ times))
    lead = times * rate_hz - rows
    spread, length = (
        float((np.maximum.reduceat(each, starts) - np.minimum.reduceat(each, starts)).max())
        for each in (lead, rows)
    )
    # A spread of many steps shows unseen losses, which add up as its square, like a random walk.
    spread *= max(1, spread / max(1, abs(np.diff(lead))[~odd].max()))
    # Stamps can hide the rate by just under a packet, however even they look.
    hidden = max(0.9 * packet, min(_UNSEEN, _UNSEEN_SHARE * length)) if packet else 0
    return Rate(rate_hz, min(_MOST_DOUBT, max(spread, hidden) / length))
