"""Decides whether the ventilator's swing is known well enough to be removed.

A fit is started when a rate is found. It is on trial until its predictions come true, and is suspended as
soon as they stop. The test is the regression of the pressure's change from beat to beat on the predicted
change: 1 for a right fit, 0 for a useless one, whatever the noise and whatever the level does. A fit is
dropped when it no longer looks like a machine's, or when another rate is found twice running.
"""

from collections import deque

from monitord.dsp.respiration.end_expiration import POINTS, end_expiratory_swing
from monitord.dsp.respiration.features import Outline, Swing
from monitord.dsp.respiration.harmonic_fit import HarmonicFit
from monitord.dsp.respiration.rate import (
    LEAST_SWING_MMHG,
    LONGEST_BREATH_S,
    SHORTEST_BREATH_S,
    Breathing,
    alike,
)

_PROVEN = 0.75
"""The regression that passes a trial. Judged: halfway from `_DISPROVEN` to 1, against flicker."""
_DISPROVEN = 0.5
"""Below a half, correcting adds more swing than it removes."""
_FIRST_REGRESSION = 0.3
"""Where a trial starts. Judged: higher passes on little evidence, and lower takes longer to pass."""
_FIRST_CHANGE_SHARE = 0.4
"""Of the swing, as the change that weighs that start. Judged: less lets the first beats decide."""
_LEAST_MEMORY_S = 8.0
"""Of the regression. Judged: less suspends on noise, more subtracts a swing that has stopped."""
_MEMORY_BREATHS = 1.2
"""Or this many breaths, if longer, so that it always holds an inspiration."""
_NOISY_MEMORY_FACTOR = 2.5
"""For a swing that is not clear of the noise. Judged: less makes the lock flicker."""
_FAILURES_TO_SUSPEND = 3
"""A fall in pressure just as a breath is due looks, for two beats, like a breath that fails to come."""
_BEYOND_DOUBT = 0.22
"""Less unrest is a machine's, and needs no trial. Judged: higher trusts a sleeper's own breathing."""
_FAINT = 0.35
"""More unrest gets the long trial. Judged: higher lets own breathing pass, lower locks later."""
_SHORT_TRIAL_S = 8.0
"""About two usual breaths. Judged: less proves nothing, and more delays the lock."""
_LONG_TRIAL_S = 32.0
"""Judged: a patient's own breathing can pass for a faint ventilator, but seldom for this long."""
_LEAST_FITTED_S = 16.0
"""Of beats for a first fit. Judged: less is noisy, and more reaches back before a change of rate."""
_FITTED_BREATHS = 2.2
"""Or this many breaths, if longer, so that each phase is seen twice."""
_MOST_FITTED_S = 30.0
"""The same for doubtful breathing. Judged longer, since it has more noise to average."""
_FEWEST_BEATS = 8
"""Trusted ones, for a first fit. Judged: fewer fit noise, and more cannot start amid artifacts."""
_FEWEST_BREATHS = 1.5
"""That they must cover. Judged: with less, a trend passes for a breath."""
_KEPT_BEATS = 72
"""The longest first fit, up to 144 beats a minute."""
_CLARITY_TIMES_UNREST = 1.5
"""Unrest is about noise over swing, so its reciprocal is the clarity. Judged: more fits noise at first."""
_LEAST_UNREST = 0.15
"""Caps that clarity at 10. Judged: lower leaves the high harmonics free to fit noise."""
_UNCONFIRMED_S = 55.0
"""A fit unconfirmed for this long is dropped. Judged: it must outlast the long trial."""
_REFRESH_S = 5.0
"""The breath is drawn anew once for each epoch of the trend."""
_CLEAR_OF_NOISE = 4.0
"""The swing over the fit's noise that needs no trial. Judged: lower trusts a chance fit."""
_ABOVE_NOISE = 2.5
"""The least that can pass a trial. Judged: lower subtracts noise, higher leaves faint swings in."""
_MOST_RATE_DRIFT = 0.02
"""Range of the rate, as a share. Judged: more follows a patient's own breathing, less drops noisy locks."""
_RATE_MEMORY_REFRESHES = 12
"""That range is taken over a minute. Judged: less misses a slow wander."""
_LEAST_FIRST_HARMONIC = 0.25
"""As a share of the largest. Judged: lower keeps a fit at half the rate, higher drops odd-shaped breaths."""


class _Trial:
    def __init__(self, breathing: Breathing, size: float, passed: bool) -> None:
        self.passed = passed
        self._period_s = breathing.period_s
        self._length_s = self._remaining_s = _LONG_TRIAL_S if breathing.unrest > _FAINT else _SHORT_TRIAL_S
        self._predicted = (_FIRST_CHANGE_SHARE * size) ** 2
        self._observed = self._predicted if passed else _FIRST_REGRESSION * self._predicted
        self._failures = 0
        self._last: tuple[float, float] | None = None

    def add(self, beat: Outline, swing: float, size: float, noise: float) -> None:
        last, self._last = self._last, (beat.mean, swing)
        if last is None:
            return
        predicted = swing - last[1]
        # A true step in pressure is one large error, and must not count as many.
        error = max(-size, min(size, beat.mean - last[0] - predicted))
        memory_s = max(_LEAST_MEMORY_S, _MEMORY_BREATHS * self._period_s) * (
            1 if size > _CLEAR_OF_NOISE * noise else _NOISY_MEMORY_FACTOR
        )
        weight = beat.duration_s / (memory_s if self.passed else max(memory_s, self._length_s))
        self._predicted += weight * (predicted * predicted - self._predicted)
        self._observed += weight * (predicted * (predicted + error) - self._observed)
        self._remaining_s -= beat.duration_s
        if self.passed:
            self._failures = 0 if self._observed > _DISPROVEN * self._predicted else self._failures + 1
            self.passed = self._failures < _FAILURES_TO_SUSPEND
        elif self._remaining_s <= 0 and size > _ABOVE_NOISE * noise:
            self.passed = self._observed > _PROVEN * self._predicted


