"""Recognises what looks like a flush but tests nothing.

A line open to air returns to a level below the patient's. Behind a closed stopcock the pressure creeps up
instead of leaping. A calibration step falls within one sample and does not ring. Each has its own rule.

Coughs, knocks and tall beats take too many shapes for that, so unless our own valve opened, the `outline`
must show a valve: a leap, and a steep fall that rings or ends a square wave. A slow fall is what a clot and
a cough have in common, so there everything else must be as in a flush. A test also needs pulses after it.

Figures beside the thresholds are from the development records and seeded lines of
docs/methods/identification.md.
"""

from itertools import pairwise
from types import MappingProxyType

import numpy as np

from monitord.core.samples import Samples
from monitord.core.terms import LineKind
from monitord.dsp.flush_test.outline import Outline, measure_outline, peaks_near
from monitord.dsp.flush_test.segmentation import SegmentedFlush

GRADUAL = "the pressure changed too gradually for a valve, as in a cough"
_RECURS = "one of a run of like peaks, as of heartbeats or coughs"

_LOWEST_PATIENT_MMHG = MappingProxyType({LineKind.ARTERIAL: 18.0, LineKind.PULMONARY: 3.0})
"""A lower level is air. Judged: higher refuses tests in deep shock, lower tests an open line."""
_DIASTOLIC_QUANTILE = 0.05
"""Of the pulse's samples, for its diastolic pressure. Judged: the minimum would follow one dip."""
_OPEN_SHARE = 0.7
"""Of that pressure, below which the line is open. Judged: higher refuses a release in a long diastole."""
_OPEN_DROP_MMHG = 10
"""The least such drop. Judged: less is within a breath's swing on a pulmonary line."""
_FIRST_PULSE_S = 1.9
"""One beat at 32 a minute. Judged: longer admits a line that was turned to the patient afterwards."""
_EARLIEST_PULSE_S = 0.1
"""An onset sooner after the release is the rebound. Judged: longer only passes over a real beat."""
_RINGING_S = 0.3
"""Skipped before a swing counts as pulse. Judged: less takes ringing for one, more skips the beat."""
_LEAST_SWING_MMHG = 3.0
"""For a lost first beat. Judged: lower takes noise for it, higher loses a narrow pulse."""
_LEAST_SWING_SHARE = 0.4
"""And this share of the other beats' range. Judged: lower takes drift for it, higher loses a weak beat."""

_NARROWEST_PULSE_MMHG = MappingProxyType({LineKind.ARTERIAL: 10.0, LineKind.PULMONARY: 4.0})
"""Less may come through a blocked catheter. Judged: higher doubts more tests in shock, lower passes clots."""

