"""Pulse pressure variation: how much a ventilator's breath changes the pulse pressure, in percent.

The beats are grouped into breaths, from the latest back. A breath's value is the range of its pulse
pressures over the middle of that range. It means something only in a regular rhythm, so one odd beat leaves
it blank.
"""

from collections.abc import Reversible
from statistics import median

from monitord.core.events.vitals import Beat

_BREATHS = 3
"""The fewest whose median ignores one odd breath. More would be blank for longer after an ectopic beat."""
_LEAST_BEATS_PER_BREATH = 3
"""Judged: fewer miss the breath's extremes and read low, and more rule out fast ventilation."""
_IRREGULAR_SHARE = 0.15
"""Change of length between beats. Judged: more takes arrhythmia for variation, less refuses sinus rhythm."""
_LONGEST_GAP_S = 0.01
"""One sample at the lowest rate. Beats that lie further apart have lost one between them."""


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
        later.time_s - beat.time_s - beat.duration_s < _LONGEST_GAP_S
        and abs(later.duration_s - beat.duration_s) < _IRREGULAR_SHARE * beat.duration_s
        and later.corrected == beat.corrected
    )