class SwingLock:
    def __init__(self) -> None:
        self._beats: deque[Outline] = deque(maxlen=_KEPT_BEATS)
        self._fit: HarmonicFit | None = None
        self._trial = _Trial(Breathing(1.0, 1.0), 0.0, passed=False)
        self._rival: Breathing | None = None
        self._periods_s: deque[float] = deque(maxlen=_RATE_MEMORY_REFRESHES)
        self._confirmed_s = self._refreshed_s = 0.0
        self._too_small_to_be_sure = False
        self.size = 0.0
        """The largest swing of the mean pressure in the latest fit."""
        self.at_end_expiration = Swing()

    @property
    def period_s(self) -> float | None:
        """Of the ventilation whose swing is being removed."""
        return self._fit.period_s if self._fit and self._trial.passed else None

    @property
    def is_settled(self) -> bool:
        return self.period_s is not None and self._rival is None

    def follow(self, beat: Outline, trusted: bool) -> Swing | None:
        """The swing to remove from this beat, if any. Only a `trusted` beat teaches the fit."""
        if trusted:
            self._beats.append(beat)
        if self._fit and beat.onset_s - self._confirmed_s > _UNCONFIRMED_S:
            self._fit = None
        if self._fit is None:
            return None
        swing = self._fit.predict(beat)
        if trusted:
            self._trial.add(beat, swing.mean, self.size, self._fit.noise)
            self._fit.learn(beat)
            if beat.onset_s - self._refreshed_s > _REFRESH_S:
                self._refresh(self._fit, beat.onset_s)
        return swing if self._fit and self._trial.passed else None

    def consider(self, breathing: Breathing | None) -> None:
        """Take the result of a search for the rate."""
        rival, self._rival = self._rival, None
        if breathing is None or not self._beats:
            return
        fit, now_s = self._fit, self._beats[-1].onset_s
        if fit is None:
            self._start(breathing, now_s)
        elif not self._trial.passed:
            fresh_start = breathing.unrest < _BEYOND_DOUBT and not self._too_small_to_be_sure
            if fresh_start or not alike(breathing.period_s, fit.period_s):
                self._start(breathing, now_s)
        elif alike(breathing.period_s, max(1, round(breathing.period_s / fit.period_s)) * fit.period_s):
            self._confirmed_s = now_s
        elif rival and alike(breathing.period_s, rival.period_s):
            self._start(breathing, now_s)
        else:
            self._rival = breathing

    def _start(self, breathing: Breathing, now_s: float) -> None:
        doubtful = breathing.unrest >= _BEYOND_DOUBT
        span_s = _MOST_FITTED_S if doubtful else max(_LEAST_FITTED_S, _FITTED_BREATHS * breathing.period_s)
        beats = [beat for beat in self._beats if now_s - beat.onset_s < span_s]
        if (
            len(beats) < _FEWEST_BEATS
            or sum(beat.duration_s for beat in beats) < _FEWEST_BREATHS * breathing.period_s
        ):
            return
        self._fit = fit = HarmonicFit(
            breathing.period_s, beats, clarity=_CLARITY_TIMES_UNREST / max(_LEAST_UNREST, breathing.unrest)
        )
        self._confirmed_s = now_s
        self._periods_s.clear()
        self._refresh(fit, now_s)
        clear = self.size > _CLEAR_OF_NOISE * fit.noise
        self._trial = _Trial(breathing, self.size, passed=clear and not doubtful)
        self._too_small_to_be_sure = not (clear or doubtful)

    def _refresh(self, fit: HarmonicFit, now_s: float) -> None:
        self._refreshed_s = now_s
        breath = fit.breath(POINTS)
        self.size = float(abs(breath[0]).max())
        self.at_end_expiration = end_expiratory_swing(breath)
        self._periods_s.append(fit.period_s)
        if not self._could_be_a_ventilator(fit):
            self._fit = None
        elif self._trial.passed and self.size > _ABOVE_NOISE * fit.noise:
            self._confirmed_s = now_s

    def _could_be_a_ventilator(self, fit: HarmonicFit) -> bool:
        """Without a first harmonic, the swing is at a multiple of this rate."""
        amplitudes = fit.amplitudes.tolist()
        return (
            self.size > LEAST_SWING_MMHG
            and SHORTEST_BREATH_S < fit.period_s < LONGEST_BREATH_S
            and max(self._periods_s) - min(self._periods_s) < _MOST_RATE_DRIFT * fit.period_s
            and amplitudes[0] > _LEAST_FIRST_HARMONIC * max(amplitudes)
        )
