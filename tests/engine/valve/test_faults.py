"""A stuck valve, a clot and a late verdict, on the simulator."""

import math
from itertools import product

import pytest

from monitord.config.beds import LineSettings
from monitord.config.simulation import (
    Clear,
    Clot,
    Cough,
    EmptyBag,
    Flush,
    Gap,
    Pressure,
    Sampling,
    StuckValve,
    Zeroing,
)
from monitord.core.commands import (
    Acknowledge,
    AssignPatient,
    Calibrate,
    ConfirmClamped,
    RequestTest,
    SetArmed,
    SetLimit,
)
from monitord.core.errors import Refusal
from monitord.core.events.actions import StaffAction
from monitord.core.events.alarms import AlarmKind, AlarmState
from monitord.core.events.flushes import Finding
from monitord.core.events.vitals import Trend
from monitord.core.terms import AgeGroup, Patient, Vital
from monitord.dsp.flush_test.examination import examine
from monitord.engine.bed import BedEngine
from tests.support.bedside import ADULT, GOOD_LINE, WITH_VALVE, Loop, armed, finding, openings_s

STUCK = AlarmKind.VALVE_STUCK_OPEN
FALL = {"systolic": 62, "diastolic": 34}


def is_stuck(loop):
    return STUCK in loop.standing() and loop.standing()[STUCK].state is not AlarmState.LATCHED


def valid_since(loop, time_s):
    return [trend for trend in loop.of(Trend) if trend.valid and trend.time_s >= time_s]


@pytest.mark.parametrize("resistance", [0.25, 2, 4, 6, 8, 10])
@pytest.mark.parametrize("over_s", [0, 20])
def test_a_leak_is_seen_and_the_patients_own_fall_does_not_end_its_alarm(resistance, over_s):
    loop = armed(script=[StuckValve(), Pressure(at_s=30, over_s=over_s, **FALL)], valve_resistance=resistance)
    [opening_s] = openings_s(loop.run(90))
    assert loop.alarm_times_s(STUCK)[0] < opening_s + 7
    assert is_stuck(loop)
    assert not valid_since(loop, opening_s)


@pytest.mark.parametrize(
    ("resistance", "patient"),
    [*product([0.25, 2, 4, 6, 10], [[]]), *product([2, 4], [[Pressure(at_s=25, **FALL)]])],
)
def test_a_stuck_valves_alarm_ends_when_the_flow_does(resistance, patient):
    loop = armed(script=[StuckValve(duration_s=50), *patient], valve_resistance=resistance).run(50)
    assert is_stuck(loop)
    assert not is_stuck(loop.run(25))
    assert loop.status.trend.shown.mean == pytest.approx(loop.true[-1250:].mean(), abs=3)
    assert loop.status.disarmed


@pytest.mark.parametrize(("error_mmhg", "air_s"), [(-20, 4), (20, 4), (15, 9)])
@pytest.mark.parametrize("script", [[], [StuckValve()]])
def test_a_zero_just_after_an_opening_neither_shows_a_leak_nor_hides_one(error_mmhg, air_s, script):
    line = WITH_VALVE | {"calibration": {"offset": error_mmhg}}
    patient = {"systolic": 150, "diastolic": 95, "script": script, "valve_resistance": 8}
    loop = Loop(line, examiner=finding(Finding.IDENTIFIED), rate_hz=125, **patient, **GOOD_LINE)
    loop.run(30, until=lambda: openings_s(loop)).run(1).bed.apply(Zeroing(duration_s=air_s))
    loop.run(air_s - 1).command(Calibrate("ART", 0, "n1"))
    assert (STUCK in loop.run(9).standing()) == bool(script)
    assert loop.engine.memory().bed.lines["ART"].closing is None


def test_an_end_that_only_the_pressure_showed_leaves_doubt_until_staff_give_their_word():
    loop = armed(script=[StuckValve(duration_s=30)], valve_resistance=4).run(50)
    assert (is_stuck(loop), loop.status.doubt) == (False, "valve")
    loop.command(ConfirmClamped("ART", "n1"))
    assert (loop.run(10).status.doubt == "valve", STUCK in loop.standing()) == (False, False)


@pytest.mark.parametrize("resistance", [4, 10])
def test_a_valve_that_shuts_raises_no_stuck_alarm(resistance):
    assert not armed(valve_resistance=resistance).run(60).alarm_times_s(STUCK)


