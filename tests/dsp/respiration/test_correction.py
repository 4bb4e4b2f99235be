from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from monitord.config.beds import LineSettings
from monitord.config.simulation import Ectopy, Fibrillation, Gap, VentilatorRate
from monitord.core.events.vitals import Ventilation
from monitord.dsp.respiration.rate import find_breathing
from monitord.engine.bed import BedEngine
from tests.support.recordings import read_channel
from tests.support.ventilated import RATE_HZ, analyse, irregular_breaths, simulate, step_shown, swing_removed


@cache
def usual():
    return simulate(120)


def untouched(result):
    return all(beat.shown == beat.measured and beat.end_expiratory is None for beat in result.beats)


@pytest.mark.parametrize(("heart_rate", "rate"), [(60, 5), (90, 14), (60, 15), (130, 8), (75, 25), (100, 35)])
def test_the_swing_is_removed_and_end_expiration_is_found(heart_rate, rate):
    pressure = simulate(110, heart_rate=heart_rate, ventilator_rate=rate).measured[:, 0]
    at_rest = simulate(60, heart_rate=heart_rate, ventilator_rate=0).true[:, 0]
    result, resting = analyse(pressure), analyse(at_rest).epochs_in(10)
    assert swing_removed(result.beats, after_s=60)[1] > 85
    for trend in result.epochs_in(60):
        assert trend.ventilation is Ventilation.REMOVED
        assert trend.ventilator_rate == pytest.approx(rate, abs=0.3)
        assert trend.end_expiratory.mean == pytest.approx(at_rest.mean(), abs=0.5)
    for name in ("systolic", "diastolic"):
        found = np.mean([getattr(trend.end_expiratory, name) for trend in result.epochs_in(60)])
        assert found == pytest.approx(np.mean([getattr(trend.shown, name) for trend in resting]), abs=1)


def test_a_breath_that_lowers_the_pressure_rests_at_the_top():
    result = analyse(simulate(80, line={"swing_mmhg": -6, "pulse_variation": 0}).measured[:, 0])
    at_rest = simulate(60, ventilator_rate=0).true[:, 0].mean()
    assert result.trends[-1].end_expiratory.mean == pytest.approx(at_rest, abs=0.5)


@pytest.mark.parametrize("mmhg", [8, -8])
@pytest.mark.parametrize("at_s", [80, 81.5, 83])
def test_a_true_step_shows_at_once_and_keeps_the_lock(at_s, mmhg):
    pressure = usual().measured[:, 0]
    stepped = analyse(pressure + mmhg * (usual().time_s >= at_s))
    assert 90 < step_shown(analyse(pressure), stepped, at_s, mmhg) < 110
    assert all(trend.ventilation is Ventilation.REMOVED for trend in stepped.epochs_in(at_s + 5))


@pytest.mark.parametrize(("old", "new"), [(12, 15), (10, 20), (20, 10), (12, 13), (14, 5), (0, 12)])
def test_a_new_rate_is_locked_within_45_s(old, new):
    script = [VentilatorRate(at_s=60, ventilator_rate=new)]
    result = analyse(simulate(125, ventilator_rate=old, script=script).measured[:, 0])
    assert [trend.ventilator_rate for trend in result.epochs_in(100)] == pytest.approx([new] * 5, abs=0.3)


def test_correction_ends_when_the_ventilator_stops():
    result = analyse(simulate(100, script=[VentilatorRate(at_s=60, ventilator_rate=0)]).measured[:, 0])
    assert all(beat.shown == beat.measured for beat in result.beats_in(72))
    assert {trend.ventilation for trend in result.epochs_in(75)} == {Ventilation.NOT_STEADY}


@pytest.mark.parametrize("script", [[], [Fibrillation()], [Ectopy(share=1)]], ids=["sinus", "af", "bigeminy"])
@pytest.mark.parametrize("ventilation", [{}, {"rate": 14}], ids=["found", "configured"])
def test_nothing_is_corrected_without_ventilation(script, ventilation):
    pressure = simulate(150, heart_rate=60, ventilator_rate=0, script=script).measured[:, 0]
    result = analyse(pressure, ventilation=ventilation)
    assert untouched(result)
    assert result.trends[2].ventilation is Ventilation.SEARCHING
    assert result.trends[-1].ventilation is Ventilation.NOT_STEADY
    assert all(trend.ventilator_rate is None and trend.end_expiratory is None for trend in result.trends)


