"""Judges each pulmonary beat, with the ventilator's swing removed, against the recent ones.

A running average of each feature is the beat model, and a valid beat lies within a boundary of it in every
feature (Hoeksel et al., table 1). Several refused beats that agree replace the model.

The paper's ranges and boundaries are those of 30 surgical patients, and reject pulmonary hypertension and
fibrillation. Here the ranges are what a body can do, each boundary grows with this patient's own variation,
and a beat out of rhythm is allowed the pressures that go with it. The usual pulse may also lie at any level
that it has just had, so a true step costs a beat or two.
"""

from array import array
from bisect import bisect
from collections import deque
from operator import sub

import numpy as np

from monitord.core.events.vitals import BeatFault
from monitord.dsp.respiration.features import PulmonaryFeatures

_MODEL_WEIGHT = 0.1
"""The paper's weight for a new beat."""
_LEAST_BOUNDARIES = PulmonaryFeatures(2.5, 3.5, 3.0, 4.0, 4.0, 100.0, 0.12, 0.12, 0.5)
"""dP/dt and timing: table 1, initial. The rest are judged, the pressures at about twice its final ones."""
_LEAST_DP_DT_SHARE = 0.4
"""Of the model's dP/dt, as its least boundary. Judged: less refuses steep pulses, which vary more."""
_DP_DT_SLACK_PER_S = 10
"""Turns a slack in mmHg into one in mmHg/s, as over an upstroke of 0.1 s."""
_USUAL_SHARE = 0.8
"""The quantile taken as the patient's usual deviation. Judged: higher learns artifacts, lower no ectopics."""
_BOUNDARY_FACTOR = 2.5
"""A boundary over that deviation. The paper sets its own at 2.5 times the mean deviation."""
_HISTORY_S = 80.0
"""Of deviations. Judged: less lets one disturbance set the boundaries, more lags a new rhythm."""
_PROBATION_S = 20.0
"""Beats widen the boundaries only at this age. Judged: sooner lets an artifact excuse itself."""
_LEARNING_S = 12.0
"""The first beats are taken on trust for this long: one breath at the slowest rate of 5 a minute."""
_REVIEW_S = 10.0
"""Boundaries are renewed this often. Judged: more often costs time, less often lags a new rhythm."""
_GROSS = 2.0
"""A beat this many boundaries away makes the next suspect. Judged: lower loses beats after each ectopic."""
_BEATS_TO_RECOVER = 2
"""Good beats still refused after that. Judged: fewer pass an artifact's tail, more blank valid epochs."""
_MOST_BEATS_TO_RECOVER = 5
"""The same after a long disturbance, judged in the same way."""
_BEATS_TO_PERSIST = 4
"""Alike beats that replace the model. Judged: fewer learn handling, more hide a real change for longer."""
_LEVEL_BEATS, _LARGEST_STEP_MMHG = 3, 20.0
"""A fast breath's worth of beats, whose levels the next may share. A larger step must replace the model."""
_NOISE_TO_PERSIST_S = 60.0
"""Noise that lasts this long is the norm. Judged: less learns cautery, more blanks a whipping catheter."""
_NOISY_RATIO = 2
"""Over the model's noise. Judged: lower refuses sharp beats, and higher passes faint cautery."""
_MOST_NOISE_SHARE = 0.2
"""Of the pulse pressure, never accepted. Judged: lower refuses catheter whip, higher passes cautery."""
_RHYTHM_SLACK_SHARE = 0.4
"""Of the pulse pressure, for each period of mistiming. Judged: less refuses fibrillation."""
_MOST_MISTIMING = 0.5
"""In periods. Judged: more would excuse any pressure after a pause."""


def _moved(model: PulmonaryFeatures, beat: PulmonaryFeatures, weight: float) -> PulmonaryFeatures:
    return PulmonaryFeatures._make([old + weight * (new - old) for old, new in zip(model, beat, strict=True)])


def _at_level(model: PulmonaryFeatures, mean: float) -> PulmonaryFeatures:
    shift = mean - model.mean
    return model._replace(mean=mean, systolic=model.systolic + shift, diastolic=model.diastolic + shift)


