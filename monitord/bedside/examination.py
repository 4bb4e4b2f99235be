"""From a captured flush to its verdict and its corrector. Pure, so it may run in another process."""

from dataclasses import dataclass, replace

import numpy as np

from monitord.beats.onsets import OnsetDetector
from monitord.config.correction import CorrectionSettings
from monitord.correction.adequacy import Assessment, assess_line
from monitord.correction.chain import Chain
from monitord.correction.pulse import MeasuredPulse
from monitord.estimation.identification import identify
from monitord.estimation.response import Response
from monitord.estimation.scene import Scene, read_scene
from monitord.events.flushes import Adequacy, Finding, FlushCapture, FlushTest
from monitord.line.model import characteristic_polynomial
from monitord.samples import Samples
from monitord.terms import LineParameters

_RINGING_S = 0.3
_MOST_HARM_MMHG = 1.0
_TOLERABLE_MMHG = 5.0


@dataclass(frozen=True, slots=True)
class _LongerChain(Chain):
    """A chain with a further stage that the corrector does not undo."""

    stage: LineParameters | None = None

    def polynomial(self) -> Samples:
        stage = characteristic_polynomial(self.stage) if self.stage else (1.0,)
        return np.convolve(Chain.polynomial(self), stage)


def examine(capture: FlushCapture, settings: CorrectionSettings) -> FlushTest:
    scene = read_scene(capture, _onsets_s(capture))
    found = identify(scene, capture)
    test = FlushTest(
        capture.line, capture.time_s, capture, found.finding, found.reason, found.parameters, found.estimates
    )
    response = found.response
    if response is None:
        return test
    test = _with_fit(test, response)
    if found.finding is Finding.DAMPED:
        return replace(test, adequacy=Adequacy.BEYOND_CORRECTION)
    if found.finding is Finding.FAST:
        return replace(test, adequacy=Adequacy.ADEQUATE)
    if found.finding is not Finding.IDENTIFIED:
        return test
    assessment = _assess(scene, response, capture, settings)
    if assessment is None:
        return replace(test, reason=f"{test.reason}; no whole, unclipped beat to try a correction on")
    return replace(
        test,
        reason=f"{test.reason}; {assessment.reason}",
        adequacy=assessment.adequacy,
        systolic_error=assessment.systolic_error,
        corrector=assessment.corrector,
    )


def _onsets_s(capture: FlushCapture) -> list[float]:
    """A flush can daze the line's beat detector, so a fresh one reads what follows it."""
    settled_s = capture.time_s + _RINGING_S
    first = max(0, round((settled_s - capture.first_sample_s) * capture.rate_hz))
    after = np.array(capture.samples[first:], dtype=float)
    onsets = OnsetDetector(capture.rate_hz).feed(after) if len(after) else []
    fresh = [settled_s + onset.sample / capture.rate_hz for onset in onsets]
    known = [onset_s for onset_s in capture.onsets_s if onset_s > settled_s]
    later = (
        known + [onset_s for onset_s in fresh if onset_s > known[-1] + 0.25]
        if len(known) + 2 >= len(fresh) and known
        else fresh
    )
    return [onset_s for onset_s in capture.onsets_s if onset_s <= settled_s] + later


def _with_fit(test: FlushTest, response: Response) -> FlushTest:
    fitted, rate_hz = response.fitted[response.start :], test.capture.rate_hz
    positions = np.arange(0, len(fitted) - 1, response.rate_hz / rate_hz)
    return replace(
        test,
        fit_start_s=test.time_s + response.first_s + response.start / response.rate_hz,
        fit=tuple(np.interp(positions, np.arange(len(fitted)), fitted).tolist()),
    )


def _assess(
    scene: Scene, response: Response, capture: FlushCapture, settings: CorrectionSettings
) -> Assessment | None:
    """A second mode may be the monitor's filter or the valve's closing. A correction must be safe either way."""
    samples = np.where(scene.clipped, np.nan, scene.pulse)
    assessment = assess_line(
        response.line, samples, scene.onsets, scene.rate_hz, settings, capture.monitor_filter
    )
    if assessment is None or response.other_mode is None:
        return assessment
    pulse = MeasuredPulse(samples, scene.onsets, scene.rate_hz)
    stage = LineParameters(*response.other_mode)
    chain = _LongerChain(response.line, scene.rate_hz, capture.monitor_filter, stage=stage)
    true = pulse.true_systolic(chain)
    before, after = (
        float(np.abs(pulse.systolic(each) - true).mean()) for each in (None, assessment.corrector)
    )
    if assessment.corrector and after - before <= _MOST_HARM_MMHG:
        return assessment
    error = float(np.mean(pulse.systolic() - true))
    adequacy = Adequacy.ADEQUATE if before <= _TOLERABLE_MMHG else Adequacy.BEYOND_CORRECTION
    reason = f"with a second stage at {response.other_mode.frequency_hz:.0f} Hz, systolic is off by {error:+.1f} mmHg, uncorrected"
    return Assessment(adequacy, error, None, reason)
