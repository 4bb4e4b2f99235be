from dataclasses import replace

import pytest

from monitord.core.events.actions import CalibrationChange, PatientChange
from monitord.core.events.alarms import AlarmChange, AlarmKind, AlarmState, Priority
from monitord.core.events.flushes import CorrectionChange
from monitord.core.terms import LineParameters
from monitord.engine.alarms.pulse_watch import Signal
from monitord.engine.lifetimes.line import EarnedCorrection
from tests.support.engine_rig import ADULT, CHILD, OTHER, Rig, ready

BOTH = {"claimants": (ADULT, OTHER)}
EMPTY_BED = [AlarmKind.NO_SIGNAL, AlarmKind.NO_PULSE, AlarmKind.DISCONNECTION, AlarmKind.NO_VALID_BEATS]


def changes(rig):
    return [(each.old, each.new) for each in rig.of(PatientChange)]


def lie(rig, signal, seconds):
    for _ in range(seconds):
        rig.watch.signal = signal
        rig.occupancy.tick()
    return rig


def emptied(rig):
    return lie(lie(rig, Signal.PULSATILE, 1), Signal.OPEN, 900)


@pytest.mark.parametrize(
    ("old", "new", "options", "same", "bound"),
    [
        (ADULT, ADULT, {}, True, ADULT),
        (None, None, {}, True, None),
        (None, ADULT, {}, True, ADULT),
        (ADULT, replace(ADULT, family="Renamed"), {}, True, replace(ADULT, family="Renamed")),
        (ADULT, OTHER, {"same_person": True}, True, OTHER),
        (ADULT, ADULT, BOTH, True, None),
        (None, None, BOTH, True, None),
        (ADULT, OTHER, {}, False, OTHER),
        (ADULT, None, {}, False, None),
        (CHILD, None, BOTH, False, None),
    ],
)
def test_which_changes_of_name_are_a_change_of_person(old, new, options, same, bound):
    rig = Rig(old)
    line, person = rig.line, rig.memory.person
    rig.assign(new, **options)
    assert (rig.occupancy.lines["ART"] is line, rig.memory.person is person) == (same, same)
    assert (rig.memory.person.patient, changes(rig)) == (bound, [(old, bound)] * (old != bound))


def test_a_conflict_over_a_nameless_person_that_nobody_wins_is_a_discharge():
    rig = Rig(None)
    rig.assign(None, **BOTH)
    rig.assign(None)
    assert (rig.memory.person.vacated, changes(rig)) == (True, [])


@pytest.mark.parametrize(
    ("old", "new", "phases"),
    [
        (None, ADULT, ["continued"]),
        (ADULT, replace(ADULT, family="Renamed"), []),
        (ADULT, OTHER, ["end", "start"]),
    ],
)
def test_an_alarm_is_restated_for_a_late_admission_and_the_equipments_begins_anew_for_another_person(
    old, new, phases
):
    rig = Rig(old)
    rig.alarms.start("ART", AlarmKind.NO_SIGNAL, "unplugged", priority=Priority.LOW)
    rig.assign(new)
    assert [each.phase for each in rig.of(AlarmChange)][1:] == phases
    assert [(each.detail, each.priority) for each in rig.alarms.standing] == [("unplugged", Priority.LOW)]


def test_a_conflict_restates_nothing():
    rig = Rig(None)
    rig.alarms.start("ART", AlarmKind.NO_PULSE)
    rig.assign(None, **BOTH)
    assert len(rig.of(AlarmChange)) == 1


@pytest.mark.parametrize(
    ("new", "reason"), [(OTHER, "the patient changed"), (None, "the patient was discharged")]
)
def test_the_end_of_a_persons_correction_zero_and_arming_is_on_the_record(new, reason):
    rig = ready()
    rig.equipment.corrected_with, rig.own.offset = LineParameters(10, 0.2), 5
    rig.assign(new)
    assert [each.reason for each in rig.of((CorrectionChange, CalibrationChange))] == [reason] * 2
    assert rig.actions == [("disarm", "monitord", reason)]


def test_the_last_persons_timers_do_not_fire():
    rig, fired = Rig(), []
    rig.timeline.at_time(1, lambda: fired.append(True))
    rig.assign(OTHER)
    rig.hold(90, 2)
    assert not fired