_CLIPPED_TROUGH_SHARE = 0.3
"""Of the step, under the patient's level. Judged: less is a calibration step down to zero."""
_OFF_SCALE_MMHG = 700.0
"""Over twice a bag's pressure. The highest real flush reached 571, and the lowest off-scale code 930."""
_SNAP_SHARE = 0.6
"""A fall this steep is a valve's. Real flushes of open lines gave 0.64 and more, coughs up to 0.55."""
_SNAP_MMHG = 30.0
"""The same fall in mmHg. A clipped cough has a small step, and lost up to 22; real flushes over 60."""
_SNAP_RISE_SHARE = 0.4
"""A rise that goes with such a fall. Real flush devices on open lines gave this and more."""
_SWING_SHARE = 1.2
"""Only ringing carries a fall so far past its step. Judged: clipped beats on a ringing line gave 0.85."""
_RINGING_SHARE = 0.1
"""An undershoot that shows ringing. Judged: less is a breath or a long diastole."""
_OPENING_SHARE = 0.16
"""A rise this steep may be a valve's. Ramps, strains and syringes gave up to 0.15. Real flushes played
through a clotted line gave 0.13 and more, well under their fall: a hand opens slower than it lets go."""
_MIRRORED_SHARE = 0.8
"""Of the fall's speed, which will do on a line too sluggish for that. Judged: a line fills as it drains."""
_LEAP_SHARE = 0.3
"""A rise that tells repeated flushes from a bout of coughs. A bout that was clipped into one gave 0.24."""
_LASTING_S = 1.0
"""No systole or cough stays level for so long. Simulated coughs reached 0.76 s when clipped."""
_BRIEFEST_S = 0.165
"""At the plateau, if nothing rings. A simulated flush of 0.3 s gave 0.168 and more; most coughs less."""
_LASTING_LEAD_IN = 0.4
"""More is no corner. Real flushes played through a clotted line gave up to 0.37."""
_BRIEF_LEAD_IN = 0.3
"""Less is allowed a brief flush. Judged: nearly all of those stayed under it, and nearly no cough."""
_SAG_SHARE = 0.15
"""A brief flush is level or still filling when it ends. Judged: less is the pulse that rides on it."""
_LOWEST_BRIEF_MMHG = MappingProxyType({LineKind.ARTERIAL: 180.0, LineKind.PULMONARY: 120.0})
"""A sluggish line resists the flush, so its plateau nears the bag's. Judged: lower takes in coughs."""
_CLOT_FALLS = 9
"""The rise's speed over the fall's, before a tight clot. Simulated ones gave 11, a valve eased shut 7."""
_CLOT_HELD_S = 0.25
"""With this long at the plateau. Judged: less is a knock, more misses a flush of 0.3 s."""
_SOFT_BAG_MMHG = 250.0
"""The least that a clipped flush is taken to head for: a bag at 300, less the flush device's own drop."""
_SURE_LEAP_SHARE = 0.9
"""A rise this steep is over too soon to show its speed. Judged: less passes clipped coughs."""
_BOUT_SHARE = 0.5
"""Of the step. Peaks that come this near to the plateau are its like. Judged: more counts a tall pulse."""
_BOUT_PEAKS = 2
"""So many are beats or a bout of coughs. Judged: one is often a second flush."""
_BEAT_SHARE = 0.1
"""The same where the fall is a valve's in all else. Judged: more takes in a tall pulse under a low rail."""
_BEAT_PEAKS = 4
"""So many on one side are a heart at 53 a minute or more. Judged: fewer may be a nurse's quick pulls."""

_SLOWEST_OPENING_S = 1.0
"""A longer climb is a ramp. Judged: less refuses a gentle pull, more passes a closed stopcock."""
_CLIMB_DRAINS = 4
"""Times the drain, on top of that. Judged: less takes a clot for a stopcock."""
_CLIMBED_SHARE = 0.1
"""Of the step, left when the climb is over. Judged: less waits on the plateau's ripple."""
_CLOSING_S = 0.05
"""Left out before the corner. Judged: less takes the valve's closing into the plateau."""
_SHORTEST_RAMP_S = 0.5
"""Five bins, the fewest that show a trend. The trickle needs longer than this to build a plateau."""
_RAMP_BIN_S = 0.1
"""Judged: in shorter bins noise hides a slow rise, and longer ones leave too few."""
_RAMP_BINS = 20
"""The last 2 s. Judged: more reaches back to a true flush's opening, fewer let chance decide."""
_RISING_SHARE = 0.85
"""Of the bins, on a ramp; on a plateau about half rise. Judged: higher loses a noisy ramp."""
_LEAST_RISE_MMHG = 0.2
"""For each bin: 2 mmHg a second, under the slowest trickle. Judged: lower takes in a plateau's creep."""
_SUSTAINED_SHARE = 0.5
"""Late rise over early rise. Judged: lower takes a plateau that is levelling off for a ramp."""
_STOPCOCK_DRAIN_S = 0.2
"""Judged: longer takes a clot for a stopcock, and shorter misses one that is turned slowly."""

