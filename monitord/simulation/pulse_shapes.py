"""Builds one cardiac cycle of true pressure for a given rate, systolic and diastolic pressure.

The natural shape is a reservoir that fills during ejection and then drains exponentially, with a travelling
wave on top that is scaled to reach the systolic pressure. Its numbers are chosen to give a plausible trace,
and are not fitted to patients. The other two shapes are published Fourier series.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from monitord.config.simulation import PulseShape
from monitord.core.samples import Samples
from monitord.core.terms import LineKind
from monitord.dsp.catheter.reference_pulses import devasahayam_pulse, patel_pulse
from monitord.simulation.script import edge

_POINTS = 1024
"""In a cycle: a millisecond apart at 60 a minute, so that straight lines between them do no harm."""
_END_PRESSURE_SHARE = 0.45
"""Of the diastolic pressure. Arteries drain towards a pressure well above the veins', not towards 0."""
_LEAST_RUN_OFF_SHARE = 0.2
"""Of the pulse pressure, left to decay at the foot, so that a diastolic pressure of 0 is reached too."""
_LONGEST_DECAY_S = 3.0
"""With a tiny pulse the decay would be so slow that the pressure lagged far behind the script."""
_EJECTION_AT_60_S = 0.33
"""About a third of the cycle at rest. It shortens with the root of the period as the rate rises."""
_MOST_EJECTION_SHARE = 0.55
"""Of the cycle, which leaves a diastole even at the highest rates."""
_PEAK_FROM_HEIGHT = 0.5
"""The systolic peak is sought where the wave is above this, which avoids dividing by its zeros."""
_NOTCH_SHARE = {LineKind.ARTERIAL: 0.36, LineKind.PULMONARY: 0.45}
"""Of the pulse pressure that the reservoir holds when the heart's valve shuts."""
_WAVE_TIMES = (0.0, 0.08, 0.2, 0.33, 0.5, 0.7, 0.88, 1.0, 1.12, 1.25, 1.45)
"""In ejection times."""
_WAVE_HEIGHTS = {
    LineKind.ARTERIAL: (0.0, 0.2, 0.8, 1.0, 0.8, 0.52, 0.2, -0.07, 0.03, 0.07, 0.0),
    LineKind.PULMONARY: (0.0, 0.12, 0.58, 0.92, 1.0, 0.74, 0.3, -0.1, 0.06, 0.08, 0.0),
}
"""At those times: the peak, later in the pulmonary artery, the notch as ejection ends, and a rebound."""


class SteadyCycle(NamedTuple):
    """Pressure decays towards `end_pressure`, and each beat adds `rise` at `age_s` to that decay."""

    age_s: Samples
    rise: Samples
    foot: float
    end_pressure: float
    decay_time_s: float


def ejection_s(period_s: float) -> float:
    return min(_EJECTION_AT_60_S * math.sqrt(period_s), _MOST_EJECTION_SHARE * period_s)


@lru_cache(maxsize=64)
def steady_cycle(
    pulse: PulseShape, kind: LineKind, period_s: float, systolic: float, diastolic: float
) -> SteadyCycle:
    """Repeated every `period_s`, the cycle runs from `diastolic` to `systolic`."""
    age_s = np.linspace(0, period_s, _POINTS + 1)
    height = systolic - diastolic
    end_pressure = min(_END_PRESSURE_SHARE * diastolic, diastolic - _LEAST_RUN_OFF_SHARE * height)
    fall = math.log1p(_NOTCH_SHARE[kind] * height / (diastolic - end_pressure))
    decay_time_s = min(_LONGEST_DECAY_S, (period_s - ejection_s(period_s)) / fall)
    decay = np.exp(-age_s / decay_time_s)
    if pulse is PulseShape.NATURAL:
        refill = 1 + (1 / decay[-1] - 1) * edge(age_s, 0, ejection_s(period_s))
        reservoir = end_pressure + (diastolic - end_pressure) * decay * refill
        wave = _wave(kind)(np.minimum(age_s / ejection_s(period_s), _WAVE_TIMES[-1]))
        peak = wave > _PEAK_FROM_HEIGHT
        pressure = reservoir + wave * max(0.0, ((systolic - reservoir[peak]) / wave[peak]).min())
    else:
        pressure = diastolic + height * _published_shape(pulse)
    foot = float(pressure[0])
    rise = pressure - end_pressure - (foot - end_pressure) * decay
    return SteadyCycle(age_s, rise, foot, end_pressure, decay_time_s)


@cache
def _wave(kind: LineKind) -> CubicSpline:
    """The forward and reflected waves and the dicrotic notch, which ride on the reservoir's pressure."""
    return CubicSpline(_WAVE_TIMES, _WAVE_HEIGHTS[kind], bc_type="clamped")


@cache
def _published_shape(pulse: PulseShape) -> Samples:
    series = patel_pulse() if pulse is PulseShape.PATEL else devasahayam_pulse(60, 1, 0)
    shape = series.at(np.arange(_POINTS) * series.period_s / _POINTS)
    if pulse is PulseShape.PATEL:
        shape = (shape - shape.min()) / np.ptp(shape)
    foot = int(np.diff(shape).argmax())
    while shape[foot - 1] < shape[foot]:
        foot -= 1
    return shape[(foot + np.arange(_POINTS + 1)) % _POINTS]
