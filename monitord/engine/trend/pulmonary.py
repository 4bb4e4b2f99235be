"""Takes the ventilator's swing out of each beat of a pulmonary line, and then judges the beat.

The swing is predicted from earlier beats and subtracted. What remains is checked for a wedged or
ventricular tip, and against a running model of the patient's beats. The order is that of Hoeksel et al.:
without the swing, the model's bounds can be narrow. Every beat of the artery also goes to the reader of
breaths, which finds the end of expiration where no swing can be predicted.
"""

import math
from collections import deque
from dataclasses import replace

from monitord.core.events.vitals import (
    Beat,
    BeatFault,
    NoEndExpiration,
    Pressures,
    Trend,
    Ventilation,
    average,
)
from monitord.core.samples import History, Samples
from monitord.dsp.quality.pulmonary_validation import BeatModel
from monitord.dsp.quality.tip_position import TipWatch
from monitord.dsp.respiration.breath_by_breath import BreathReader
from monitord.dsp.respiration.features import Outline, PulmonaryFeatures, Swing, corrected_features, outline
from monitord.dsp.respiration.lock import SwingLock
from monitord.dsp.respiration.rate import WINDOW_S
from monitord.engine.trend.breathing import BreathingFinder
from monitord.engine.trend.end_expiration import EndExpiration, Fitted

_SEARCH_S = 3.5
"""Between searches for the breathing. Longer delays the lock; shorter searches much the same beats again."""
_SETTLED_SEARCH_S = 10.0
"""Once the lock has settled it follows the phase itself, so searching less often saves time."""
_SLACK_S = 60.0
"""After a correction ends, the beat model takes this long to learn the swing as normal."""
_WHOLE = (None, BeatFault.LEARNING, BeatFault.NOISE, BeatFault.SUDDEN_CHANGE, BeatFault.SHAPE)
"""The faults with which a beat is still a whole cycle, and can be measured."""
_NOT_THE_ARTERY = (BeatFault.WEDGED, BeatFault.VENTRICULAR)
_ARTIFACTS = frozenset(BeatFault) - {BeatFault.LEARNING, BeatFault.GAP}
_ARTIFACT_RUN = 3
"""Beats. One ectopic beat can spoil two, and that should not cost the sound one before them."""
_ADJOINING_S = 0.01
"""One sample at the lowest rate. A beat that starts later does not follow on from the last."""
_SHORTEST_BREATH_S, _LONGEST_EJECTION_S = 1.3, 0.55
"""Even a heart this slow has ended its ejection by then, so a later or a broader peak is a breath's."""
_KEPT_BEATS = 32
"""An epoch at 300 a minute, with room to spare."""
_LEAST_BEATS = 2
"""As for a valid epoch: fewer give no end-expiratory average, and do not show a pulse."""


def _misshapen(beat: Outline, wave: Samples, corrected: PulmonaryFeatures) -> BeatFault | None:
    """A breath can be taken for a beat on a damped line, or can drag a real beat's mean under its foot."""
    is_breath = beat.duration_s > _SHORTEST_BREATH_S and (
        beat.peak_s - beat.onset_s > _LONGEST_EJECTION_S
        or (wave > (beat.systolic + beat.diastolic) / 2).mean() * beat.duration_s > _LONGEST_EJECTION_S
    )
    ordered = corrected.diastolic < corrected.mean < corrected.systolic
    return BeatFault.SHAPE if is_breath or not ordered else None


