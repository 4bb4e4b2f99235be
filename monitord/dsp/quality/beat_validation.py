"""Decides whether a cycle is a heartbeat, and whether its numbers can be trusted.

Flushes and the noise of an open line are turned away first. A heartbeat is then checked for range,
clipping, shape, freezing and roughness, and compared with a running model of the recent beats. Beats that
fail the comparison build a second model, the challenger.

This follows Habets 6.3, with three changes so that a sick patient is not taken for an artifact: the ranges
are what a body can do, the tolerances grow with this patient's own variation, and three beats that agree
replace the model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitord.core.events.vitals import BeatFault, Pressures
from monitord.core.samples import Samples
from monitord.core.terms import LineKind
from monitord.dsp.beats.features import BeatFeatures
from monitord.dsp.quality.clipping import is_clipped
from monitord.dsp.quality.freezing import is_frozen
from monitord.dsp.quality.skipped_beats import holds_several_beats

_MODEL_WEIGHT = 0.2
"""A memory of five beats. Judged: a shorter one follows artifacts, and a longer one lags a real trend."""
_BEATS_TO_LEARN = 3
"""Judged: two artifacts can agree by chance, and each further beat hides a real change for longer."""
_NOISY_LEARNING_FACTOR = 3
"""Times as many, if they are rough. Judged: fewer learn a shiver, more blank a line that starts to ring."""
_LEVEL_WEIGHT = 1.3
"""Of diastolic and mean against systolic. Judged: they vary less, so the same change says more."""
_TOLERATED_PULSE_SHARE = 0.4
"""Change between beats, over the pulse pressure. Judged: less refuses breathing, more admits artifacts."""
_TOLERATED_SPREADS = 2.5
"""Times the patient's mean deviation, on top. Judged: less refuses fibrillation, more admits artifacts."""
_REFUSED_BEAT_WEIGHT = 0.05
"""Of a refused beat in that deviation. Judged: less never learns an arrhythmia, more learns artifacts."""
_NOISE_ALLOWANCE_MMHG_PER_S = 25.0
"""Path put down to plain noise. Judged: less calls a narrow pulse rough, more overlooks a shiver."""
_MOST_ROUGHNESS = 4.5
"""A beat's path over a plain beat's. Judged: lower refuses a ringing line, higher passes noise."""
_MOST_ADDED_ROUGHNESS = 0.7
"""The same, above this patient's usual. Judged: lower refuses ectopic beats, higher passes knocks."""
_ROUGHNESS_SLOWING = 4
"""How much more slowly the usual rises than falls. Judged: less lets growing noise become the norm."""
_MOST_MEAN_SHARE = 0.68
"""The mean's height in a beat, normally 0.3 to 0.5. Judged: lower refuses damped beats, higher no square."""
_MOST_BASE_SHARE = 0.46
"""Half of how high a beat may end. Judged: lower refuses one before an ectopic, higher passes a step."""
_LEAST_PULSE_MMHG = 2
"""Judged: lower counts the noise of a flat line, and higher loses the pulse in deep shock."""
_RIPPLE_SHARE = 0.25
"""Of a raised level, for ripple on a plateau. Judged: more drops a real surge, less counts the ripple."""
_LOWEST_PLATEAU_SHARE = 0.75
"""Of `plateau_above`, for any flush. Judged: lower suspects normal pressures, higher misses weak ones."""
_SQUARE_STEPS = 2
"""A flush tops the model's systolic by this many of `step`. Judged: fewer drop a beat after a pause."""
_SQUARE_PULSE_SHARE = 0.8
"""Or by this share of its pulse pressure, if more. Judged in the same way."""
_SQUARE_TOP_S = 0.2
"""Time spent near that top. Judged: less drops tall beats, and more counts short flushes as beats."""
_FIRST_SQUARE_TOP_S = 0.4
"""The same above half height, without a model: longer than an ejection."""


class PressureScale(NamedTuple):
    """The pressures, in mmHg, that differ between the two circulations."""

    open_below: float
    """A lower mean is a line open to air."""
    highest_systolic: float
    lowest_diastolic: float
    plateau_above: float
    """Before there is a model, a higher trough may be a flush's plateau."""
    step: float
    """A change from one beat to the next that is never suspicious."""


SCALES = {
    LineKind.ARTERIAL: PressureScale(14.0, 320.0, 5.0, 165.0, 20.0),
    LineKind.PULMONARY: PressureScale(2.0, 170.0, -15.0, 90.0, 15.0),
}
"""Judged. The ranges lie beyond real crises, since a narrower one would blank the sickest patients."""