def test_only_staffs_word_that_it_is_clamped_ends_a_stuck_valves_alarm():
    loop = armed(script=[StuckValve()], valve_resistance=4).run(30)
    loop.command(Acknowledge(loop.standing()[STUCK].id, "n1"))
    loop.command(SetArmed("ART", False, "n1"))
    loop.command(AssignPatient(Patient("T2", age_group=AgeGroup.ADULT), "ADT"))
    assert is_stuck(loop.run(15))
    assert not valid_since(loop, 10)
    loop = loop.restarted(script=[Flush(duration_s=1000)]).run(20)
    assert is_stuck(loop)
    assert not valid_since(loop, 0)
    loop.command(ConfirmClamped("ART", "n1"))
    assert STUCK not in loop.standing()
    assert loop.run(12).status.trend
    with pytest.raises(Refusal, match="not stuck"):
        loop.command(ConfirmClamped("ART", "n1"))


def test_a_leak_that_starts_again_when_the_clamp_is_opened_alarms_again():
    script = [StuckValve(duration_s=30), Flush(at_s=60, duration_s=1000)]
    loop = armed(script=script, valve_resistance=4).run(59)
    assert not is_stuck(loop)
    assert is_stuck(loop.run(10))


def test_a_restart_just_after_an_opening_does_not_hide_a_stuck_valve():
    loop = armed(valve_resistance=4)
    loop.run(30, until=lambda: openings_s(loop))
    assert is_stuck(loop.restarted(script=[Flush(duration_s=1000)]).run(8))


def test_a_clot_is_not_flushed_again_after_dropouts_a_restart_or_a_rise_of_the_patients_pulse():
    gaps = [Gap(at_s=at_s, duration_s=1) for at_s in (40, 70, 100)]
    script = [Clot(), *gaps, Pressure(at_s=110, systolic=160, diastolic=80)]
    loop = armed({"interval_s": 30}, examine, script=script).run(170)
    assert AlarmKind.FLUSHING_NEEDED in loop.standing()
    assert len(openings_s(loop)) == 1
    assert not openings_s(loop.restarted(script=[Clot()]).run(45))


def test_a_clot_that_has_gone_is_tested_again():
    loop = armed(examiner=examine, script=[Clot(), Clear(at_s=40)]).run(39)
    assert AlarmKind.FLUSHING_NEEDED in loop.standing()
    assert (loop.run(40).standing(), len(openings_s(loop))) == ({}, 2)


def test_a_failed_test_holds_the_valve_although_a_dropout_overtook_it():
    loop = armed(examiner=finding(Finding.DAMPED))
    loop.run(30, until=lambda: openings_s(loop))
    loop.bed.apply(Gap(at_s=loop.engine.now_s + 4, duration_s=1.5))
    assert len(openings_s(loop.run(60))) == 1
    assert (set(loop.standing()), loop.status.doubt) == ({AlarmKind.FLUSHING_NEEDED}, "damped")


def test_an_occlusion_is_kept_over_a_restart():
    loop = armed(script=[Clot(at_s=40, resistance=150)]).run(90)
    assert "may be blocked" in loop.standing()[AlarmKind.FLUSHING_NEEDED].detail
    after = loop.restarted(script=[], systolic=105, diastolic=85).run(30)
    with pytest.raises(Refusal, match="may be blocked"):
        after.command(RequestTest("ART", "n1"))
    assert not openings_s(after)


@pytest.mark.parametrize("found", [Finding.IDENTIFIED, Finding.DAMPED])
@pytest.mark.parametrize("late_s", [8, 40])
def test_a_late_verdict_gives_one_opening(late_s, found):
    loop = armed(examiner=finding(found), late_s=late_s).run(100)
    assert len(openings_s(loop)) == 1
    assert set(loop.standing()) == ({AlarmKind.FLUSHING_NEEDED} if found is Finding.DAMPED else set())


def test_after_a_lost_verdict_the_nurse_is_asked_and_may_ask_for_a_test():
    loop = armed(late_s=math.inf).run(60)
    with pytest.raises(Refusal, match="under way"):
        loop.command(RequestTest("ART", "n1"))
    assert (set(loop.run(90).standing()), len(openings_s(loop))) == ({AlarmKind.TEST_DUE}, 1)
    loop.command(RequestTest("ART", "n1"))
    assert len(openings_s(loop.run(5))) == 2


