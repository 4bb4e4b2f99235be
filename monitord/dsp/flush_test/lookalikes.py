"""What looks like a flush but tests nothing: stopcocks, coughs, calibration steps, a line open to air."""

from types import MappingProxyType

import numpy as np

from monitord.core.samples import Samples
from monitord.core.terms import LineKind
from monitord.dsp.flush_test.segmentation import SegmentedFlush

GRADUAL = "the pressure changed too gradually for a valve, as in a cough"

_LOWEST_PATIENT_MMHG = MappingProxyType({LineKind.ARTERIAL: 18.0, LineKind.PULMONARY: 3.0})
_FIRST_PULSE_S = 1.9
_ABRUPT_S = 0.06
_SLOWEST_OPENING_S = 1.0


def why_no_test(segments: SegmentedFlush, kind: LineKind, automatic: bool) -> str:
    """Empty if a valve opened and shut on a line that leads to the patient."""
    if _is_open_to_air(segments, kind):
        return "the line was open to air"
    if _is_ramp(segments):
        return "the pressure crept up, as behind a closed stopcock"
    if not automatic and _is_gradual(segments):
        return GRADUAL
    if _is_electrical(segments):
        return "a calibration step, which does not pass through the line"
    return ""


def has_pulses_after(segments: SegmentedFlush) -> bool:
    """The first beat may be lost in the flush, so the pressure itself may vouch for it."""
    delays_s = [(onset - segments.corner) / segments.rate_hz for onset in segments.onsets]
    first_s = min((delay_s for delay_s in delays_s if delay_s > 0.1), default=np.inf)
    if first_s < _FIRST_PULSE_S:
        return True
    soon = segments.samples[
        segments.corner + segments.count(0.3) : segments.corner + segments.count(_FIRST_PULSE_S)
    ]
    return first_s < 2 * _FIRST_PULSE_S and _range(soon) > max(3.0, 0.4 * _range(segments.pulse))


def _range(wave: Samples) -> float:
    known = wave[np.isfinite(wave)]
    return float(np.ptp(known)) if len(known) else 0.0


def _is_open_to_air(segments: SegmentedFlush, kind: LineKind) -> bool:
    """An open stopcock above the transducer reads more than zero, but less than the patient."""
    known = segments.pulse[np.isfinite(segments.pulse)]
    diastolic = float(np.quantile(known, 0.05)) if len(known) else 0.0
    return segments.level < max(_LOWEST_PATIENT_MMHG[kind], min(0.7 * diastolic, diastolic - 10))


def _is_gradual(segments: SegmentedFlush) -> bool:
    """However slowly a line drains, a valve starts it at a corner, and filled it as quickly."""
    if segments.drain_s < _ABRUPT_S or segments.corner < segments.count(0.1):
        return False
    early, late, corner, after = (
        segments.samples[min(segments.corner + segments.count(at_s), len(segments.samples) - 1)]
        for at_s in (-0.1, -0.03, 0, 0.07)
    )
    rounded = early - late > 0.3 * (corner - after) and corner - after < 0.4 * segments.step
    filled = segments.samples[segments.opened : segments.corner + 1] > segments.plateau - 0.2 * segments.step
    slow_fill = corner - after < 0.6 * segments.step and filled.argmax() > segments.count(
        0.25 + 2.5 * segments.drain_s
    )
    return bool(rounded or slow_fill)


def _is_ramp(segments: SegmentedFlush) -> bool:
    """The flush device's trickle fills a closed line by some 5 to 50 mmHg a second."""
    plateau = segments.samples[segments.opened : segments.corner - segments.count(0.05)]
    if len(plateau) < segments.count(0.5) or not np.isfinite(plateau).all():
        return False
    size = segments.count(0.1)
    means = plateau[len(plateau) % size :].reshape(-1, size).mean(axis=1)
    climb_s = 0.1 * int(np.argmax(means > segments.plateau - 0.1 * segments.step))
    end = means[1:][-20:]
    rises = np.diff(end)
    early, late = rises[: len(rises) // 2].mean(), rises[len(rises) // 2 :].mean()
    still_rising = (rises > 0).mean() > 0.85 and late > max(0.2, 0.5 * early)
    # A clotted line fills as slowly as it drains; behind a stopcock it drains at once.
    return bool(
        (still_rising and segments.drain_s < 0.2) or climb_s > _SLOWEST_OPENING_S + 4 * segments.drain_s
    )


def _is_electrical(segments: SegmentedFlush) -> bool:
    """The whole fall lies between two samples, and nothing rings or creeps after it."""
    fall = segments.samples[segments.corner : segments.corner + segments.count(0.04)]
    if len(fall) < 4:
        return False
    drop = fall[0] - fall[1]
    return bool(drop > 0.5 * segments.step and np.abs(np.diff(fall[1:], 2)).max() < 0.012 * drop)
