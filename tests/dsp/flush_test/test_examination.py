"""Verdicts, through the bed engine."""

from dataclasses import replace

import numpy as np
import pytest

from monitord.config.correction import CorrectionSettings
from monitord.config.simulation import Clot, Cough, Flush, Sampling, SimulatedSource
from monitord.core.events.flushes import METHODS, Finding
from monitord.core.terms import LineParameters
from monitord.dsp.catheter.reference_pulses import devasahayam_pulse
from monitord.dsp.flush_test.examination import examine
from monitord.simulation.bed import SimulatedBed
from tests.benchmarks.real_flushes import judge_events
from tests.support.flush_rig import FINE_HZ, Rig, made_pulse, run_engine
from tests.support.line_trials import Group, run_trial, systolic_errors
from tests.support.recordings import read_channel

PULSE = made_pulse(duration_s=19)
FAST_PULSE = devasahayam_pulse(120, 180, 90).at(np.arange(25 * FINE_HZ) / FINE_HZ)
SETTINGS = CorrectionSettings()


def only_test(wave, rate_hz=250, **settings):
    (test,) = run_engine(wave, rate_hz, **settings)[0]
    return test


def simulated(**source):
    return SimulatedBed(SimulatedSource(kind="simulated", **source)).advance(30 * 250).measured[:, 0]


def assert_identified(test, frequency_hz, damping):
    assert test.accepted, test.reason
    assert test.parameters.natural_frequency_hz == pytest.approx(frequency_hz, rel=0.03)
    assert test.parameters.damping == pytest.approx(damping, abs=0.03)


@pytest.fixture(scope="module")
def capture():
    return only_test(Rig().measure(PULSE)).capture


