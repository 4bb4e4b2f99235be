"""What a restart and a change of person do to the values of each lifetime."""

from dataclasses import replace

import pytest

from monitord.core.events.alarms import AlarmKind
from monitord.core.events.vitals import Doubt
from monitord.core.terms import AgeGroup
from monitord.engine.lifetimes.bed import BedState, Equipment, Leak
from monitord.engine.lifetimes.line import EarnedCorrection
from monitord.engine.lifetimes.memory import BedMemory, calibration_of
from monitord.engine.lifetimes.person import (
    Dose,
    FailedTest,
    FlushRecord,
    Occlusion,
    PersonsLine,
    PersonState,
)
from tests.support.engine_rig import ADULT, CHILD, NEONATE, OTHER, Rig, ready, verdict

CLOTTED = FlushRecord([Dose(-9, 1)], 1, -8, Occlusion("flat", 30), FailedTest(20, 5), Doubt.DAMPED)


def memory_of(patient, **line):
    return BedMemory(
        BedState(lines={"ART": Equipment()}), PersonState(patient, lines={"ART": PersonsLine(**line)})
    )


def test_a_restart_moves_every_moment_to_the_new_axis_and_none_into_its_future():
    rig = ready()
    rig.flushes.doses, rig.flushes.unjudged_s = [Dose(-20, 0.5)], 3
    rig.guard.disarm("n1")
    rig.alarms.start("ART", AlarmKind.NO_PULSE)
    rig.flow.on_relay_found_on("found on")
    rig.equipment.leak = Leak(90, 140)
    rig.flushes.doses.append(Dose(12.5, 0.5))
    aged = rig.memory.aged(12)
    assert aged.person.lines["ART"].flushes == FlushRecord([Dose(-32, 0.5), Dose(0, 0.5)], unjudged_s=-9)
    assert (aged.person.alarms[0].start_s, aged.person.alarms[0].acknowledged_s) == (-2, None)
    assert (aged.bed.lines["ART"].closing.due_s, aged.bed.lines["ART"].leak) == (-2, Leak(90, 140))
    assert rig.flushes.unjudged_s == 3


def test_a_fresh_memory_has_seen_no_outage_and_lost_no_flushes():
    rig = ready()
    rig.valves.recover_flushes({}, used_before=True)
    assert (rig.own.armed_by, BedMemory().aged(5).bed.running_s, BedMemory().bed.running_s) == ("n1", -5, 0)


@pytest.mark.parametrize(("patient", "same"), [(None, True), (ADULT, True), (OTHER, False)])
def test_whoever_has_no_name_is_the_one_who_is_admitted(patient, same):
    assert memory_of(patient).is_same_person(ADULT) == same


def test_a_new_person_has_nothing_of_the_last():
    memory = memory_of(ADULT, armed_by="n1", flushes=CLOTTED, offset=1.0, correction_enabled=False)
    memory.replace_person()
    memory.identify(OTHER)
    assert memory.person == PersonState(OTHER, lines={"ART": PersonsLine()})


@pytest.mark.parametrize(("others", "remembered"), [(0, True), (3, True), (4, False)])
def test_one_of_the_last_four_patients_gets_their_flush_record_back_once(others, remembered):
    memory = memory_of(ADULT, armed_by="n1", flushes=CLOTTED)
    for patient in [*(replace(OTHER, id=f"X{number}") for number in range(others)), ADULT]:
        memory.replace_person()
        memory.replace_person()
        memory.identify(patient)
    memory.identify(ADULT)
    assert memory.person.lines["ART"] == PersonsLine(flushes=CLOTTED if remembered else FlushRecord())


def test_a_returning_patients_record_is_added_to_what_happened_while_they_had_no_name():
    memory = memory_of(ADULT, flushes=CLOTTED)
    memory.person.lines["removed"], memory.bed.lines["removed"] = PersonsLine(), Equipment()
    memory.replace_person()
    since = FlushRecord([Dose(-20, 2), Dose(5, 3)], 2, 6, Occlusion("again", 40), FailedTest(), Doubt.RINGING)
    memory.person.lines = {"ART": PersonsLine(flushes=replace(since)), "added": PersonsLine()}
    memory.identify(ADULT)
    doses = [Dose(-20, 2), Dose(-9, 1), Dose(5, 3)]
    assert memory.person.lines["ART"].flushes == replace(since, doses=doses, attempts=3)


@pytest.mark.parametrize(("offset", "in_force"), [(None, (3, 15)), (0.0, (3, 0)), (7, (3, 7))])
def test_without_a_zero_the_configured_one_holds_at_the_calibrated_gain(offset, in_force):
    assert calibration_of(PersonsLine(offset=offset), Equipment((2, 10), gain=3)) == in_force


def test_equipment_that_was_never_calibrated_passes_values_as_they_are():
    assert calibration_of(PersonsLine(), Equipment()) == (1, 0)
    assert calibration_of(Rig().own, Rig(calibration={"gain": 2}).equipment) == (2, 0)


@pytest.mark.parametrize(
    ("offset", "needed", "needs_zero"),
    [
        (None, False, False),
        (None, True, True),
        (10, True, True),
        (12, False, False),
        (9, False, False),
        (7.9, False, True),
    ],
)
def test_a_zero_over_2_mmhg_from_the_configured_one_asks_the_next_person_for_another(
    offset, needed, needs_zero
):
    memory = memory_of(ADULT, offset=offset, needs_zero=needed)
    memory.bed.lines["ART"].configured_calibration = (1.0, 10.0)
    memory.replace_person()
    assert memory.person.lines["ART"] == PersonsLine(needs_zero=needs_zero)


@pytest.mark.parametrize(
    ("person", "young"),
    [
        (PersonState(), False),
        (PersonState(ADULT), False),
        (PersonState(CHILD), True),
        (PersonState(NEONATE), True),
        (PersonState(ADULT, claimants=(AgeGroup.ADULT, AgeGroup.CHILD)), True),
        (PersonState(follows_child=True), True),
        (PersonState(ADULT, follows_child=True), False),
    ],
)
def test_who_may_be_a_child(person, young):
    assert person.may_be_child == young


def test_handling_ends_the_correction_and_overtakes_the_tests_before_it():
    known = Rig().known
    assert not known.is_overtaken(verdict(time_s=0))
    known.correction = EarnedCorrection(None, None, 0)
    for time_s in (5, 3):
        known.spoil(time_s)
    assert [known.is_overtaken(verdict(time_s=time_s)) for time_s in (4.9, 5, 6)] == [True, False, False]
    assert known.correction is None


def test_a_test_stands_until_it_is_too_old_or_overtaken():
    known = Rig().known
    assert known.standing_test(0, 60) is None
    known.latest = test = verdict(time_s=10)
    assert [known.standing_test(now_s, 60) for now_s in (69.9, 70, 80)] == [test, None, None]
    known.spoil(11)
    assert known.standing_test(12, 60) is None


def test_the_last_eight_results_are_the_history():
    known = Rig().known
    known.accepted.extend(range(10))
    assert list(known.accepted) == list(range(2, 10))


def test_a_mark_follows_the_person_and_not_the_id():
    memory = memory_of(None)
    memory.identify(ADULT)
    first = memory.person.mark
    memory.identify(OTHER)
    assert memory.person.mark == first
    memory.replace_person()
    memory.identify(ADULT)
    assert memory.person.mark != first
    assert len(first) == 16


def test_equipment_that_nobody_calibrated_changes_no_pressure():
    assert calibration_of(PersonsLine(), Equipment()) == Equipment().configured_calibration == (1, 0)
