"""Makes the true pressure at a line's tip: synthesised beat by beat, or played from a recording.

Each synthetic beat adds its rise, scaled by its strength, to the decay of whatever pressure the last one
left. So pauses, weak beats and arrest need no shapes of their own. Wedging and coughs are laid over the
result. The numbers are chosen to give plausible traces, and are not fitted to patients.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates, spline_filter1d

from monitord.config.simulation import Change, Cough, LineModel, Pressure, Wedge, require_pulse
from monitord.core.samples import Samples
from monitord.core.terms import LineKind
from monitord.simulation.heart import Heartbeat
from monitord.simulation.pulse_shapes import SteadyCycle, ejection_s, steady_cycle
from monitord.simulation.script import Trajectory, edge, of_kind, presence


class _Usual(NamedTuple):
    systolic: float
    diastolic: float
    swing_mmhg: float
    in_arrest: float


_USUAL = {LineKind.ARTERIAL: _Usual(125, 70, 3, 15), LineKind.PULMONARY: _Usual(30, 13, 6, 12)}
"""Normal adult pressures in mmHg. Without a heartbeat all vessels settle at nearly the same one."""
_ARREST_DECAY_S = 2.5
"""A time constant, by which the pressure has nearly settled ten seconds after the last beat."""
_WEDGING_S = 0.6
"""The pulse fades over about one beat as the balloon fills, and returns likewise."""
_WEDGE_LEVEL_SHARE = 0.9
"""Of the diastolic pressure. A wedged tip reads the left atrium's, which lies a little lower."""
_WEDGE_DEPTH = 0.93
"""The share of the pulse that goes. A wedged trace keeps a ripple, and a flat one would be too easy."""
_COUGH_RISE_SHARE = 0.3
"""Of a cough, which builds up faster than it dies away."""
_SEAM_S = 0.25
"""Fades a recording's end into its start. A step there would ring the line; a long fade spoils beats."""
_LATEST_INFLATION_SHARE = 0.7
"""Of the interval, so that the balloon pump has time to act even before a premature beat."""
_INFLATION_HEIGHT, _DEFLATION_HEIGHT = 0.75, 0.85
"""Of the beat's rise. The fall is the larger, which leaves the pump's dip before the next beat."""
_INFLATION_SHARE, _DEFLATION_SHARE = 0.25, 0.7
"""Of diastole. Together under 1, so that the balloon is empty when the heart ejects."""


class Recorded:
    """A recording as the true pressure. It repeats, its end fading into its beginning."""

    def __init__(self, samples: Samples, rate_hz: float) -> None:
        present = np.flatnonzero(np.isfinite(samples))
        if len(present) < rate_hz:
            raise ValueError("it has less than a second of pressure")
        bridged = np.interp(np.arange(len(samples)), present, samples[present])
        seam = round(_SEAM_S * rate_hz)
        bridged[-seam:] += edge(np.arange(seam, dtype=float), 0, seam) * (bridged[0] - bridged[-seam:])
        self._spline = spline_filter1d(bridged, order=5, mode="grid-wrap")
        self._missing = ~np.isfinite(samples)
        self._rate_hz = rate_hz

    def at(self, time_s: Samples) -> Samples:
        position = time_s * self._rate_hz % len(self._spline)
        return map_coordinates(self._spline, [position], order=5, mode="grid-wrap", prefilter=False)

    def is_missing(self, time_s: Samples) -> NDArray[np.bool_]:
        return np.asarray(self._missing[np.rint(time_s * self._rate_hz).astype(int) % len(self._missing)])


class Ejection(NamedTuple):
    """What a vessel remembers of the beat under way."""

    start_mmhg: float
    strength: float


