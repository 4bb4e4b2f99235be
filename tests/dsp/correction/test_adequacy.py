from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from monitord.config.correction import CorrectionSettings
from monitord.core.events.flushes import Adequacy
from monitord.core.terms import LineParameters, MonitorFilter
from monitord.dsp.correction.adequacy import assess_line
from monitord.dsp.correction.design import design_corrector
from tests.support.correction_trials import butterworth, reference_pulse, run_trial, second_order
from tests.support.recordings import read_channel

SETTINGS = CorrectionSettings()
FAST, SLOW = reference_pulse(), reference_pulse(60, 120, 76)
EXAMPLE = LineParameters(10, 0.2)


def assess(line, trial, monitor_filter=None):
    return assess_line(line, trial.measured, trial.onsets, trial.rate_hz, SETTINGS, monitor_filter)


@pytest.mark.parametrize("rate_hz", [125, 500])
@pytest.mark.parametrize("truth", [FAST, SLOW], ids=["fast", "slow"])
@pytest.mark.parametrize("line", [EXAMPLE, LineParameters(8, 0.5), LineParameters(18, 0.1)])
def test_a_ringing_line_is_corrected_and_its_error_foretold(line, truth, rate_hz):
    trial = run_trial(truth, [second_order(line)], rate_hz)
    verdict = assess(line, trial)
    assert verdict.adequacy is Adequacy.CORRECTED
    assert verdict.systolic_error == pytest.approx(trial.systolic_errors().mean(), abs=0.8)
    assert trial.systolic_error(verdict.corrector) < 1


@pytest.mark.parametrize("record", ["1003", "1284", "2203"])
def test_a_real_pulse_is_corrected_and_its_error_foretold(recordings, record):
    samples, _ = read_channel(recordings / "challenge2014" / record, "ART")
    truth = resample_poly(samples[36_000:43_200], 50, 9, padtype="mean")
    trial = run_trial(truth, [second_order(LineParameters(8, 0.15))], 125)
    verdict = assess(LineParameters(8, 0.15), trial)
    assert verdict.systolic_error == pytest.approx(trial.systolic_errors().mean(), abs=1)
    assert trial.systolic_error(verdict.corrector) < 1


def test_a_good_line_is_adequate_and_left_alone():
    line = LineParameters(30, 0.6)
    verdict = assess(line, run_trial(FAST, [second_order(line)], 250))
    assert (verdict.adequacy, verdict.corrector) == (Adequacy.ADEQUATE, None)


def test_a_resonant_line_is_corrected_before_a_calm_pulse_needs_it():
    line = LineParameters(20, 0.25)
    verdict = assess(line, run_trial(SLOW, [second_order(line)], 250))
    assert abs(verdict.systolic_error) < 1
    assert run_trial(FAST, [second_order(line)], 250).systolic_error(verdict.corrector) < 1


def test_a_loosely_known_overdamped_line_is_beyond_correction():
    line = LineParameters(8, 1.8, frequency_sd_hz=3, damping_sd=0.6)
    verdict = assess(line, run_trial(FAST, [second_order(line)], 250))
    assert (verdict.adequacy, verdict.corrector) == (Adequacy.BEYOND_CORRECTION, None)
    assert verdict.systolic_error < -10
    assert "mmHg low" in verdict.reason


def test_uncertainty_alone_withholds_a_correction():
    trial = run_trial(FAST, [second_order(EXAMPLE)], 250)
    assert assess(replace(EXAMPLE, frequency_sd_hz=2.5), trial).adequacy is Adequacy.BEYOND_CORRECTION


def test_a_second_resonance_is_not_amplified():
    line = LineParameters(6, 0.7)
    trial = run_trial(FAST, [second_order(line), second_order(LineParameters(15.6, 0.27))], 250)
    assert trial.systolic_error(design_corrector(line, 250, SETTINGS)) > trial.systolic_error() + 5
    assert assess(line, trial).corrector is None


@pytest.mark.parametrize("cutoff_hz", [12, 22])
@pytest.mark.parametrize(
    "line", [EXAMPLE, LineParameters(14, 0.5), LineParameters(25, 0.1), LineParameters(8, 1.0)]
)
def test_an_undeclared_monitor_filter_does_no_harm(line, cutoff_hz):
    trial = run_trial(FAST, [second_order(line), butterworth(cutoff_hz)], 125)
    assert trial.systolic_error(assess(line, trial).corrector) < trial.systolic_error() + 1


def test_an_overshoot_that_may_be_making_up_for_an_undeclared_filter_is_left_alone():
    line, phase_s = LineParameters(20, 0.3), np.arange(len(SLOW)) / 2000 % 1
    peak_s = phase_s[SLOW.argmax()]
    truth = SLOW + 14 * np.exp(-0.5 * ((phase_s - peak_s) / 0.011) ** 2)
    trial = run_trial(truth, [second_order(line), butterworth(12)], 500)
    assert trial.systolic_error(design_corrector(line, 500, SETTINGS)) > trial.systolic_error() + 2
    assert assess(line, trial).corrector is None


def test_a_declared_monitor_filter_counts_in_the_error():
    trial = run_trial(FAST, [second_order(EXAMPLE), butterworth(12, order=4)], 250)
    verdict = assess(EXAMPLE, trial, MonitorFilter(12, order=4))
    assert verdict.systolic_error == pytest.approx(trial.systolic_errors().mean(), abs=1.5)


def test_a_noisy_signal_gets_a_narrower_corrector():
    line = LineParameters(9, 0.3)
    trial = run_trial(SLOW, [second_order(line)], 125, noise_mmhg=1.5)
    widest = design_corrector(line, 125, SETTINGS)
    assert trial.systolic_error(assess(line, trial).corrector) < 1 < 2 < trial.systolic_error(widest)


def test_a_blanked_flush_does_not_disturb_the_verdict():
    trial = run_trial(FAST, [second_order(EXAMPLE)], 250)
    whole = assess(EXAMPLE, trial)
    trial.measured[1000:3500] = np.nan
    assert assess(EXAMPLE, trial).systolic_error == pytest.approx(whole.systolic_error, abs=0.5)


@pytest.mark.parametrize("spoil", [lambda wave: wave * np.nan, lambda wave: np.minimum(wave, 190)])
def test_without_a_whole_unclipped_beat_there_is_no_verdict(spoil):
    trial = run_trial(FAST, [second_order(EXAMPLE)], 250)
    assert assess(EXAMPLE, replace(trial, measured=spoil(trial.measured))) is None