@dataclass(slots=True)
class _Model:
    systolic: float
    diastolic: float
    mean: float
    roughness: float
    spread: float = 0.0
    beats: int = 1

    def distance(self, beat: Pressures) -> float:
        return max(
            abs(beat.systolic - self.systolic),
            _LEVEL_WEIGHT * abs(beat.diastolic - self.diastolic),
            _LEVEL_WEIGHT * abs(beat.mean - self.mean),
        )

    def admits(self, beat: Pressures, scale: PressureScale) -> bool:
        tolerance = (
            max(scale.step, _TOLERATED_PULSE_SHARE * (self.systolic - self.diastolic))
            + _TOLERATED_SPREADS * self.spread
        )
        return self.distance(beat) <= tolerance

    def learn(self, beat: Pressures, roughness: float) -> None:
        self.beats += 1
        weight = max(_MODEL_WEIGHT, 1 / self.beats)
        self.spread += weight * (self.distance(beat) - self.spread)
        self.systolic += weight * (beat.systolic - self.systolic)
        self.diastolic += weight * (beat.diastolic - self.diastolic)
        self.mean += weight * (beat.mean - self.mean)
        # Slowly upwards, or noise that builds up would become the norm.
        self.roughness += (weight if roughness < self.roughness else weight / _ROUGHNESS_SLOWING) * (
            roughness - self.roughness
        )


class BeatValidator:
    def __init__(self, kind: LineKind, rate_hz: float) -> None:
        self._scale = SCALES[kind]
        self._rate_hz = rate_hz
        self._model: _Model | None = None
        self._challenger: _Model | None = None
        self._squares_in_a_row = 0

    def is_heartbeat(self, cycle: Samples, beat: Pressures) -> bool:
        """False for a flush, the ripple on its plateau, and the noise of a line open to air."""
        scale, model = self._scale, self._model
        pulse = beat.pulse
        if beat.mean < scale.open_below or pulse < _LEAST_PULSE_MMHG:
            return False
        raised = beat.diastolic > (model.systolic + scale.step if model else scale.plateau_above)
        if (
            raised
            and pulse < _RIPPLE_SHARE * beat.diastolic
            and beat.mean > _LOWEST_PLATEAU_SHARE * scale.plateau_above
        ):
            return False
        square = self._is_square(cycle, beat)
        self._squares_in_a_row = self._squares_in_a_row + 1 if square else 0
        # Flushes do not come beat after beat: then it is the patient whose pressure has leapt.
        return not square or self._squares_in_a_row > _BEATS_TO_LEARN

    def _is_square(self, cycle: Samples, beat: Pressures) -> bool:
        scale, model = self._scale, self._model
        if beat.systolic < _LOWEST_PLATEAU_SHARE * scale.plateau_above:
            return False
        if model and beat.systolic < model.systolic + max(
            _SQUARE_STEPS * scale.step, _SQUARE_PULSE_SHARE * (model.systolic - model.diastolic)
        ):
            return False
        level = (beat.systolic + (model.systolic if model else beat.diastolic)) / 2
        longest = (
            _SQUARE_TOP_S * self._rate_hz
            if model
            else max(_FIRST_SQUARE_TOP_S * self._rate_hz, 0.5 * len(cycle))
        )
        return bool(np.count_nonzero(cycle > level) > longest)

    def judge(self, cycle: Samples, features: BeatFeatures) -> BeatFault | None:
        beat, scale = features.pressures, self._scale
        pulse = beat.pulse
        if beat.systolic > scale.highest_systolic or beat.diastolic < scale.lowest_diastolic:
            return BeatFault.OUT_OF_RANGE
        if holds_several_beats(cycle, features, self._rate_hz):
            return BeatFault.TOO_FAST
        if is_clipped(cycle):
            return BeatFault.CLIPPED
        base = max(beat.diastolic, (beat.diastolic + cycle.item(-1)) / 2)
        # A pulse is a peak over the line between its feet, and has come down again by its end.
        if (
            beat.mean - base > _MOST_MEAN_SHARE * (beat.systolic - base)
            or base > beat.diastolic + _MOST_BASE_SHARE * pulse
        ):
            return BeatFault.SHAPE
        if is_frozen(cycle, self._rate_hz):
            return BeatFault.FROZEN
        allowance = _NOISE_ALLOWANCE_MMHG_PER_S * len(cycle) / self._rate_hz
        roughness = max(1.0, (features.path_mmhg - allowance) / (2 * pulse))
        if roughness > _MOST_ROUGHNESS:
            return BeatFault.NOISE
        return self._compare(beat, roughness)

    def _compare(self, beat: Pressures, roughness: float) -> BeatFault | None:
        model, challenger = self._model, self._challenger
        noisy = model is not None and roughness > model.roughness + _MOST_ADDED_ROUGHNESS
        if model and not noisy and model.admits(beat, self._scale):
            model.learn(beat, roughness)
            self._challenger = None
            return None
        if challenger and challenger.admits(beat, self._scale):
            challenger.learn(beat, roughness)
        else:
            challenger = self._challenger = _Model(beat.systolic, beat.diastolic, beat.mean, roughness)
        # A line can start to ring, but most roughness is a knock or a shiver that soon passes.
        if challenger.beats >= (_NOISY_LEARNING_FACTOR * _BEATS_TO_LEARN if noisy else _BEATS_TO_LEARN):
            self._model, self._challenger = challenger, None
            return None
        if model is None:
            return BeatFault.LEARNING
        if noisy:
            return BeatFault.NOISE
        model.spread += _REFUSED_BEAT_WEIGHT * min(model.distance(beat), 2 * self._scale.step)
        return BeatFault.SUDDEN_CHANGE
