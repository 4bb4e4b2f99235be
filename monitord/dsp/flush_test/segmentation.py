"""Splits a captured flush into its parts: the plateau, the response, and the patient's own beats.

Medians before and after the release give the plateau and the level that the line returns to. Samples at a
rail, an end of the monitor's range, are marked as clipped. Beats that resemble those after the flush are
kept as the pulse. Every later step works from the `SegmentedFlush` that results.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from monitord.core.events.flushes import FlushCapture
from monitord.core.samples import Samples

Mask = NDArray[np.bool_]

RESPONSE_S = 0.6
"""The most that is fitted after a release. Judged: less cuts off slow ringing, more adds another beat."""
DRAINED_SHARE = 0.2
"""Of the step, left when the line counts as drained. Judged: less is lost in the pulse."""
_PLATEAU_S = 0.15
"""The plateau's level is read over this long: just within the shortest flush."""
_FALL_S = 0.1
"""Skipped after the release. Judged: less takes in the fall itself, more misses a quick second flush."""
_BEFORE_OPENING_S = 0.05
"""Left out before a flush. Judged: less takes in its first rise, more wastes pulse."""
_RINGING_S = 0.4
"""After a release, not used as pulse. Judged: less takes ringing for pulse, more loses the next beat."""
_NEXT_FLUSH_S = 0.25
"""Time back at the plateau that is another flush. Judged: less counts a rebound, more misses short ones."""
_NEXT_FLUSH_SHARE = 0.88
"""Of the plateau, for that. Judged: lower counts a tall systole, higher misses a weaker flush."""
_BEAT_S = (0.2, 2.6)
"""From 300 down to 23 a minute, the range of the beat tracker."""
_BEAT_OVERLAP_S = 0.15
"""A beat may begin this far within the ringing, which is blanked. Judged: more admits false onsets."""
_BEAT_LEAD_S = 0.16
"""Kept before an onset, so that a response in late diastole finds its match. Judged: more is not checked."""
_HIGHEST_PEAK_SHARE = 0.9
"""Of the plateau. Judged: higher counts beats that end in a flush, lower leaves out tall real ones."""
_ALIKE_SHARE = 0.4
"""Of the pulse pressure, between like beats. Judged: less loses beats to breathing, more keeps artifacts."""
_ALIKE_MMHG = 5
"""Added to that. Judged: without it a narrow pulse would leave no room for a breath."""
_RAIL_MMHG = 1.0
"""A sample this near to a rail may be clipped. Judged: about a coarse monitor's rounding."""
_HIGHEST_LOWER_RAIL_MMHG = 25.0
"""A trough below this may be at a rail. Judged: higher drops real troughs, lower fits clipped ones."""
_DEEP_TROUGH_MMHG = 10
"""It must also lie this far under the level. Judged: less suspects every pulmonary trough."""
_PLATEAU_END_S = 0.3
"""Searched for the upper rail. Judged: longer takes in the rise of a short flush."""
_AT_RAIL_MMHG = 0.1
"""Samples this near to the highest are the same value. Judged: more takes a quiet plateau for a rail."""
_UPPER_RAIL_S = 0.04
"""So long at the highest value is a rail. Judged: less takes a ripple's crest for one."""
_LOWER_RAIL_S = 0.012
"""The same at the lowest value. Judged shorter, since an undershoot is brief."""
_RIPPLE_SHARE = 0.08
"""Of the step: about the 9% by which resampling overshoots an edge."""
_RIPPLING_DEPTH_BANDS = 3
"""A rail's least depth, in such ripples. Judged: less takes the pulse's own wiggles for one."""


@dataclass(frozen=True, slots=True)
class SegmentedFlush:
    """Positions are indices into `samples`; pressures are mmHg."""

    samples: Samples
    rate_hz: float
    opened: int
    corner: int
    """The last sample of the plateau."""
    stop: int
    """Where the response ends: after `RESPONSE_S`, or earlier at another flush or the capture's end."""
    plateau: float
    level: float
    """The pressure that the line returned to."""
    clipped: Mask
    onsets: tuple[int, ...]
    pulse: Samples
    """The samples, with NaN over all but the beats that resemble those after the flush."""

    @property
    def step(self) -> float:
        return self.plateau - self.level

    @property
    def unclipped_pulse(self) -> Samples:
        return np.where(self.clipped, np.nan, self.pulse)

    @property
    def drain_s(self) -> float:
        """How long the fall takes from a tenth to four fifths of the step."""
        drained = self.samples[self.corner : self.stop] < self.level + DRAINED_SHARE * self.step
        return (int(drained.argmax()) if drained.any() else len(drained)) / self.rate_hz

    def count(self, duration_s: float) -> int:
        return round(duration_s * self.rate_hz)


