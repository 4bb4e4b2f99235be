"""Whether a cycle is a heartbeat, and whether its numbers can be trusted.

After Habets, "Improving the dynamic response of catheter-manometer systems", 6.3, with three
changes so that a sick patient is not taken for an artifact: the ranges are what a body can do, the
tolerances grow with this patient's own variation, and three beats that agree replace the model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitord.core.events.vitals import BeatFault, Pressures
from monitord.core.samples import Samples
from monitord.core.terms import LineKind
from monitord.dsp.beats.features import BeatFeatures
from monitord.dsp.quality.clipping import is_clipped

_MODEL_WEIGHT = 0.2
_BEATS_TO_LEARN = 3
_NOISE_ALLOWANCE_MMHG_PER_S = 25.0


class PressureScale(NamedTuple):
    """The pressures, in mmHg, that differ between the two circulations."""

    open_below: float
    highest_systolic: float
    lowest_diastolic: float
    plateau_above: float
    step: float
    """A change from one beat to the next that is never suspicious."""


SCALES = {
    LineKind.ARTERIAL: PressureScale(14.0, 320.0, 5.0, 165.0, 20.0),
    LineKind.PULMONARY: PressureScale(2.0, 170.0, -15.0, 90.0, 15.0),
}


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
            1.3 * abs(beat.diastolic - self.diastolic),
            1.3 * abs(beat.mean - self.mean),
        )

    def admits(self, beat: Pressures, scale: PressureScale) -> bool:
        tolerance = max(scale.step, 0.4 * (self.systolic - self.diastolic)) + 2.5 * self.spread
        return self.distance(beat) <= tolerance

    def learn(self, beat: Pressures, roughness: float) -> None:
        self.beats += 1
        weight = max(_MODEL_WEIGHT, 1 / self.beats)
        self.spread += weight * (self.distance(beat) - self.spread)
        self.systolic += weight * (beat.systolic - self.systolic)
        self.diastolic += weight * (beat.diastolic - self.diastolic)
        self.mean += weight * (beat.mean - self.mean)
        # Slowly upwards, or noise that builds up would become the norm.
        self.roughness += (weight if roughness < self.roughness else weight / 4) * (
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
        if beat.mean < scale.open_below or pulse < 2:
            return False
        raised = beat.diastolic > (model.systolic + scale.step if model else scale.plateau_above)
        if raised and pulse < 0.25 * beat.diastolic and beat.mean > 0.75 * scale.plateau_above:
            return False
        square = self._is_square(cycle, beat)
        self._squares_in_a_row = self._squares_in_a_row + 1 if square else 0
        # Flushes do not come beat after beat: then it is the patient whose pressure has leapt.
        return not square or self._squares_in_a_row > _BEATS_TO_LEARN

    def _is_square(self, cycle: Samples, beat: Pressures) -> bool:
        scale, model = self._scale, self._model
        if beat.systolic < 0.75 * scale.plateau_above:
            return False
        if model and beat.systolic < model.systolic + max(
            2 * scale.step, 0.8 * (model.systolic - model.diastolic)
        ):
            return False
        level = (beat.systolic + (model.systolic if model else beat.diastolic)) / 2
        longest = 0.2 * self._rate_hz if model else max(0.4 * self._rate_hz, 0.5 * len(cycle))
        return bool(np.count_nonzero(cycle > level) > longest)

    def judge(self, cycle: Samples, features: BeatFeatures) -> BeatFault | None:
        beat, scale = features.pressures, self._scale
        pulse = beat.pulse
        if beat.systolic > scale.highest_systolic or beat.diastolic < scale.lowest_diastolic:
            return BeatFault.OUT_OF_RANGE
        if is_clipped(cycle):
            return BeatFault.CLIPPED
        base = max(beat.diastolic, (beat.diastolic + cycle.item(-1)) / 2)
        # A pulse is a peak over the line between its feet, and has come down again by its end.
        if beat.mean - base > 0.68 * (beat.systolic - base) or base > beat.diastolic + 0.46 * pulse:
            return BeatFault.SHAPE
        allowance = _NOISE_ALLOWANCE_MMHG_PER_S * len(cycle) / self._rate_hz
        roughness = max(1.0, (features.path_mmhg - allowance) / (2 * pulse))
        if roughness > 4.5:
            return BeatFault.NOISE
        return self._compare(beat, roughness)

    def _compare(self, beat: Pressures, roughness: float) -> BeatFault | None:
        model, challenger = self._model, self._challenger
        noisy = model is not None and roughness > model.roughness + 0.7
        if model and not noisy and model.admits(beat, self._scale):
            model.learn(beat, roughness)
            self._challenger = None
            return None
        if challenger and challenger.admits(beat, self._scale):
            challenger.learn(beat, roughness)
        else:
            challenger = self._challenger = _Model(beat.systolic, beat.diastolic, beat.mean, roughness)
        # A line can start to ring, but most roughness is a knock or a shiver that soon passes.
        if challenger.beats >= (3 * _BEATS_TO_LEARN if noisy else _BEATS_TO_LEARN):
            self._model, self._challenger = challenger, None
            return None
        if model is None:
            return BeatFault.LEARNING
        if noisy:
            return BeatFault.NOISE
        model.spread += 0.05 * min(model.distance(beat), 2 * self._scale.step)
        return BeatFault.SUDDEN_CHANGE
