"""Reports drift: a change of the line between flush tests, seen in the pulse alone.

Habets (7.4.2) watches dP/dt, which the patient changes as readily as a bubble does. Here the pulse of the
last half minute is compared with earlier ones since the last test. A change counts if a bubble or clot,
coming or going, explains it and would move the systolic pressure. It also counts if it is gross while heart
rate and mean pressure, which no line can alter, have held. It must be seen twice running.

Nothing to compare with is not "unchanged". Once the pulse has moved too far from the tested one, that is
reported too, since a change of the line could hide behind it.

A "change" is the share of a pulse's harmonics that the earlier pulse cannot match, from 0 to 1.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from monitord.core.events.flushes import FlushTest
from monitord.core.events.vitals import Beat
from monitord.core.filters import gains_at
from monitord.core.samples import Samples
from monitord.core.terms import LineKind
from monitord.dsp.drift.harmonics import harmonics_of
from monitord.dsp.drift.line_changes import LineChanges
from monitord.dsp.drift.pulse import FREQUENCIES_HZ, PulseAnalyser, PulseSpectrum, Spectrum, average

_STEP_S = 9.0
"""Beats are summed up this often. Judged: shorter does not span a breath or two, longer reports later."""
_MOST_WAITING_BEATS = 32
"""Kept while too few follow one another. Judged: fewer starve a spoilt pulse, more mix old with new."""
_STEPS_A_WINDOW = 3
"""Steps in the present pulse. Judged: fewer let a passing artifact count, more dilute a sudden change."""
_STEPS_A_SNAPSHOT = 5
"""A pulse is kept every 45 s. Judged: more often costs memory, less often leaves no recent one."""
_SNAPSHOT_AGES = (2, 8, 32)
"""About 1, 6 and 25 minutes. Judged: a recent pulse shows a sudden change best, an old one a slow change."""
_BREAK_S = 7.0
"""So long without a beat is handling of the line. Judged: less forgets at a pause, more misses sampling."""
_RINGING_S = 0.3
"""Beats this soon after a release are left out. Judged: less puts the ringing into the reference."""
_SIGHTINGS = 2
"""Steps running. Judged: one would report passing artifacts, and each further one costs a step's delay."""

_LEAP = 0.2
"""Change of steepness that has the last step judged alone. Judged: less tries noise, more reports later."""
_LEAST_CHANGE = 0.17
"""Judged: lower reports the patient's own variation, higher misses small bubbles."""
_LEAST_CHANGE_OVER_SCATTER = 0.8
"""Against the scatter of single beats. Judged: lower reports arrhythmia, higher is blind during it."""
_COMPARABLE_RATE_SHARE = 0.25
"""Judged: across a wider gap in heart rate the pulse differs anyway, and a narrower one leaves no match."""
_LARGE_CHANGE = 0.35
"""Enough for one step alone, and for a lesser cost. Judged: lower reports artifacts, higher is slower."""
_LARGE_CHANGE_COST_SHARE = 0.6
"""That lesser cost, as a share. Judged: lower asks for needless tests, higher trusts a rough estimate."""
_GROSS_CHANGE = 0.5
"""Needs no explanation in a steady patient. Judged: lower blames the line for the patient's changes."""
_MOST_UNEXPLAINED = 0.46
"""Share of the change that the best line may leave. Judged: more blames the line, less misses real drift."""
_MOST_UNEXPLAINED_IF_CORRECTED = 0.5
"""Judged a little wider, since an outdated correction does more harm than a needless test."""
_COSTLY_MMHG = {LineKind.ARTERIAL: 3.0, LineKind.PULMONARY: 1.5}
"""A lesser shift of systolic is let be. Devasahayam et al. accept 3; half of it is judged for pulmonary."""

_VOUCHED_RATE_SHARE = 0.2
"""From the rate at the test. Simulated, a line that halved its frequency was seen at 0.17, not at 0.22."""
_LONGEST_UNSEEN_S = 120.0
"""Of beats that give no typical one. Judged: less ends a correction at each bout of shivering."""

_STEADY_RATE_SHARE = 0.06
"""A steady patient's change of heart rate. Judged: more takes in drug effects, less is seldom met."""
_STEADY_MEAN_SHARE = 0.1
"""The same for the mean pressure, judged in the same way."""
_STEADY_SCATTER = 0.25
"""Beats this alike are a steady rhythm. Judged: more takes in fibrillation and shivering."""
_BLOCKED_PULSE_SHARE = 0.5
"""Of the pulse pressure after the test. Judged: higher calls low output a clot, lower flushes into one."""
_BLOCKED_STEEPNESS_SHARE = 0.7
"""Of the steepness then. Judged: higher takes in a small pulse that has kept its shape."""
_BLOCKED_MEAN_SHARE = 0.8
"""Of the mean then, which a clot does not lower. Judged: lower blames the line for shock."""
_BLOCKED_DURATION_RATIO = 1.25
"""Over the beat's length then. Judged: higher blames the line when the heart has slowed."""