class PulmonaryBeats:
    def __init__(self, finder: BreathingFinder, rate_hz: float, respiration: History | None) -> None:
        self._finder = finder
        self._rate_hz = rate_hz
        self._lock = SwingLock()
        self._reader = BreathReader(rate_hz, respiration)
        self._end_expiration = EndExpiration()
        self._without_swing: deque[tuple[float, Pressures]] = deque(maxlen=_KEPT_BEATS)
        """Of the latest valid beats that the fit corrected, by onset."""
        self._model = BeatModel()
        self._tip = TipWatch()
        self._before: tuple[Outline, Swing] | None = None
        self._second_half = (0.0, 0)
        self._first_s = math.inf
        self._corrected_s = -math.inf
        self._slack = 0.0

    def add(self, beat: Beat, wave: Samples) -> Beat:
        if beat.fault not in _WHOLE:
            return beat
        found = outline(beat, wave, self._rate_hz)
        self._first_s = min(self._first_s, beat.time_s)
        if self._before and found.onset_s - self._before[0].end_s > _ADJOINING_S:
            self._before = None
        trusted = self._tip.fault is None
        swing = self._lock.follow(found, trusted)
        if trusted:
            self._look_for_breathing(found, wave)
        fault = self._judge(beat, found, wave, swing)
        if fault not in _NOT_THE_ARTERY:
            self._reader.add(found, wave, valid=fault is None)
        if swing is None:
            return beat if fault is beat.fault else replace(beat, fault=fault)
        shown = swing.taken_from(beat.shown)
        if fault:
            return replace(beat, shown=shown, fault=fault)
        self._without_swing.append((beat.time_s, shown))
        at_rest = self._end_expiration.at_rest(shown, self._lock.at_end_expiration)
        return replace(beat, shown=shown, end_expiratory=at_rest)

    @staticmethod
    def countable(beats: list[Beat]) -> list[bool]:
        """The beat before a run of artifact is likely touched by it, which only hindsight can tell."""
        spoilt = [beat.fault in _ARTIFACTS for beat in beats]
        return [
            beat.valid and sum(spoilt[index + 1 : index + 1 + _ARTIFACT_RUN]) < _ARTIFACT_RUN
            for index, beat in enumerate(beats)
        ]

    def complete(self, trend: Trend, valid: list[Beat]) -> Trend:
        """Add to a valid epoch. The fit speaks for it through its corrected beats, if there are two."""
        onsets_s = {beat.time_s for beat in valid}
        levels = [pressures for onset_s, pressures in self._without_swing if onset_s in onsets_s]
        reading, fit = self._reader.read(), None
        if (period_s := self._lock.period_s) and len(levels) >= _LEAST_BEATS:
            means, guess = [each.mean for each in levels], self._lock.at_end_expiration
            is_forced = reading is NoEndExpiration.NO_REST and self._reader.is_forced
            fit = Fitted(average(levels), guess, 60 / period_s, max(means) - min(means), is_forced)
        if levels:
            ventilation = (
                Ventilation.REMOVED if fit and len(levels) == len(valid) else Ventilation.PARTLY_REMOVED
            )
        else:
            searching = trend.time_s < self._first_s + WINDOW_S
            ventilation = Ventilation.SEARCHING if searching else Ventilation.NOT_STEADY
        return self._end_expiration.complete(replace(trend, ventilation=ventilation), reading, fit)

    def misplacement(self, beats: list[Beat], level: float) -> str | None:
        """Why an epoch at the pressure `level` is invalid, if the tip may be to blame."""
        flat = sum(beat.fault in (*_WHOLE, BeatFault.UNLIKE_MODEL) for beat in beats) < _LEAST_BEATS
        if self._tip.fault is None and flat and self._tip.is_wedge_level(level):
            # On this line alone, an arrest looks the same.
            return "wedged_or_no_pulse"
        return self._tip.fault

    def _look_for_breathing(self, beat: Outline, wave: Samples) -> None:
        """A second mean, from the middle of one beat to that of the next, tells a rate from its alias."""
        finder, half = self._finder, len(wave) // 2
        first_half = float(wave[:half].sum())
        if self._before:
            total, count = self._second_half
            finder.add_pressure(beat.onset_s, (total + first_half) / (count + half))
        self._second_half = (beat.mean * len(wave) - first_half, len(wave) - half)
        finder.add_pressure(beat.onset_s + beat.duration_s / 2, beat.mean)
        finder.add_interval(beat.onset_s, beat.duration_s)
        if beat.end_s - finder.searched_s >= (_SETTLED_SEARCH_S if self._lock.is_settled else _SEARCH_S):
            self._lock.consider(finder.search(beat.end_s))

    def _judge(self, beat: Beat, found: Outline, wave: Samples, swing: Swing | None) -> BeatFault | None:
        if swing:
            self._corrected_s, self._slack = found.onset_s, self._lock.size
        slack = self._slack if not swing and found.onset_s - self._corrected_s < _SLACK_S else 0.0
        swing = swing or Swing()
        features = corrected_features(found, swing, self._before)
        self._before = (found, swing)
        if misplaced := self._tip.add(features, found):
            return misplaced
        verdict = self._model.judge(features, found.duration_s, found.onset_s, slack)
        if not (fault := beat.fault or verdict or _misshapen(found, wave, features)):
            self._tip.learn(features)
        return fault