def test_lowered_alarm_limits_do_not_lower_the_floor_for_a_flush():
    loop = armed(systolic=52, diastolic=29)
    for vital, low in ((Vital.SYSTOLIC, 40), (Vital.DIASTOLIC, 15), (Vital.MEAN, 25)):
        loop.command(SetLimit("ART", vital, low, 150, "n1"))
    assert (openings_s(loop.run(40)), loop.standing()) == ([], {})


@pytest.mark.parametrize(
    ("script", "patient", "reason"),
    [
        ([StuckValve()], ADULT, "stayed high"),
        ([EmptyBag()], ADULT, "no pressure"),
        ([Gap(at_s=9, duration_s=5)], ADULT, "not seen to close"),
        ([], Patient(ADULT.id, age_group=AgeGroup.CHILD), "age group"),
        ([], None, "discharged"),
    ],
)
def test_every_disarming_is_on_the_record(script, patient, reason):
    loop = armed(script=script).run(25)
    loop.command(AssignPatient(patient, "ADT", same_person=True))
    assert [(each.by, reason in each.detail) for each in loop.of(StaffAction) if each.action == "disarm"] == [
        ("monitord", True)
    ]


def at_the_opening(*changes, **options):
    """The changes' times count from the first opening."""
    loop = armed(**options)
    loop.run(30, until=lambda: openings_s(loop))
    for change in changes:
        loop.bed.apply(change.model_copy(update={"at_s": openings_s(loop)[0] + change.at_s}))
    return loop


@pytest.mark.parametrize(
    ("resistance", "change"),
    [
        (4, Pressure(**FALL)),
        (6, Pressure(over_s=5, **FALL)),
        (10, Pressure(over_s=10, **FALL)),
        (4, Zeroing(at_s=0.8, duration_s=6)),
    ],
)
def test_a_leak_that_something_hides_leaves_no_number_trusted(resistance, change):
    loop = at_the_opening(change, script=[StuckValve()], valve_resistance=resistance).run(60)
    assert len(openings_s(loop)) == 1
    assert {trend.doubt for trend in valid_since(loop, 20)} <= {"valve"}
    assert {STUCK, AlarmKind.VALVE_NO_PRESSURE} & set(loop.standing())


@pytest.mark.parametrize("clot", [3, 10])
def test_a_leak_that_washes_out_a_clot_has_not_stopped(clot):
    script = [Clot(resistance=clot), StuckValve(), Clear(at_s=20), Pressure(at_s=40, over_s=20, **FALL)]
    assert is_stuck(armed(script=script, valve_resistance=4).run(80))


@pytest.mark.parametrize(
    "change", [Sampling(at_s=0.5), Flush(at_s=1.2, duration_s=0.3), Cough(at_s=1, mmhg=80, duration_s=1)]
)
def test_what_only_looked_like_a_stuck_valve_ends_with_the_first_beats(change):
    loop = at_the_opening(change).run(40)
    assert (bool(loop.alarm_times_s(STUCK)), is_stuck(loop), loop.status.doubt == "valve") == (
        True,
        False,
        False,
    )


def test_a_closing_that_was_never_seen_is_not_judged_a_day_later():
    after = at_the_opening().restarted(86400, systolic=170, diastolic=105).run(15)
    assert (set(after.standing()) & {STUCK, AlarmKind.VALVE_NO_PRESSURE}) == {AlarmKind.VALVE_NO_PRESSURE}


def test_a_line_that_is_renamed_keeps_its_stuck_valve_and_its_budget():
    memory = armed(script=[StuckValve()]).run(20).engine.memory()
    status = BedEngine(
        "bed", [LineSettings(name="ABP", **WITH_VALVE)], 125, fixed_patient=ADULT, memory=memory
    ).status()
    assert ("ABP", AlarmState.ACTIVE) in {
        (each.line, each.state) for each in status.alarms if each.kind is STUCK
    }
    assert (status.lines[0].disarmed, status.lines[0].flushed_ml[1] > 0) == ("the valve is stuck open", True)


def test_a_closed_stopcock_is_not_taken_for_the_size_of_a_leak():
    changes = Sampling(at_s=0.8, duration_s=5), Pressure(at_s=4, **FALL)
    assert is_stuck(at_the_opening(*changes, script=[StuckValve()], valve_resistance=4).run(40))


def test_a_restart_does_not_cut_short_the_quiet_after_handling():
    loop = armed(heart_rate=120, script=[Sampling(at_s=25, duration_s=10)]).run(34)
    assert openings_s(loop.restarted(script=[]).run(20))[0] > 10
