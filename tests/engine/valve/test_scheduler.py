from itertools import pairwise

import pytest

from monitord.config.simulation import Clear, Clot, EmptyBag, Flush, Gap, Pressure, Sampling, StuckValve
from monitord.core.commands import Acknowledge, AssignPatient, RequestTest, SetArmed
from monitord.core.errors import Refusal
from monitord.core.events.alarms import AlarmKind, AlarmState, Priority
from monitord.core.events.flushes import Finding, FlushTest, TestDecision, Trigger
from monitord.core.events.vitals import Beat
from monitord.core.terms import AgeGroup, Patient
from monitord.dsp.flush_test.examination import examine
from tests.support.bedside import WITH_VALVE, Loop, armed, finding, openings_s


@pytest.mark.parametrize("heart_rate", [45, 140])
def test_the_first_test_comes_within_30_s_and_earns_the_correction(heart_rate):
    loop = Loop(WITH_VALVE, heart_rate=heart_rate, natural_frequency_hz=8).run(30)
    assert len(openings_s(loop)) == 1
    assert loop.status.last_test.accepted
    assert loop.status.test_stands


def test_the_interval_stretches_while_results_agree():
    loop = armed({"interval_s": 30, "longest_interval_s": 100}).run(340)
    rests_s = [later - earlier - 7 for earlier, later in pairwise(openings_s(loop))]
    assert rests_s == pytest.approx([30, 60, 100, 100], abs=3)


def test_three_inconclusive_tests_raise_flushing_needed_which_only_a_passed_test_ends():
    loop = armed(examiner=finding(*[Finding.UNCLEAR] * 3, Finding.IDENTIFIED)).run(80)
    assert len(openings_s(loop)) == 3
    alarm = loop.standing()[AlarmKind.FLUSHING_NEEDED]
    assert "Flushing needed" in alarm.text
    loop.command(Acknowledge(alarm.id, "n1"))
    assert loop.run(5).standing()[AlarmKind.FLUSHING_NEEDED].state is AlarmState.ACKNOWLEDGED
    loop.command(RequestTest("ART", "n1"))
    assert not loop.run(12).standing()


def test_a_doubtful_result_is_confirmed_by_a_second_test():
    loop = armed(examiner=finding(Finding.DOUBTFUL, Finding.IDENTIFIED)).run(60)
    assert [each.trigger for each in loop.of(TestDecision) if not each.refusal] == [
        Trigger.FIRST,
        Trigger.REPEAT,
    ]
    assert loop.of(FlushTest)[1].capture.unconfirmed
    assert not loop.standing()


def test_a_clot_raises_flushing_needed_and_clearing_it_ends_the_alarm():
    loop = Loop(WITH_VALVE, script=[Clot(at_s=50, resistance=25), Clear(at_s=150), Flush(at_s=150)]).run(140)
    assert AlarmKind.FLUSHING_NEEDED in loop.standing()
    assert AlarmKind.FLUSHING_NEEDED not in loop.run(50).standing()


@pytest.mark.parametrize("resistance", [150, 3000])
def test_a_suspected_occlusion_is_not_flushed_until_the_pulse_is_back(resistance):
    script = [Clot(at_s=60, resistance=resistance), Clear(at_s=170)]
    loop = Loop(WITH_VALVE | {"flush": {"automatic": True, "interval_s": 90}}, script=script).run(165)
    assert loop.alarm_times_s(AlarmKind.FLUSHING_NEEDED)[0] < 100
    assert len(openings_s(loop)) == 1
    with pytest.raises(Refusal, match="may be blocked"):
        loop.command(RequestTest("ART", "n1"))
    for alarm in loop.standing().values():
        loop.command(Acknowledge(alarm.id, "n1"))
    assert AlarmKind.FLUSHING_NEEDED not in loop.run(50).standing()


def test_without_a_valve_the_nurse_is_asked_and_the_manual_flush_counts():
    loop = Loop({"flush": {"interval_s": 30}}, script=[Flush(at_s=40)]).run(35)
    assert loop.standing()[AlarmKind.TEST_DUE].priority is Priority.LOW
    assert not loop.run(15).standing()


def test_sampling_is_followed_by_a_test_once_the_line_is_quiet():
    loop = armed(examiner=examine, script=[Sampling(at_s=30, duration_s=12)]).run(70)
    assert 50 < openings_s(loop)[1] < 65
    assert loop.of(TestDecision)[-1].trigger is Trigger.HANDLING


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"patient": Patient("T2", age_group=AgeGroup.CHILD)}, "adults only"),
        ({"patient": Patient("T2", age_group=AgeGroup.NEONATE)}, "adults only"),
        ({"patient": Patient("T2")}, "adults only"),
        ({"patient": None}, "no patient"),
        ({"valve_barred": "the source is too late"}, "too late"),
        ({"line": WITH_VALVE | {"kind": "pulmonary"}}, "pulmonary"),
    ],
)
def test_only_an_adults_arterial_line_can_be_armed(options, reason):
    loop = Loop(**({"line": WITH_VALVE} | options)).run(30)
    for command in (SetArmed("ART", True, "n1"), RequestTest("ART", "n1")):
        with pytest.raises(Refusal, match=reason):
            loop.command(command)
    assert reason in loop.status.disarmed
    assert loop.status.trend.valid
    assert not openings_s(loop)


def test_low_pressure_blocks_a_test_from_the_first_beat():
    loop = armed(systolic=65, diastolic=35).run(40)
    assert not openings_s(loop)
    with pytest.raises(Refusal, match="low"):
        loop.command(RequestTest("ART", "n1"))