class Vessel:
    def __init__(
        self, model: LineModel, kind: LineKind, script: Sequence[Change], recorded: Recorded | None
    ) -> None:
        self._model = model
        self._kind = kind
        self.recorded = recorded
        usual = _USUAL[kind]
        self._systolic = Trajectory(usual.systolic if model.systolic is None else model.systolic)
        self._diastolic = Trajectory(usual.diastolic if model.diastolic is None else model.diastolic)
        require_pulse(self._systolic.initial, self._diastolic.initial)
        usual_swing = 0.0 if recorded else usual.swing_mmhg
        self.swing_mmhg = usual_swing if model.swing_mmhg is None else model.swing_mmhg
        for change in of_kind(script, Pressure):
            if recorded:
                raise ValueError("a recording's pressure cannot be changed by the script")
            self._systolic.move(change.systolic, change.at_s, change.over_s)
            self._diastolic.move(change.diastolic, change.at_s, change.over_s)
        self._coughs = of_kind(script, Cough)
        self._wedges = of_kind(script, Wedge)

    def cycle(self, onset_s: float, period_s: float) -> SteadyCycle:
        systolic, diastolic = self._systolic.at(onset_s), self._diastolic.at(onset_s)
        return steady_cycle(self._model.pulse, self._kind, period_s, systolic, diastolic)

    def first_ejection(self, beat: Heartbeat) -> Ejection:
        return Ejection(self.cycle(beat.onset_s, beat.period_s).foot, 1.0)

    def pressure(
        self, ejection: Ejection, beats: Sequence[Heartbeat], time_s: Samples, chest: Samples
    ) -> tuple[Samples, Ejection]:
        """Without the ventilator's swing. `ejection` is of the first beat, and the result's of the last."""
        if self.recorded:
            pressure = self.recorded.at(time_s)
        else:
            pressure, ejection = self._synthesise(ejection, beats, time_s, chest)
        if self._wedges:
            wedged = _WEDGE_LEVEL_SHARE * self._diastolic.over(time_s)
            pressure += (
                _WEDGE_DEPTH * presence(self._wedges, time_s, _WEDGING_S, _WEDGING_S) * (wedged - pressure)
            )
        for cough in self._coughs:
            if cough.at_s < time_s[-1] and cough.end_s > time_s[0]:
                rise_s = _COUGH_RISE_SHARE * cough.duration_s
                fall = edge(time_s, cough.at_s + rise_s, cough.duration_s - rise_s)
                pressure += cough.mmhg * (edge(time_s, cough.at_s, rise_s) - fall)
        return pressure, ejection

    def _synthesise(
        self, ejection: Ejection, beats: Sequence[Heartbeat], time_s: Samples, chest: Samples
    ) -> tuple[Samples, Ejection]:
        pressure = np.empty(len(time_s))
        firsts = [*np.searchsorted(time_s, [beat.onset_s for beat in beats]).tolist(), len(time_s)]
        start_mmhg = ejection.start_mmhg
        for index, beat in enumerate(beats):
            first, stop = firsts[index : index + 2]
            if index:
                squeeze = 1 + self._model.pulse_variation * chest[min(first, len(chest) - 1)]
                ejection = Ejection(start_mmhg, beat.strength * squeeze)
            wave = self._beat(beat, ejection, np.append(time_s[first:stop] - beat.onset_s, beat.interval_s))
            pressure[first:stop], start_mmhg = wave[:-1], float(wave[-1])
        return pressure, ejection

    def _beat(self, beat: Heartbeat, ejection: Ejection, age_s: Samples) -> Samples:
        if not beat.strength:
            settled = _USUAL[self._kind].in_arrest
            return settled + (ejection.start_mmhg - settled) * np.exp(-age_s / _ARREST_DECAY_S)
        cycle = self.cycle(beat.onset_s, beat.period_s)
        decay = np.exp(age_s * (-1 / cycle.decay_time_s))
        rise = np.interp(age_s, cycle.age_s, cycle.rise)
        if beat.interval_s > beat.period_s:
            rise *= np.minimum(1.0, decay * math.exp(beat.period_s / cycle.decay_time_s))
        left = ejection.start_mmhg - cycle.end_pressure
        wave: Samples = cycle.end_pressure + left * decay + ejection.strength * rise
        if beat.assisted and self._kind is LineKind.ARTERIAL:
            wave += cycle.rise.max() * _counterpulsation(beat, age_s)
        return wave


def _counterpulsation(beat: Heartbeat, age_s: Samples) -> Samples:
    """The balloon fills at the notch, to a peak as high as systole, and empties before the next beat."""
    notch_s = min(ejection_s(beat.period_s), _LATEST_INFLATION_SHARE * beat.interval_s)
    phase = (age_s - notch_s) / (beat.interval_s - notch_s)
    inflation = _INFLATION_HEIGHT * edge(phase, 0, _INFLATION_SHARE)
    return inflation - _DEFLATION_HEIGHT * edge(phase, _INFLATION_SHARE, _DEFLATION_SHARE)