def test_irregular_breathing_is_hardly_ever_corrected():
    stretch = simulate(240, ventilator_rate=0)
    results = [analyse(stretch.measured[:, 0] + irregular_breaths(stretch.time_s, seed)) for seed in range(4)]
    assert np.mean([beat.shown != beat.measured for result in results for beat in result.beats]) < 0.02


def test_a_rate_above_half_the_heart_rate_is_not_taken_for_its_alias():
    result = analyse(simulate(90, heart_rate=60, ventilator_rate=35).measured[:, 0])
    assert result.trends[-1].ventilator_rate == pytest.approx(35, abs=0.5)


def test_a_stronger_second_harmonic_is_not_taken_for_the_rate():
    time_s = np.arange(0, 40, 0.3)
    wave = np.sin(2 * np.pi * time_s / 7) + 1.5 * np.sin(4 * np.pi * time_s / 7)
    assert find_breathing(time_s, wave, 0.2).period_s == pytest.approx(7, rel=0.01)


@pytest.mark.parametrize("rate", [3, 45])
def test_a_rate_out_of_range_is_not_taken_for_one_within(rate):
    time_s = np.arange(0, 40, 0.2)
    assert find_breathing(time_s, np.sin(2 * np.pi * time_s * rate / 60), 0.2) is None


@pytest.mark.parametrize("source", ["channel", "configuration"])
def test_a_given_rate_finds_a_swing_that_the_pressure_alone_hides(source):
    stretch = simulate(150, line={"swing_mmhg": 4.5}, script=[Fibrillation()])
    given = {"respiration": -stretch.respiration} if source == "channel" else {"ventilation": {"rate": 14}}
    rates = [trend.ventilator_rate for trend in analyse(stretch.measured[:, 0], **given).epochs_in(60)]
    assert rates == pytest.approx([14] * len(rates), abs=0.3)
    assert None in [trend.ventilator_rate for trend in analyse(stretch.measured[:, 0]).epochs_in(60)]


@pytest.mark.parametrize("level", [0.0, np.nan])
def test_a_dead_respiration_channel_leaves_the_rate_to_the_pressure(level):
    result = analyse(usual().measured[:, 0], respiration=np.full(len(usual().time_s), level))
    assert result.trends[-1].ventilator_rate == pytest.approx(14, abs=0.2)


def test_a_wrong_configured_rate_corrects_nothing():
    assert untouched(analyse(usual().measured[:, 0], ventilation={"rate": 19}))


def test_a_respiration_channel_gives_the_same_events_however_it_is_cut():
    stretch = simulate(170, script=[Fibrillation(), Gap(at_s=65, duration_s=45)])
    samples = np.column_stack([stretch.measured[:, 0], stretch.respiration])
    whole = analyse(samples[:, 0], respiration=samples[:, 1])
    engine = BedEngine("bed", [LineSettings(name="P", kind="pulmonary")], RATE_HZ, respiration=True)
    edges = [*range(0, len(samples), 37), len(samples)]
    assert [event for a, b in pairwise(edges) for event in engine.feed(samples[a:b])] == whole.events
    assert whole.trends[-1].ventilator_rate == pytest.approx(14, abs=0.3)


@pytest.mark.parametrize(("record", "rate"), [("1003", 5.9), ("1022", 23.4)])
def test_a_real_ventilated_patient(recordings, record, rate):
    result = analyse(*read_channel(recordings / "challenge2014" / record, "PAP"))
    assert swing_removed([beat for beat in result.beats if beat.valid])[1] > 68
    assert np.mean([trend.valid for trend in result.trends]) > 0.85
    assert all(abs(trend.ventilator_rate - rate) < 1 for trend in result.trends if trend.ventilator_rate)