def test_a_high_systolic_alarm_does_not_block_the_test_that_may_explain_it():
    loop = armed(script=[Pressure(at_s=20, systolic=200, diastolic=85)]).run(45)
    assert AlarmKind.SYSTOLIC_HIGH in loop.standing()
    before = len(openings_s(loop))
    loop.command(RequestTest("ART", "n1"))
    assert len(openings_s(loop.run(5))) == before + 1


def test_the_budget_holds_also_over_a_restart():
    flush = {"interval_s": 30, "longest_interval_s": 30, "hourly_budget_ml": 1}
    loop = armed(flush).run(130)
    assert len(openings_s(loop)) == 2
    assert {AlarmKind.BUDGET_SPENT, AlarmKind.TEST_DUE} == set(loop.standing())
    assert not openings_s(armed(flush, memory=loop.engine.memory(10)).run(40))
    assert openings_s(armed(flush, memory=loop.engine.memory(3570)).run(20))


@pytest.mark.parametrize(
    ("fault", "kind", "priority"),
    [
        (StuckValve(), AlarmKind.VALVE_STUCK_OPEN, Priority.HIGH),
        (EmptyBag(), AlarmKind.VALVE_NO_PRESSURE, Priority.MEDIUM),
    ],
)
def test_a_valve_fault_alarms_and_disarms_also_over_a_restart(fault, kind, priority):
    loop = armed(script=[fault]).run(60)
    [opening_s] = openings_s(loop)
    assert loop.alarm_times_s(kind)[0] < opening_s + 3
    assert loop.standing()[kind].priority is priority
    memory = loop.engine.memory(40)
    assert not memory.person.lines["ART"].armed_by
    assert not openings_s(armed(memory=memory).run(30))


def test_losing_the_signal_during_an_opening_disarms():
    loop = armed()
    loop.run(30, until=lambda: openings_s(loop))
    loop.bed.apply(Gap(at_s=loop.engine.now_s + 0.3, duration_s=3))
    assert "not seen to close" in loop.run(5).status.disarmed


def test_a_new_patient_is_not_armed():
    loop = armed().run(2)
    loop.command(AssignPatient(Patient("T2", age_group=AgeGroup.ADULT), "ADT"))
    assert not openings_s(loop.run(30))
    with pytest.raises(Refusal, match="not armed"):
        loop.command(RequestTest("ART", "n1"))
    loop.command(SetArmed("ART", True, "n1"))
    assert openings_s(loop.run(10))


def test_a_birth_date_corrected_to_a_childs_disarms():
    loop = armed().run(2)
    loop.command(AssignPatient(Patient("T1", age_group=AgeGroup.CHILD), "ADT", same_person=True))
    assert not openings_s(loop.run(30))
    loop.command(AssignPatient(Patient("T1", age_group=AgeGroup.ADULT), "ADT", same_person=True))
    assert "age group changed" in loop.status.disarmed


def test_a_line_found_damped_is_not_flushed_again_unasked():
    loop = armed({"interval_s": 30}, examiner=finding(Finding.DAMPED, Finding.IDENTIFIED)).run(120)
    assert len(openings_s(loop)) == 1
    loop.command(RequestTest("ART", "n1"))
    assert not loop.run(12).standing()


@pytest.mark.parametrize("resistance", [60, 400])
def test_a_line_that_is_clotted_from_the_start_is_not_flushed(resistance):
    loop = armed({"interval_s": 30}, script=[Clot(resistance=resistance)]).run(60)
    assert not openings_s(loop)


@pytest.mark.parametrize("valve_resistance", [2, 4])
def test_pulses_that_ride_on_a_stuck_valves_flow_are_invalid_and_do_not_end_its_alarm(valve_resistance):
    loop = armed(script=[StuckValve()], valve_resistance=valve_resistance).run(50)
    assert loop.standing()[AlarmKind.VALVE_STUCK_OPEN].state is AlarmState.ACTIVE
    assert loop.status.trend is None
    assert {beat.valid for beat in loop.of(Beat) if beat.time_s > 20} == {False}


@pytest.mark.parametrize("gap_s", [0.01, 4])
def test_a_gap_does_not_hide_a_stuck_valve(gap_s):
    loop = armed(script=[StuckValve()])
    loop.run(30, until=lambda: openings_s(loop))
    loop.bed.apply(Gap(at_s=loop.engine.now_s + 1.3, duration_s=gap_s))
    assert AlarmKind.VALVE_STUCK_OPEN in loop.run(8).standing()


def test_a_corrected_name_in_the_configuration_keeps_a_disarming():
    loop = armed().run(2)
    loop.command(SetArmed("ART", False, "n1"))
    renamed = Patient("T1", "Test", "Renamed", AgeGroup.ADULT)
    assert not openings_s(armed(patient=renamed, memory=loop.engine.memory()).run(30))


def test_nobody_is_asked_to_flush_an_infants_line():
    loop = Loop({"flush": {"interval_s": 30}}, patient=Patient("T1"), rate_hz=100).run(35)
    assert AlarmKind.TEST_DUE in loop.standing()
    loop.command(AssignPatient(Patient("T1", age_group=AgeGroup.NEONATE), "ADT", same_person=True))
    assert AlarmKind.TEST_DUE not in loop.run(40).standing()
    loop.command(AssignPatient(None, "ADT"))
    assert AlarmKind.TEST_DUE not in loop.run(40).standing()


def test_the_alarm_of_a_valve_that_was_removed_ends():
    loop = armed()
    loop.engine.report(AlarmKind.VALVE_UNREACHABLE, True, line="ART")
    assert not Loop(memory=loop.engine.memory()).standing()