@pytest.mark.parametrize("kind", [*EMPTY_BED, AlarmKind.MEAN_LOW])
@pytest.mark.parametrize(
    ("names", "empty"),
    [
        ([], False),
        ([(None, {})], True),
        ([(None, {}), (OTHER, {})], False),
        ([(None, {}), (None, BOTH)], False),
        ([(None, BOTH)], False),
    ],
)
def test_a_bed_emptied_by_a_discharge_gives_no_reminder_that_it_is_empty(kind, names, empty):
    rig = Rig()
    for patient, options in names:
        rig.assign(patient, **options)
    rig.alarms.start("ART", kind)
    rig.alarms.acknowledge(rig.present[kind].id, "n1")
    rig.hold(0, 300).occupancy.tick()
    assert (rig.present[kind].state is AlarmState.ACKNOWLEDGED) == (empty and kind in EMPTY_BED)


def test_a_bed_that_was_never_discharged_from_is_not_taken_for_empty():
    rig = Rig(None)
    rig.alarms.start("ART", AlarmKind.NO_PULSE)
    rig.alarms.acknowledge("bed-1", "n1")
    rig.hold(0, 300).occupancy.tick()
    assert rig.present[AlarmKind.NO_PULSE].state is AlarmState.ACTIVE


def test_a_nameless_person_ends_once_after_15_minutes_with_no_line_on_anybody():
    rig = lie(Rig(None), Signal.OPEN, 1000)
    for signal, seconds in ((Signal.OPEN, 500), (Signal.MISSING, 899)):
        lie(lie(rig, Signal.PULSATILE, 1), signal, seconds)
    assert not changes(lie(rig, Signal.PULSELESS, 5))
    rig.own.offset = 5
    lie(rig, Signal.HIGH, 1)
    assert [each.reason for each in rig.of((CalibrationChange, PatientChange))] == [
        "the bed stood empty for 15 minutes"
    ] * 2
    assert rig.own.offset is None
    assert len(changes(lie(lie(rig, Signal.PULSELESS, 5), Signal.OPEN, 1000))) == 1


@pytest.mark.parametrize(("patient", "options"), [(ADULT, {}), (None, BOTH)])
def test_an_admitted_or_claimed_person_does_not_end_with_an_empty_bed(patient, options):
    rig = Rig(None)
    rig.assign(patient, **options)
    person = rig.memory.person
    assert emptied(rig).memory.person is person


def test_an_emptied_bed_keeps_the_alarms_that_say_so_and_those_unseen_but_not_the_last_childs_age():
    rig = Rig(CHILD)
    rig.assign(None)
    for kind in (*EMPTY_BED, AlarmKind.MEAN_LOW, AlarmKind.FLUSHING_NEEDED):
        rig.alarms.start("ART", kind)
    assert rig.memory.person.may_be_child
    assert set(emptied(rig).present) == set(EMPTY_BED)
    assert [each.kind for each in rig.alarms.standing if each.state is AlarmState.LATCHED] == ["mean_low"]
    assert (rig.memory.person.vacated, rig.memory.person.may_be_child) == (True, False)


VALVES = {AlarmKind.VALVE_UNREACHABLE, AlarmKind.VALVE_NO_PRESSURE}
OTHERS = {AlarmKind.VALVE_STUCK_OPEN, AlarmKind.ZERO_NEEDED}


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ({}, VALVES | OTHERS),
        ({"valve": None}, OTHERS),
        ({"name": "RAD"}, set()),
        ({"calibration": {"offset": 3}}, VALVES | {AlarmKind.VALVE_STUCK_OPEN}),
    ],
)
def test_a_restart_ends_the_alarms_of_what_is_no_longer_configured(change, kept):
    rig = Rig()
    rig.alarms.start("", AlarmKind.BED_TAKEN)
    for kind in VALVES | OTHERS:
        rig.alarms.start("ART", kind)
    assert set(Rig(None, memory=rig.memory.aged(1), **change).present) == {AlarmKind.BED_TAKEN, *kept}


@pytest.mark.parametrize(
    ("gain", "expected"), [(2, (2.1, 5, True)), (3, (3, None, False)), (1, (1, None, False))]
)
def test_a_calibration_outlasts_a_restart_unless_the_configured_one_has_changed(gain, expected):
    rig = Rig(calibration={"gain": 2})
    rig.equipment.gain, rig.own.offset, rig.own.needs_zero = 2.1, 5, True
    after = Rig(memory=rig.memory.aged(1), calibration={"gain": gain})
    assert (after.equipment.gain, after.own.offset, after.own.needs_zero) == expected


def test_a_correction_that_a_test_earned_is_not_in_doubt():
    rig = Rig()
    rig.known.correction = EarnedCorrection(LineParameters(10, 0.2), None, 0)
    assert not rig.line.correction.is_unchecked
