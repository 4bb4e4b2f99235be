"""Pulse pressure variation: the range of the pulse pressure in a breath, as a percentage of its middle."""

from collections.abc import Reversible
from statistics import median

from monitord.core.events.vitals import Beat

_BREATHS = 3
_LEAST_BEATS_PER_BREATH = 3
_IRREGULAR_SHARE = 0.15


def pulse_pressure_variation(beats: Reversible[Beat], breath_s: float) -> float | None:
    """The median of the last three breaths. None if a beat in them is invalid, missing or out of rhythm."""
    variations: list[float] = []
    pulses: list[float] = []
    later: Beat | None = None
    covered_s = 0.0
    for beat in reversed(beats):
        if beat.fault or (later and not _follows_in_rhythm(beat, later)):
            return None
        later = beat
        pulses.append(beat.shown.pulse)
        covered_s += beat.duration_s
        if covered_s >= breath_s:
            if breath_s * len(pulses) < _LEAST_BEATS_PER_BREATH * covered_s:
                return None
            variations.append(200 * (max(pulses) - min(pulses)) / (max(pulses) + min(pulses)))
            if len(variations) == _BREATHS:
                return median(variations)
            pulses, covered_s = [], 0.0
    return None


def _follows_in_rhythm(beat: Beat, later: Beat) -> bool:
    """A line correction that begins or ends changes the pulse pressure too."""
    return (
        later.time_s - beat.time_s - beat.duration_s < 0.01
        and abs(later.duration_s - beat.duration_s) < _IRREGULAR_SHARE * beat.duration_s
        and later.corrected == beat.corrected
    )