class Drift(NamedTuple):
    reason: str
    occlusion: bool = False
    """So damped that the line may be blocked, and must not be flushed."""
    unknown: bool = False
    """No change of the line was seen, but none could have been."""
    with_patient: bool = False
    """The mean changed too, or the rhythm was irregular already, so the patient may be the whole cause."""


class DriftDetector:
    def __init__(self, rate_hz: float, kind: LineKind) -> None:
        self._rate_hz = rate_hz
        self._costly_mmhg = _COSTLY_MMHG[kind]
        self._analyser = PulseAnalyser(rate_hz)
        self._changes = LineChanges(None)
        self._views = np.ones((1, len(FREQUENCIES_HZ)), complex)
        """Gains from the measured pressure to what may be shown: itself, and any correction of it."""
        self._cycles: list[tuple[Beat, Samples]] = []
        self._last_cycles: list[tuple[Beat, Samples]] = []
        self._last_beat_s = -math.inf
        self._unblocked: PulseSpectrum | None = None
        self._sightings = self._strangers = 0
        self._vouched_s: float | None = None
        """While a test is vouched for, when the pulse was last compared."""
        self._start_afresh()

    def rebase(self, test: FlushTest) -> None:
        """The line has just been tested: the pulse since the release is what later ones are held against."""
        self._changes = LineChanges(test.parameters)
        self._views = self._views[:1]
        if corrector := test.corrector:
            gains = gains_at(corrector.numerator, corrector.denominator, FREQUENCIES_HZ, self._rate_hz)
            self._views = np.vstack((self._views, gains))
        recent = self._last_cycles + self._cycles
        self._last_cycles = []
        self._cycles = [cycle for cycle in recent if cycle[0].time_s > test.time_s + _RINGING_S]
        self._unblocked, self._vouched_s = None, test.time_s
        self._start_afresh()

    def add(self, beat: Beat, measured: Samples) -> Drift | None:
        """Take in a heartbeat, valid or not, with its uncorrected cycle. Each change is reported once."""
        if beat.time_s - self._last_beat_s > _BREAK_S:
            self._cycles = []
            self._start_afresh()
        self._last_beat_s = beat.time_s
        if self._vouched_s is not None and beat.time_s - self._vouched_s > _LONGEST_UNSEEN_S:
            return self._give_up("the beats are too broken to show a change of the line")
        if not beat.valid:
            return None
        self._cycles.append((beat, measured.copy()))
        if beat.time_s - self._cycles[0][0].time_s < _STEP_S:
            return None
        pulse = self._analyser.summarise(self._cycles)
        if pulse is None:
            # A slow or often spoilt pulse needs longer to give enough beats.
            self._cycles = self._cycles[-_MOST_WAITING_BEATS:]
            return None
        self._last_cycles, self._cycles = self._cycles[:-1], self._cycles[-1:]
        drift = self._step(pulse)
        if self._vouched_s is None:
            return drift
        self._vouched_s = None if drift else beat.time_s
        return drift or self._check_comparable()

    def _check_comparable(self) -> Drift | None:
        """A change that is being confirmed has the first word."""
        tested, now = self._first, average(self._window)
        comparable = not tested or _can_vouch(tested[0], now)
        self._strangers = 0 if comparable else self._strangers + 1
        if self._strangers < _SIGHTINGS or self._sightings:
            return None
        return self._give_up("the pulse has changed too much since the test to show a change of the line")

    def _give_up(self, reason: str) -> Drift:
        self._vouched_s = None
        return Drift(reason, unknown=True)

    def _start_afresh(self) -> None:
        self._window: deque[PulseSpectrum] = deque(maxlen=_STEPS_A_WINDOW)
        self._first: list[PulseSpectrum] = []
        self._snapshots: deque[PulseSpectrum] = deque(maxlen=max(_SNAPSHOT_AGES))
        self._steps = 0
        self._sightings = self._strangers = 0

    def _step(self, latest: PulseSpectrum) -> Drift | None:
        self._window.append(latest)
        self._steps += 1
        now = average(self._window)
        usual = self._unblocked = self._unblocked or latest
        if _looks_blocked(usual, latest):
            return self._confirm_occlusion(usual)
        drift = self._compare(now, _LEAST_CHANGE) if self._steps > _STEPS_A_WINDOW else None
        # A leap of dP/dt need not wait for the window to fill with the new pulse.
        if not drift and self._first and not _within(latest.steepness, self._window[0].steepness, _LEAP):
            drift = self._compare(latest, _LARGE_CHANGE)
        if len(self._first) < (2 if self._steps >= _STEPS_A_WINDOW else 1):
            self._first.append(now)
        elif self._steps % _STEPS_A_SNAPSHOT == 0:
            self._snapshots.append(now)
        self._sightings = self._sightings + 1 if drift else 0
        if self._sightings < _SIGHTINGS:
            return None
        self._start_afresh()
        return drift

    def _confirm_occlusion(self, usual: PulseSpectrum) -> Drift | None:
        if self._steps < 2 or not _looks_blocked(usual, self._window[-2]):
            return None
        self._unblocked = None
        self._start_afresh()
        return Drift("the pulse has flattened while the mean pressure holds", occlusion=True)

    def _compare(self, now: PulseSpectrum, least_change: float) -> Drift | None:
        ages = [age for age in _SNAPSHOT_AGES if age <= len(self._snapshots)]
        earlier = self._first + [self._snapshots[-age] for age in ages]
        changes, _ = harmonics_of(now.duration_s).mismatches(
            np.array([pulse.spectrum for pulse in earlier]), now.spectrum
        )
        for before, change in zip(earlier, changes.tolist(), strict=True):
            stands_out = change > max(
                least_change,
                _LEAST_CHANGE_OVER_SCATTER * before.scatter,
                _LEAST_CHANGE_OVER_SCATTER * now.scatter,
            )
            comparable = _within(before.duration_s, now.duration_s, _COMPARABLE_RATE_SHARE)
            if stands_out and comparable and self._is_the_line(before, now, change):
                way = "slower" if now.steepness < before.steepness else "steeper"
                reason = f"the line seems to have changed, and the upstroke is {way}"
                moved = not _within(before.mean, now.mean, _STEADY_MEAN_SHARE)
                return Drift(reason, with_patient=moved or before.scatter >= _STEADY_SCATTER)
        return None

    def _is_the_line(self, before: PulseSpectrum, now: PulseSpectrum, change: float) -> bool:
        gross = change > _GROSS_CHANGE and _patient_is_steady(before, now)
        if gross and self._shift_mmhg(before, now.spectrum) > self._costly_mmhg:
            return True
        fit = self._changes.explain(before.spectrum, now.spectrum, harmonics_of(now.duration_s))
        corrected = len(self._views) > 1
        if fit.mismatch > change * (_MOST_UNEXPLAINED_IF_CORRECTED if corrected else _MOST_UNEXPLAINED):
            return False
        cost_mmhg = max(1.0, fit.size) * self._shift_mmhg(before, before.spectrum * fit.ratio)
        return cost_mmhg > self._costly_mmhg * (_LARGE_CHANGE_COST_SHARE if change > _LARGE_CHANGE else 1.0)

    def _shift_mmhg(self, before: PulseSpectrum, after: Spectrum) -> float:
        """The larger change of systolic pressure, as measured or as corrected."""
        peaks = harmonics_of(before.duration_s).systolic_above_mean
        return float(abs(peaks(after * self._views) - peaks(before.spectrum * self._views)).max())


