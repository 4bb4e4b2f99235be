"""From a captured flush to its verdict and its corrector. Pure, so it may run in another process."""

from dataclasses import replace

import numpy as np

from monitord.config.correction import CorrectionSettings
from monitord.correction.design import design_corrector
from monitord.estimation.decrement import logarithmic_decrement
from monitord.estimation.model_fit import fit_response
from monitord.events.flushes import Adequacy, Estimate, Finding, FlushCapture, FlushTest

_RESPONSE_S = 0.3


def examine(capture: FlushCapture, settings: CorrectionSettings) -> FlushTest:
    test = FlushTest(capture.line, capture.time_s, capture, Finding.UNCLEAR, "")
    if sum(0.2 < onset - capture.time_s < 2.5 for onset in capture.onsets_s) < 2:
        return replace(test, finding=Finding.NOT_A_TEST, reason="no pulses after the release")
    release = round((capture.time_s - capture.first_sample_s) * capture.rate_hz)
    response = np.array(
        capture.samples[release : release + round(_RESPONSE_S * capture.rate_hz)], dtype=float
    )
    if np.isnan(response).any():
        return replace(test, reason="samples are missing from the response")
    first = logarithmic_decrement(response, capture.rate_hz)
    if first is None:
        return replace(test, reason="the line does not ring")
    skipped = int(response.argmin())
    line, curve = fit_response(response[skipped:], capture.rate_hz, first)
    test = replace(
        test,
        estimates=(Estimate("decrement", first), Estimate("model_fit", line)),
        fit_start_s=capture.time_s + skipped / capture.rate_hz,
        fit=tuple(curve.tolist()),
    )
    if np.std(response[skipped:] - curve) > 0.15 * np.std(curve):
        return replace(test, reason="the model does not fit")
    if (
        abs(first.natural_frequency_hz / line.natural_frequency_hz - 1) > 0.1
        or abs(first.damping - line.damping) > 0.08
    ):
        return replace(test, reason="the estimators disagree")
    return replace(
        test,
        finding=Finding.IDENTIFIED,
        reason="decrement and model fit agree",
        parameters=line,
        adequacy=Adequacy.CORRECTED,
        corrector=design_corrector(line, capture.rate_hz, settings),
    )