def segment_flush(capture: FlushCapture) -> SegmentedFlush:
    samples, rate_hz = np.array(capture.samples, dtype=float), capture.rate_hz

    def index(time_s: float) -> int:
        return min(max(0, round((time_s - capture.first_sample_s) * rate_hz)), len(samples) - 1)

    opened, release = index(capture.opened_s), index(capture.time_s)
    plateau = _median(samples[max(opened, release - round(_PLATEAU_S * rate_hz)) : release + 1])
    stop = _next_flush(samples, release, plateau, rate_hz)
    level = _median(samples[min(release + round(_FALL_S * rate_hz), (release + stop) // 2) : stop])
    clipped = _clipped(samples, release, stop, plateau - level, rate_hz)
    onsets = tuple(sorted(index(onset_s) for onset_s in capture.onsets_s))
    disturbed = (opened - round(_BEFORE_OPENING_S * rate_hz), release + round(_RINGING_S * rate_hz))
    pulse = _own_beats(samples, onsets, disturbed, plateau, rate_hz)
    return SegmentedFlush(samples, rate_hz, opened, release, stop, plateau, level, clipped, onsets, pulse)


def _median(wave: Samples) -> float:
    known = wave[np.isfinite(wave)]
    return float(np.median(known)) if len(known) else np.nan


def _next_flush(samples: Samples, release: int, plateau: float, rate_hz: float) -> int:
    """Shortly before the pressure is back at the plateau for longer than a rebound or a systole lasts."""
    first, held = release + round(_FALL_S * rate_hz), round(_NEXT_FLUSH_S * rate_hz)
    stop = min(len(samples), release + round(RESPONSE_S * rate_hz))
    high = np.cumsum(np.append(False, samples[first : stop + held] > _NEXT_FLUSH_SHARE * plateau))
    back = np.flatnonzero(high[held:] - high[:-held] == held)
    return min(stop, first + int(back[0]) - round(_BEFORE_OPENING_S * rate_hz)) if len(back) else stop


def _clipped(samples: Samples, release: int, stop: int, step: float, rate_hz: float) -> Mask:
    """Samples at a rail. One sample cannot show that it is clipped, so a deep trough's lowest always is."""
    clipped = np.zeros(len(samples), dtype=bool)
    response = samples[release:stop]
    if not np.isfinite(response).any():
        return clipped
    highest, lowest = np.nanmax(samples), np.nanmin(response)
    plateau_end = samples[max(0, release - round(_PLATEAU_END_S * rate_hz)) : release + 1]
    if (plateau_end > highest - _AT_RAIL_MMHG).sum() > _UPPER_RAIL_S * rate_hz:
        clipped |= samples > highest - _RAIL_MMHG
    elif np.ptp(plateau_end[: len(plateau_end) * 3 // 4]) < _RAIL_MMHG:
        # Resampling makes a rail overshoot at its ends.
        clipped |= samples > plateau_end[0] - _RAIL_MMHG
    deep = lowest < min(_HIGHEST_LOWER_RAIL_MMHG, _median(response) - _DEEP_TROUGH_MMHG)
    if deep or (response == lowest).sum() > max(2, _LOWER_RAIL_S * rate_hz):
        clipped[release:stop] |= response < lowest + _rail_depth(response, lowest, step)
    return clipped


def _rail_depth(response: Samples, lowest: float, step: float) -> float:
    """A rail that was resampled ripples: its trough has two bottoms or more."""
    band = _RIPPLE_SHARE * step
    bottom = int(np.nanargmin(response))
    outside = np.flatnonzero(~(response < lowest + band))
    first = outside[outside < bottom].max(initial=-1) + 1
    trough = response[first : outside[outside > bottom].min(initial=len(response))]
    ridge = np.minimum(
        trough - np.minimum.accumulate(trough), trough - np.minimum.accumulate(trough[::-1])[::-1]
    )
    ripples = ridge.max(initial=0) > 2 * _RAIL_MMHG
    return band if ripples and lowest + _RIPPLING_DEPTH_BANDS * band < _median(response) else _RAIL_MMHG


def _own_beats(
    samples: Samples, onsets: tuple[int, ...], disturbed: tuple[int, int], plateau: float, rate_hz: float
) -> Samples:
    """The flush may have changed the line, so the beats after it set the standard."""
    pulse = np.full(len(samples), np.nan)
    beats = [
        (start, stop, float(samples[start:stop].min()), float(samples[start:stop].max()))
        for start, stop in pairwise(onsets)
        if _BEAT_S[0] <= (stop - start) / rate_hz <= _BEAT_S[1]
        and (stop <= disturbed[0] or start >= disturbed[1] - _BEAT_OVERLAP_S * rate_hz)
        and np.isfinite(samples[start:stop]).all()
    ]
    standard = [beat for beat in beats if beat[0] > disturbed[0]] or beats
    if not standard:
        return pulse
    low = float(np.median([beat[2] for beat in standard]))
    # Neither a dicrotic wave that was taken for a beat, nor a beat that ends in the next flush.
    peaks = [beat[3] for beat in standard]
    peaks = [peak for peak in peaks if peak < _HIGHEST_PEAK_SHARE * plateau] or peaks
    high = sorted(peaks)[len(peaks) // 2]
    tolerance = _ALIKE_SHARE * (high - low) + _ALIKE_MMHG
    for start, stop, lowest, highest in beats:
        damped_before = start < disturbed[0] and highest < high - tolerance
        if abs(lowest - low) < tolerance and highest < high + tolerance and not damped_before:
            lead = max(0, start - round(_BEAT_LEAD_S * rate_hz))
            pulse[lead:stop] = samples[lead:stop]
    pulse[max(0, disturbed[0]) : disturbed[1]] = np.nan
    pulse[np.abs(pulse - (low + high) / 2) > (high - low) / 2 + tolerance] = np.nan
    return pulse