def _within(one: float, other: float, share: float) -> bool:
    return math.isclose(one, other, rel_tol=share)


def _can_vouch(tested: PulseSpectrum, now: PulseSpectrum) -> bool:
    [change], _ = harmonics_of(now.duration_s).mismatches(np.array([tested.spectrum]), now.spectrum)
    gross = change > max(_GROSS_CHANGE, _LEAST_CHANGE_OVER_SCATTER * max(tested.scatter, now.scatter))
    return not gross and _within(tested.duration_s, now.duration_s, _VOUCHED_RATE_SHARE)


def _patient_is_steady(before: PulseSpectrum, now: PulseSpectrum) -> bool:
    return (
        _within(before.duration_s, now.duration_s, _STEADY_RATE_SHARE)
        and _within(before.mean, now.mean, _STEADY_MEAN_SHARE)
        and max(before.scatter, now.scatter) < _STEADY_SCATTER
    )


def _looks_blocked(before: PulseSpectrum, now: PulseSpectrum) -> bool:
    """A failing heart's pulse is small too, but it keeps its shape or takes the mean down with it."""
    flattened = (
        now.pulse_pressure < _BLOCKED_PULSE_SHARE * before.pulse_pressure
        and now.steepness < _BLOCKED_STEEPNESS_SHARE * before.steepness
    )
    return (
        flattened
        and now.mean > _BLOCKED_MEAN_SHARE * before.mean
        and now.duration_s < _BLOCKED_DURATION_RATIO * before.duration_s
    )
