import numpy as np
import pytest

from monitord.config import simulation as sim
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import CorrectionChange, Finding, FlushTest, ValveOpening
from monitord.core.events.vitals import Beat, BeatFault, Pressures
from monitord.core.terms import LineKind
from monitord.dsp.drift.detector import DriftDetector
from monitord.simulation.bed import SimulatedBed
from monitord.simulation.vessel import Recorded
from tests.benchmarks.drift import Watch
from tests.support.bedside import GOOD_LINE, WITH_VALVE, Loop
from tests.support.recordings import read_channel

TEST = sim.Flush(at_s=10)


def triggers_s(*script, seconds=130, **keys):
    bed = SimulatedBed(sim.SimulatedSource(kind="simulated", rate_hz=125, script=script, **keys))
    return Watch().run(bed.advance(seconds * 125).measured, 125)[0]


@pytest.mark.parametrize("heart_rate", [50, 140])
@pytest.mark.parametrize(
    "change", [sim.Bubble(at_s=60, volume_ul=200), sim.Clot(at_s=60, resistance=8)], ids=["bubble", "clot"]
)
def test_a_bubble_or_clot_is_reported_once_within_60_s(change, heart_rate):
    (time_s,) = triggers_s(change, heart_rate=heart_rate, natural_frequency_hz=12, seconds=170)
    assert 60 < time_s < 120


def test_a_clot_that_grows_for_a_quarter_of_an_hour_is_not_taken_for_the_new_normal():
    growing = sim.LineResponse(at_s=40, over_s=900, natural_frequency_hz=10, damping=0.5)
    assert triggers_s(growing, seconds=940)


def test_a_clot_is_seen_behind_a_balloon_pump_and_in_fibrillation():
    for rhythm in (sim.BalloonPump(), sim.Fibrillation()):
        assert 60 < triggers_s(rhythm, sim.Clot(at_s=60, resistance=8))[0] < 120


def test_a_clot_is_seen_after_the_patient_has_changed():
    faster = sim.Rate(at_s=40, heart_rate=135)
    assert triggers_s(faster, sim.Clot(at_s=200, resistance=6), heart_rate=70, seconds=260)[0] > 200


@pytest.mark.parametrize("at_s", [20, 70], ids=["just after the test", "later"])
def test_a_line_that_improves_loses_its_old_correction(at_s):
    loop = Loop(natural_frequency_hz=22, bubble_ul=60, damping=0.1, script=[TEST, sim.Clear(at_s=at_s)])
    earned, withdrawn = loop.run(at_s + 60).of(CorrectionChange)
    assert earned.new
    assert withdrawn.new is None
    assert withdrawn.reason.startswith("drift")
    assert withdrawn.time_s > at_s


@pytest.mark.parametrize(
    "change",
    [
        sim.Rate(at_s=60, heart_rate=140),
        sim.Rate(at_s=60, heart_rate=70, over_s=30),
        sim.Pressure(at_s=60, systolic=62, diastolic=38),
        sim.Pressure(at_s=60, systolic=100, diastolic=82),
        sim.Pressure(at_s=60, systolic=210, diastolic=100, over_s=20),
        sim.Fibrillation(at_s=60),
        sim.Ectopy(at_s=60, share=1),
        sim.Arrest(at_s=60, duration_s=20),
        sim.Cough(at_s=60, duration_s=3),
    ],
    ids=lambda change: change.kind,
)
def test_a_change_of_the_patient_is_no_drift(change):
    assert not triggers_s(TEST, change)


def test_a_change_that_a_new_test_has_seen_is_no_drift():
    assert not triggers_s(TEST, sim.Bubble(at_s=60.2, volume_ul=40), sim.Flush(at_s=60))


def test_a_nearly_blocked_line_raises_flushing_needed_and_is_not_flushed():
    loop = Loop(WITH_VALVE, script=[sim.Clot(at_s=60, resistance=80)]).run(130)
    (raised_s,) = loop.alarm_times_s(AlarmKind.FLUSHING_NEEDED)
    assert 60 < raised_s < 100
    assert loop.status.doubt == "obstructed"
    assert [each for each in loop.of(ValveOpening) if each.time_s > 60] == []


def test_a_real_pulse_drifts_only_when_its_line_changes(recordings):
    recorded = {"ART": Recorded(*read_channel(recordings / "challenge2014" / "1036", "ART"))}
    source = sim.SimulatedSource(kind="simulated", script=[sim.Clot(at_s=300, resistance=12)])
    measured = SimulatedBed(source, recorded=recorded).advance(360 * 250).measured
    times_s = Watch().run(measured, 250)[0]
    assert len(times_s) == 1
    assert times_s[0] > 300


@pytest.mark.parametrize("heart_rate", [70, 78, 105, 115, 120, 150])
def test_a_change_of_the_line_cannot_hide_behind_one_of_the_rate(heart_rate):
    both = [
        sim.Rate(at_s=50, heart_rate=heart_rate),
        sim.LineResponse(at_s=50, natural_frequency_hz=7, damping=0.2),
    ]
    loop = Loop(rate_hz=125, natural_frequency_hz=14, script=[TEST, *both]).run(49)
    assert loop.status.trend.corrected
    assert (loop.run(55).status.parameters, bool(loop.status.trend.doubt)) == (None, True)


def test_nor_can_it_hide_just_after_the_test():
    both = [sim.Rate(at_s=24, heart_rate=120), sim.LineResponse(at_s=24, natural_frequency_hz=7, damping=0.2)]
    assert Loop(rate_hz=125, natural_frequency_hz=14, script=[TEST, *both]).run(90).status.parameters is None


def test_a_rate_that_comes_and_goes_does_not_spend_the_flush_budget():
    rates = [sim.Rate(at_s=70 * turn, heart_rate=(80, 104)[turn % 2]) for turn in range(6)]
    assert len(Loop(WITH_VALVE, rate_hz=125, script=rates, **GOOD_LINE).run(400).of(ValveOpening)) == 2


def test_a_correction_outlasts_a_small_change_of_rate():
    assert Loop(rate_hz=125, script=[TEST, sim.Rate(at_s=50, heart_rate=98)]).run(130).status.trend.corrected


def test_a_good_lines_test_lapses_without_an_alarm_when_nothing_compares():
    good = {"natural_frequency_hz": 40, "damping": 0.5, "rate_hz": 500}
    loop = Loop(script=[TEST, sim.Rate(at_s=40, heart_rate=60)], **good).run(39)
    assert (loop.status.test_stands, loop.status.parameters) == (True, None)
    assert (loop.run(60).status.test_stands, loop.standing()) == (False, {})


def test_beats_that_give_no_typical_one_vouch_for_two_minutes_only():
    detector = DriftDetector(125, LineKind.ARTERIAL)
    detector.rebase(FlushTest("ART", 0, None, Finding.FAST, ""))
    pressures = Pressures(120, 70, 90)
    beats = [
        Beat("ART", second, 1, 60, pressures, pressures, 0, 0, False, BeatFault.NOISE)
        for second in range(300)
    ]
    assert [beat.time_s for beat in beats if detector.add(beat, np.zeros(125))] == [121]