class BeatModel:
    def __init__(self) -> None:
        self._model: PulmonaryFeatures | None = None
        self._boundaries = _LEAST_BOUNDARIES
        self._times_s: list[float] = []
        self._deviations = array("d")
        self._first_s = self._reviewed_s = self._noisy_s = 0.0
        self._challenger: PulmonaryFeatures | None = None
        self._challenges = 0
        self._recovering = 0
        self._levels: deque[float] = deque(maxlen=_LEVEL_BEATS)

    def judge(
        self, beat: PulmonaryFeatures, duration_s: float, now_s: float, slack: float
    ) -> BeatFault | None:
        """`slack` is the swing, in mmHg, that the beat may still hold."""
        if beat.noise > _MOST_NOISE_SHARE * beat.up + _LEAST_BOUNDARIES.noise:
            self._recovering = max(self._recovering, _BEATS_TO_RECOVER)
            return BeatFault.NOISE
        if self._model is None:
            self._model, self._first_s = beat, now_s
        model = self._model
        noisy = beat.noise > _NOISY_RATIO * model.noise + _LEAST_BOUNDARIES.noise
        self._noisy_s = self._noisy_s + duration_s if noisy else 0.0
        if 0 < self._noisy_s < _NOISE_TO_PERSIST_S:
            self._recovering = max(self._recovering, _BEATS_TO_RECOVER)
            return BeatFault.NOISE
        self._remember(now_s, model, beat)
        if now_s - self._first_s < _LEARNING_S:
            self._model = _moved(model, beat, max(_MODEL_WEIGHT, 1 / len(self._times_s)))
            return None
        return None if self._admits(model, beat, duration_s, slack) else BeatFault.UNLIKE_MODEL

    def _admits(
        self, model: PulmonaryFeatures, beat: PulmonaryFeatures, duration_s: float, slack: float
    ) -> bool:
        allowed = slack + self._rhythm_slack(model, beat, duration_s)
        if (excess := self._excess(model, beat, allowed)) <= 1:
            self._levels.append(beat.mean)
        else:
            model, excess = self._near_recent_levels(model, beat, allowed)
        if excess <= 1:
            self._model, self._challenger = _moved(model, beat, _MODEL_WEIGHT), None
            self._recovering -= 1
            return self._recovering < 0
        if self._challenger and self._excess(self._challenger, beat, slack) <= 1:
            self._challenges += 1
            self._challenger = _moved(self._challenger, beat, 1 / self._challenges)
        else:
            self._challenger, self._challenges = beat, 1
            if excess > _GROSS:
                # The longer the chaos, the more likely that a few beats agree by chance.
                self._recovering = min(_MOST_BEATS_TO_RECOVER, max(self._recovering + 1, _BEATS_TO_RECOVER))
        if self._challenges < max(_BEATS_TO_PERSIST, self._recovering + 2):
            return False
        self._model, self._challenger, self._recovering = self._challenger, None, 0
        return True

    def _near_recent_levels(
        self, model: PulmonaryFeatures, beat: PulmonaryFeatures, slack: float
    ) -> tuple[PulmonaryFeatures, float]:
        """The model at a level that the usual pulse has just had, and the beat's excess over it.

        After a step in pressure, breathing keeps the beats from agreeing well enough to replace the model.
        """
        # The down slope holds the step itself.
        is_usual = self._excess(_at_level(model, beat.mean), beat._replace(down=model.down), slack) <= 1
        if (
            not is_usual
            or self._recovering > _BEATS_TO_RECOVER
            or abs(beat.mean - model.mean) > _LARGEST_STEP_MMHG
        ):
            self._levels.clear()
            return model, self._excess(model, beat, slack)
        reached = [model.mean, *self._levels]
        self._levels.append(beat.mean)
        there = _at_level(model, min(max(beat.mean, min(reached)), max(reached)))
        return there, min(self._excess(there, beat, slack), _GROSS)

    def _rhythm_slack(self, model: PulmonaryFeatures, beat: PulmonaryFeatures, duration_s: float) -> float:
        """The timing features reject nothing: an early or late beat truly has other pressures."""
        # A peak that moves changes the period or the fall time. A beat that comes early changes both.
        early_s = min(abs(beat.period_s - model.period_s), abs(beat.fall_s - model.fall_s))
        off_s = max(early_s, abs(duration_s - model.period_s))
        if off_s < _LEAST_BOUNDARIES.period_s:
            return 0.0
        return _RHYTHM_SLACK_SHARE * model.up * min(_MOST_MISTIMING, off_s / model.period_s)

    def _excess(self, model: PulmonaryFeatures, beat: PulmonaryFeatures, slack: float) -> float:
        """The largest deviation as a share of its boundary."""
        bounds = self._boundaries
        return max(
            abs(beat.mean - model.mean) / (bounds.mean + slack),
            abs(beat.systolic - model.systolic) / (bounds.systolic + slack),
            abs(beat.diastolic - model.diastolic) / (bounds.diastolic + slack),
            abs(beat.up - model.up) / (bounds.up + slack),
            abs(beat.down - model.down) / (bounds.down + slack),
            abs(beat.dp_dt - model.dp_dt)
            / (max(bounds.dp_dt, _LEAST_DP_DT_SHARE * model.dp_dt) + _DP_DT_SLACK_PER_S * slack),
        )

    def _remember(self, now_s: float, model: PulmonaryFeatures, beat: PulmonaryFeatures) -> None:
        times_s, width = self._times_s, len(beat)
        times_s.append(now_s)
        self._deviations.extend(map(sub, beat, model))
        if now_s - self._reviewed_s < _REVIEW_S and now_s - self._first_s > _LEARNING_S:
            return
        self._reviewed_s = now_s
        old = bisect(times_s, now_s - _HISTORY_S)
        del times_s[:old], self._deviations[: old * width]
        count = bisect(times_s, max(now_s - _PROBATION_S, times_s[0] + _LEARNING_S))
        seasoned = np.abs(self._deviations[: count * width]).reshape(count, width)
        usual = np.sort(seasoned, axis=0)[int(_USUAL_SHARE * count)]
        self._boundaries = PulmonaryFeatures(
            *np.maximum(_BOUNDARY_FACTOR * usual, _LEAST_BOUNDARIES).tolist()
        )
