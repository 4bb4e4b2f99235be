"""From a captured flush to its verdict and its corrector. Pure, so it may run in another process."""

from dataclasses import dataclass, replace

import numpy as np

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

_MOST_HARM_MMHG = 1.0
_TOLERABLE_MMHG = 5.0
"""For a line that flushing would not improve: one that is well damped, or behind a filter."""
_ROUGHLY_TOLERABLE_MMHG = 7.0
_WELL_DAMPED = 0.45
_AMPLE_BANDWIDTH_HZ = 20.0


@dataclass(frozen=True, slots=True)
class _LongerChain(Chain):
    """A chain with a further stage that the corrector does not undo."""

    stage: LineParameters | None = None

    def polynomial(self) -> Samples:
        stage = characteristic_polynomial(self.stage) if self.stage else (1.0,)
        return np.convolve(Chain.polynomial(self), stage)


def examine(capture: FlushCapture, settings: CorrectionSettings) -> FlushTest:
    scene = read_scene(capture)
    found = identify(scene, capture)
    test = FlushTest(
        capture.line, capture.time_s, capture, found.finding, found.reason, found.parameters, found.estimates
    )
    response = found.response
    if response is None:
        return test
    test = _with_fit(test, response)
    match found.finding:
        case Finding.IDENTIFIED:
            return _assessed(test, scene, response, settings)
        case Finding.FAST:
            return _checked_against_pulse(test, scene, response)
        case Finding.DAMPED:
            return replace(test, adequacy=Adequacy.BEYOND_CORRECTION)
        case _:
            return test


def _with_fit(test: FlushTest, response: Response) -> FlushTest:
    fitted, rate_hz = response.fitted[response.start :], test.capture.rate_hz
    positions = np.arange(0, len(fitted) - 1, response.rate_hz / rate_hz)
    return replace(
        test,
        fit_start_s=test.time_s + response.first_s + response.start / response.rate_hz,
        fit=tuple(np.interp(positions, np.arange(len(fitted)), fitted).tolist()),
    )


def _assessed(test: FlushTest, scene: Scene, response: Response, settings: CorrectionSettings) -> FlushTest:
    assessment = assess_line(
        response.line,
        scene.unclipped_pulse,
        scene.onsets,
        scene.rate_hz,
        settings,
        test.capture.monitor_filter,
    )
    if assessment is None:
        return replace(test, reason=f"{test.reason}; no whole, unclipped beat to try a correction on")
    assessment = _tempered(assessment, scene, response, test.capture)
    return replace(
        test,
        reason=f"{test.reason}; {assessment.reason}",
        adequacy=assessment.adequacy,
        systolic_error=assessment.systolic_error,
        corrector=assessment.corrector,
    )


def _tempered(assessment: Assessment, scene: Scene, response: Response, capture: FlushCapture) -> Assessment:
    """A second mode may be a monitor's filter or only the valve's closing. A correction must be safe either way."""
    if assessment.adequacy is Adequacy.BEYOND_CORRECTION and response.line.damping > _WELL_DAMPED:
        return _left_as_measured(assessment.systolic_error)
    if response.other_mode is None:
        return assessment
    pulse = MeasuredPulse(scene.unclipped_pulse, scene.onsets, scene.rate_hz)
    true = pulse.true_systolic(_whole_chain(response, capture))
    before, after = (pulse.systolic(each) - true for each in (None, assessment.corrector))
    if assessment.corrector and np.abs(after).mean() - np.abs(before).mean() <= _MOST_HARM_MMHG:
        return assessment
    return _left_as_measured(float(before.mean()))


def _checked_against_pulse(test: FlushTest, scene: Scene, response: Response) -> FlushTest:
    """A line that passes without parameters must still suit this pulse, as far as the fit can tell."""
    pulse = MeasuredPulse(scene.unclipped_pulse, scene.onsets, scene.rate_hz)
    if not pulse.beats or response.mode.bandwidth_hz > _AMPLE_BANDWIDTH_HZ or not response.carries_the_fall:
        return replace(test, adequacy=Adequacy.ADEQUATE)
    error = float(np.mean(pulse.systolic() - pulse.true_systolic(_whole_chain(response, test.capture))))
    if abs(error) <= _ROUGHLY_TOLERABLE_MMHG:
        return replace(test, adequacy=Adequacy.ADEQUATE, systolic_error=error)
    reason = f"the line is not identified, and {_reads(error)}"
    if error > 0:
        return replace(test, finding=Finding.UNCLEAR, reason=reason)
    return replace(
        test, finding=Finding.DAMPED, reason=reason, adequacy=Adequacy.BEYOND_CORRECTION, systolic_error=error
    )


def _whole_chain(response: Response, capture: FlushCapture) -> Chain:
    stage = LineParameters(*response.other_mode) if response.other_mode else None
    return _LongerChain(response.line, capture.rate_hz, capture.monitor_filter, stage=stage)


def _left_as_measured(error: float) -> Assessment:
    adequacy = Adequacy.ADEQUATE if abs(error) <= _TOLERABLE_MMHG else Adequacy.BEYOND_CORRECTION
    return Assessment(adequacy, error, None, f"{_reads(error)}, and is left as measured")


def _reads(error: float) -> str:
    return f"systolic reads about {abs(error):.1f} mmHg {'high' if error > 0 else 'low'}"