_ELECTRICAL_S = 0.04
"""Inspected after the corner: four samples at the lowest rate, the fewest that show a bend after a drop."""
_ELECTRICAL_DROP_SHARE = 0.5
"""Of the step, in one sample. Judged: higher misses a step that lands on a systole."""
_ELECTRICAL_BEND_SHARE = 0.012
"""Of that drop, for any bend after it. Judged: more refuses fast lines, less is below the noise."""


def why_no_test(segments: SegmentedFlush, kind: LineKind, automatic: bool) -> str:
    """Empty if a valve opened and shut on a line that leads to the patient."""
    if _is_open_to_air(segments, kind):
        return "the line was open to air"
    if segments.plateau > _OFF_SCALE_MMHG:
        return "the signal was off the scale, far above any flush"
    if _is_ramp(segments):
        return "the pressure crept up, as behind a closed stopcock"
    if _is_electrical(segments):
        return "a calibration step, which does not pass through the line"
    return "" if automatic else _why_no_valve(segments, kind)


def has_pulses_after(segments: SegmentedFlush) -> bool:
    """The first beat may be lost in the flush, so the pressure itself may vouch for it."""
    delays_s = [(onset - segments.corner) / segments.rate_hz for onset in segments.onsets]
    first_s = min((delay_s for delay_s in delays_s if delay_s > _EARLIEST_PULSE_S), default=np.inf)
    if first_s < _FIRST_PULSE_S:
        return True
    soon = segments.samples[
        segments.corner + segments.count(_RINGING_S) : segments.corner + segments.count(_FIRST_PULSE_S)
    ]
    return first_s < 2 * _FIRST_PULSE_S and _range(soon) > max(
        _LEAST_SWING_MMHG, _LEAST_SWING_SHARE * _range(segments.pulse)
    )


def why_maybe_blocked(segments: SegmentedFlush, kind: LineKind) -> str:
    """Tubing rings against a clot as it does against an artery, so only the pulse shows an open catheter."""
    settled = segments.corner + segments.count(_RINGING_S)
    onsets = [onset for onset in segments.onsets if onset >= settled]
    beats = list(pairwise(onsets)) or [(settled, len(segments.samples))]
    pulse_mmhg = float(np.median([_range(segments.samples[start:stop]) for start, stop in beats]))
    if pulse_mmhg >= _NARROWEST_PULSE_MMHG[kind]:
        return ""
    return f"the pulse after the flush is only {pulse_mmhg:.0f} mmHg: the catheter may be blocked"


def _range(wave: Samples) -> float:
    known = wave[np.isfinite(wave)]
    return float(np.ptp(known)) if len(known) else 0.0


def _is_open_to_air(segments: SegmentedFlush, kind: LineKind) -> bool:
    """An open stopcock above the transducer reads more than zero, but less than the patient."""
    known = segments.pulse[np.isfinite(segments.pulse)]
    diastolic = float(np.quantile(known, _DIASTOLIC_QUANTILE)) if len(known) else 0.0
    return segments.level < max(
        _LOWEST_PATIENT_MMHG[kind], min(_OPEN_SHARE * diastolic, diastolic - _OPEN_DROP_MMHG)
    )


def _why_no_valve(segments: SegmentedFlush, kind: LineKind) -> str:
    outline = measure_outline(segments)
    # A ramp that a rail hid, or that began before the capture, may ring when the stopcock is turned back.
    if outline.rise < min(_OPENING_SHARE, _MIRRORED_SHARE * outline.fall):
        return "no valve was seen to open: the pressure did not leap to its plateau"
    may_be_a_beat = outline.held_s < _LASTING_S and outline.fall < _SWING_SHARE
    if may_be_a_beat and max(peaks_near(segments, _BEAT_SHARE)) >= _BEAT_PEAKS:
        return _RECURS
    snaps = outline.fall >= _SNAP_SHARE and outline.fall * segments.step >= _SNAP_MMHG
    held = outline.held_s >= _BRIEFEST_S or segments.corner - segments.opened > segments.count(_LASTING_S)
    square = held and outline.rise >= _SNAP_RISE_SHARE
    if snaps and (outline.undershoot >= _RINGING_SHARE or square):
        return ""
    return _why_no_sluggish_flush(segments, outline, kind)