@pytest.mark.parametrize("rate_hz", [100, 125, 500, 1000])
def test_one_flush_mends_habets_example(rate_hz):
    (test,), beats = run_engine(Rig(10, 0.2, rate_hz).measure(FAST_PULSE), rate_hz)
    assert_identified(test, 10, 0.2)
    raw, shown = systolic_errors(beats, FAST_PULSE[:: FINE_HZ // rate_hz], rate_hz, 19)
    assert raw > 20
    assert shown < 1.5


def test_a_release_anywhere_in_the_beat_will_do_and_the_approach_follows():
    reasons = ""
    for release_s in np.linspace(12, 13.2, 7):
        rig = Rig(16, 0.3, flushes=((11, release_s),), momentum=1, closing_s=0.025)
        test = only_test(rig.measure(made_pulse(45, duration_s=19)))
        assert_identified(test, 16, 0.3)
        reasons += test.reason
    assert "on a smooth part of the beat" in reasons
    assert "with the pulse subtracted" in reasons


def test_a_reason_counts_the_estimators_that_agree_and_names_none(capture):
    test = examine(capture, SETTINGS)
    agreeing = sum(not each.remark for each in test.estimates[1:])
    assert test.reason.startswith(f"the model fit agrees with {agreeing} other estimates, ")
    assert not any(method in test.reason for method in METHODS)


@pytest.mark.parametrize(
    "hardship",
    [
        {"rails": (0, 200), "momentum": 2},
        {"second_mode": (35, 0.1), "closing_s": 0.005},
        {"filter_hz": 12},
        {"noise": 0, "closing_s": 0},
        {"noise": 1.5},
    ],
    ids=["clipped", "fourth order", "undeclared filter", "ideal step", "noisy"],
)
def test_the_line_is_identified_in_spite_of(hardship):
    assert_identified(only_test(Rig(**hardship).measure(PULSE)), 12, 0.2)


def test_a_declared_filter_is_not_mistaken_for_the_line():
    wave = Rig(20, 0.15, filter_hz=12, filter_order=4).measure(PULSE)
    assert_identified(only_test(wave, monitor_filter_hz=12, monitor_filter_order=4), 20, 0.15)


def test_an_undeclared_filter_is_not_accepted_as_the_line():
    test = only_test(Rig(45, 0.5, filter_hz=12).measure(PULSE))
    assert (test.finding, test.parameters, test.corrector) == (Finding.FAST, None, None)


@pytest.mark.parametrize("line", [(10, 0.55), (15, 0.7), (25, 0.8), (45, 0.2), (60, 0.7)])
def test_a_good_line_passes(line):
    assert only_test(Rig(*line, rate_hz=125).measure(PULSE), 125).passed


@pytest.mark.parametrize("resistance", [10, 40, 80])
def test_a_clotted_line_is_damped_and_never_corrected(resistance):
    test = only_test(simulated(script=[Clot(resistance=resistance), Flush(at_s=12, duration_s=0.3)]))
    assert (test.finding, test.corrector) == (Finding.DAMPED, None)


@pytest.mark.parametrize("group", list(Group), ids=lambda group: group.name.lower())
def test_no_line_is_made_worse(group):
    assert max(run_trial(7, number, group).harm for number in range(4)) < 2


def test_a_correction_that_a_hidden_filter_would_turn_into_harm_is_withheld():
    wave = Rig(16, 0.4, filter_hz=12, filter_order=1).measure(made_pulse(110, 170, 80, 25))
    (test,), beats = run_engine(wave, 250)
    assert test.passed
    assert "left as measured" in test.reason
    assert not any(beat.corrected for beat in beats)


def test_a_line_open_to_air_is_no_test():
    pulse = PULSE.copy()
    pulse[10 * FINE_HZ : 13 * FINE_HZ] = 22
    test = only_test(Rig().measure(pulse))
    assert (test.finding, test.reason) == (Finding.NOT_A_TEST, "the line was open to air")


def test_ringing_without_pulses_after_it_is_no_test():
    pulse = PULSE.copy()
    pulse[11 * FINE_HZ :] = 100
    assert only_test(Rig().measure(pulse)).finding is Finding.NOT_A_TEST


def test_a_stopcock_ramp_is_no_test():
    time_s = np.arange(len(PULSE)) / FINE_HZ
    pulse = np.where((time_s > 6) & (time_s < 12), 90 + 20 * (time_s - 6), PULSE)
    test = only_test(Rig(flushes=()).measure(pulse))
    assert test.finding is Finding.NOT_A_TEST
    assert "stopcock" in test.reason


@pytest.mark.parametrize(
    "change",
    [
        *(Sampling(at_s=8, duration_s=duration_s) for duration_s in (4, 8, 15)),
        *(Cough(at_s=12, mmhg=150, duration_s=duration_s) for duration_s in (0.4, 0.8, 2)),
    ],
    ids=lambda change: f"{change.kind} for {change.duration_s} s",
)
def test_sampling_and_violent_coughs_neither_pass_nor_fail_the_line(change):
    tests, _ = run_engine(simulated(script=[change]), 250)
    allowed = {Finding.NOT_A_TEST, Finding.UNCLEAR} if change.kind == "cough" else {Finding.NOT_A_TEST}
    assert {test.finding for test in tests} <= allowed


def test_a_calibration_step_is_no_test():
    wave = Rig(flushes=()).measure(PULSE)
    wave[2500:3100] = 200
    assert "calibration" in only_test(wave).reason


def test_a_disturbed_response_is_not_accepted(capture):
    samples, release = np.array(capture.samples), round((capture.time_s - capture.first_sample_s) * 250)
    samples[release + 10 : release + 90] += np.random.default_rng(0).normal(0, 30, 80)
    test = examine(replace(capture, samples=tuple(samples)), SETTINGS)
    assert (test.finding, test.corrector) == (Finding.UNCLEAR, None)


def test_a_fit_that_no_other_estimator_bears_out_earns_nothing(capture, monkeypatch):
    fit, *others = examine(capture, SETTINGS).estimates
    dissent = [replace(each, parameters=LineParameters(20, 0.2)) for each in others]
    monkeypatch.setattr("monitord.dsp.flush_test.identification.estimate_all", lambda _: (fit, *dissent))
    test = examine(capture, SETTINGS)
    assert (test.finding, test.reason, test.corrector) == (Finding.UNCLEAR, "the estimators disagree", None)


def test_a_model_that_does_not_fit_earns_nothing(capture, monkeypatch):
    assert examine(capture, SETTINGS).corrector
    monkeypatch.setattr("monitord.dsp.flush_test.response.Response.misfit", 0.26)
    test = examine(capture, SETTINGS)
    assert (test.finding, test.corrector) == (Finding.UNCLEAR, None)


@pytest.mark.parametrize(
    "knowledge",
    [{"history": (LineParameters(16, 0.2),)}, {"expected": LineParameters(25, 0.1)}],
    ids=["history", "components"],
)
def test_a_surprise_needs_a_confirming_test(capture, knowledge):
    first = examine(replace(capture, **knowledge), SETTINGS)
    assert (first.finding, first.corrector) == (Finding.DOUBTFUL, None)
    assert examine(replace(capture, unconfirmed=first.parameters, **knowledge), SETTINGS).corrector
    assert not examine(replace(capture, unconfirmed=LineParameters(9, 0.2), **knowledge), SETTINGS).accepted


def test_results_cannot_wander_off_in_small_steps(capture):
    history = (LineParameters(14, 0.2), LineParameters(13, 0.2))
    assert examine(replace(capture, history=history[1:]), SETTINGS).accepted
    assert examine(replace(capture, history=history), SETTINGS).finding is Finding.DOUBTFUL


def test_a_verdict_is_repeatable_and_holds_every_answer_and_its_fit(capture):
    test = examine(capture, SETTINGS)
    assert test == examine(capture, SETTINGS)
    assert tuple(estimate.method for estimate in test.estimates) == METHODS
    assert all(
        each.parameters.frequency_sd_hz > 0 if each.parameters else each.remark for each in test.estimates
    )
    first = round((test.fit_start_s - capture.first_sample_s) * 250)
    assert test.fit == pytest.approx(capture.samples[first : first + len(test.fit)], abs=2)


@pytest.mark.filterwarnings("error")
def test_no_capture_breaks_the_examination(capture):
    random = np.random.default_rng(0)
    release = round((capture.time_s - capture.first_sample_s) * 250)
    for _ in range(60):
        samples = np.array(capture.samples)
        start = release + int(random.integers(-60, 100))
        part = samples[start : start + int(random.choice([1, 8, 40, 2000]))]
        part[:] = [np.nan, 0, 80, 300, 1e8, random.normal(80, 60, len(part))][random.integers(6)]
        kept = samples[: release + int(random.choice([1, 50, 90, 2000, 2000, 2000]))]
        test = examine(replace(capture, samples=tuple(None if np.isnan(x) else x for x in kept)), SETTINGS)
        assert np.isfinite(test.fit).all()
        if test.corrector:
            assert test.parameters.natural_frequency_hz == pytest.approx(12, rel=0.1)


def test_real_flushes_are_accepted_and_their_lookalikes_are_not(recordings):
    judged, _ = judge_events(recordings, {"a226s", "a273l", "f407l", "v168s", "v611l", "3975656_0015"})
    flushes = [test for event, test in judged if event["label"] == "flush_ringing"]
    others = [test for event, test in judged if test and not event["label"].startswith("flush")]
    assert all(flushes)
    assert sum(test.accepted for test in flushes) > len(flushes) / 2
    assert {test.finding for test in others} == {Finding.NOT_A_TEST}


def test_a_real_ringing_line_is_corrected_after_its_last_flush(recordings):
    tests, beats = run_engine(*read_channel(recordings / "challenge2015" / "a226s", "ABP"))
    for test in tests:
        assert not test.accepted or test.parameters.natural_frequency_hz == pytest.approx(11, rel=0.05)
    later = [beat for beat in beats if 238 < beat.time_s < 290]
    assert later
    assert all(beat.corrected for beat in later)