def _why_no_sluggish_flush(segments: SegmentedFlush, outline: Outline, kind: LineKind) -> str:
    """However slowly a line drains, a valve held the plateau and let go at a corner."""
    lasting = outline.held_s >= _LASTING_S
    in_a_bout = sum(peaks_near(segments, _BOUT_SHARE)) >= _BOUT_PEAKS
    if in_a_bout and not (lasting and outline.rise >= _LEAP_SHARE):
        return _RECURS
    # Before a tight clot the line fills at once, and drains too slowly for a corner to show.
    if outline.held_s >= _CLOT_HELD_S and outline.rise >= max(_SURE_LEAP_SHARE, _CLOT_FALLS * outline.fall):
        return ""
    if lasting:
        return GRADUAL if outline.lead_in > _LASTING_LEAD_IN else ""
    return _why_no_brief_flush(segments, outline, kind)


def _why_no_brief_flush(segments: SegmentedFlush, outline: Outline, kind: LineKind) -> str:
    """Of a sluggish line. This is what a cough resembles most."""
    at_rail = segments.clipped[: segments.corner].any()
    if outline.held_s < _BRIEFEST_S or (segments.plateau < _LOWEST_BRIEF_MMHG[kind] and not at_rail):
        return "too low or too brief for the flush of a line that drains so slowly"
    # A rail gives a cough a level top and a corner. But a flush was heading far beyond the rail.
    beyond = (_SOFT_BAG_MMHG - segments.level) / segments.step
    slow_to_rail = at_rail and outline.rise < min(_SURE_LEAP_SHARE, beyond * outline.fall)
    # A slow line that rings does so on the plateau too.
    sagging = outline.sag > _SAG_SHARE and outline.undershoot < _RINGING_SHARE
    return GRADUAL if slow_to_rail or sagging or outline.lead_in > _BRIEF_LEAD_IN else ""


def _is_ramp(segments: SegmentedFlush) -> bool:
    """The flush device's trickle fills a closed line by some 5 to 50 mmHg a second."""
    plateau = segments.samples[segments.opened : segments.corner - segments.count(_CLOSING_S)]
    if len(plateau) < segments.count(_SHORTEST_RAMP_S) or not np.isfinite(plateau).all():
        return False
    size = segments.count(_RAMP_BIN_S)
    means = plateau[len(plateau) % size :].reshape(-1, size).mean(axis=1)
    climb_s = _RAMP_BIN_S * int(np.argmax(means > segments.plateau - _CLIMBED_SHARE * segments.step))
    end = means[1:][-_RAMP_BINS:]
    rises = np.diff(end)
    early, late = rises[: len(rises) // 2].mean(), rises[len(rises) // 2 :].mean()
    least_rise = max(_LEAST_RISE_MMHG, _SUSTAINED_SHARE * early)
    still_rising = (rises > 0).mean() > _RISING_SHARE and late > least_rise
    # A clotted line fills as slowly as it drains; behind a stopcock it drains at once.
    return bool(
        (still_rising and segments.drain_s < _STOPCOCK_DRAIN_S)
        or climb_s > _SLOWEST_OPENING_S + _CLIMB_DRAINS * segments.drain_s
    )


def _is_electrical(segments: SegmentedFlush) -> bool:
    """The whole fall lies between two samples, and nothing rings or creeps after it."""
    fall = segments.samples[segments.corner : segments.corner + segments.count(_ELECTRICAL_S)]
    if len(fall) < 4:
        return False
    drop = fall[0] - fall[1]
    # An undershoot that the monitor clips is just as flat, but lies far under the level that follows.
    return bool(
        fall[1] > segments.level - _CLIPPED_TROUGH_SHARE * segments.step
        and drop > _ELECTRICAL_DROP_SHARE * segments.step
        and np.abs(np.diff(fall[1:], 2)).max() < _ELECTRICAL_BEND_SHARE * drop
    )
