from dataclasses import replace

import pytest

from monitord.core.events.actions import CalibrationChange, PatientChange
from monitord.core.events.alarms import AlarmChange, AlarmKind, AlarmState, Priority
from monitord.core.events.flushes import CorrectionChange
from monitord.core.terms import Limit, LineParameters, Vital
from monitord.engine.alarms.pulse_watch import Signal
from monitord.engine.lifetimes.line import EarnedCorrection
from monitord.engine.valve import arming
from tests.support.engine_rig import ADULT, CHILD, NEONATE, OTHER, Rig, ready

BOTH = {"claimants": (ADULT, OTHER)}
EMPTY_BED = [
    AlarmKind.NO_SIGNAL,
    AlarmKind.NO_PULSE,
    AlarmKind.LINE_BLOCKED,
    AlarmKind.DISCONNECTION,
    AlarmKind.NO_VALID_BEATS,
]


def changes(rig):
    return [(each.old, each.new) for each in rig.of(PatientChange)]


def lie(rig, signal, seconds, level=0):
    """Ticks now, and again after `seconds`."""
    for step_s in (0, seconds):
        rig.hold(level, step_s).watch.signal, rig.watch.level = signal, level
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
    assert not changes(rig)
    rig.own.offset = 5
    lie(rig, Signal.HIGH, 1)
    assert [each.reason for each in rig.of((CalibrationChange, PatientChange))] == [
        "the bed stood empty for 15 minutes"
    ] * 2
    assert rig.own.offset is None
    assert len(changes(lie(rig, Signal.OPEN, 1000))) == 1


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
        ({"calibration": {"offset": 3}}, VALVES | OTHERS),
    ],
)
def test_a_restart_ends_the_alarms_of_what_is_no_longer_configured(change, kept):
    rig = Rig()
    rig.alarms.start("", AlarmKind.BED_TAKEN)
    for kind in VALVES | OTHERS:
        rig.alarms.start("ART", kind)
    assert set(Rig(None, memory=rig.memory.aged(1), **change).present) == {AlarmKind.BED_TAKEN, *kept}


def test_a_correction_that_a_test_earned_is_not_in_doubt():
    rig = Rig()
    rig.known.correction = EarnedCorrection(LineParameters(10, 0.2), None, 0)
    assert rig.line.doubt.now(corrected=True) is None


@pytest.mark.parametrize(
    ("signal", "level", "gone"),
    [
        (Signal.PULSELESS, 40.1, False),
        (Signal.PULSELESS, 40, True),
        (Signal.PULSELESS, 20, True),
        (Signal.HIGH, 200, True),
    ],
)
def test_a_pressure_over_40_mmhg_without_pulses_is_still_somebodys(signal, level, gone):
    rig = lie(lie(Rig(None), Signal.PULSATILE, 1), Signal.OPEN, 1)
    assert bool(changes(lie(rig, signal, 1000, level))) == gone


@pytest.mark.parametrize(
    ("signals", "outage_s", "gone"),
    [
        ([Signal.PULSATILE], 899, False),
        ([Signal.PULSATILE], 900, True),
        ([Signal.PULSATILE], 1000.5, True),
        ([Signal.PULSATILE, Signal.OPEN], 400, True),
        ([], 1000, False),
    ],
)
def test_an_outage_counts_as_time_in_which_the_bed_was_empty(signals, outage_s, gone):
    rig = Rig(None)
    for signal in signals:
        lie(rig, signal, 500)
    after = Rig(None, memory=rig.memory.aged(rig.now_s + outage_s))
    after.occupancy.resume(outage_s)
    assert bool(changes(after)) == gone


@pytest.mark.parametrize(
    ("last", "patient", "low", "kept"),
    [
        (CHILD, ADULT, 54, False),
        (CHILD, ADULT, 55, True),
        (CHILD, ADULT, 60, True),
        (CHILD, NEONATE, 40, True),
        (OTHER, ADULT, 40, True),
    ],
)
def test_low_limits_set_after_a_childs_discharge_do_not_pass_to_an_adult(last, patient, low, kept):
    rig = Rig(last)
    rig.assign(None)
    rig.limits.set_by_staff(Vital.MEAN, Limit(low, 100))
    rig.assign(patient)
    assert (rig.limits.limits[Vital.MEAN] == Limit(low, 100)) == kept


def test_low_limits_set_for_the_admitted_adult_outlast_a_new_name():
    rig = Rig(CHILD)
    rig.assign(ADULT)
    rig.limits.set_by_staff(Vital.MEAN, Limit(45, 100))
    rig.assign(replace(ADULT, family="Renamed"))
    assert rig.limits.limits[Vital.MEAN] == Limit(45, 100)


RELAY = {"kind": "modbus-relay", "port": "relays", "relay": 1}


@pytest.mark.parametrize(
    ("valve", "same"),
    [(RELAY, True), (RELAY | {"relay": 2}, False), (RELAY | {"relay": 0}, False), (None, False)],
)
def test_a_renamed_line_keeps_its_state_if_it_keeps_its_valve(valve, same):
    rig = Rig(valve=RELAY)
    arming.resume(rig.context, configured=False, outage_s=0)
    rig.equipment.gain, rig.flushes.attempts = 1.1, 2
    after = Rig(memory=rig.memory.aged(1), name="RAD", valve=valve)
    assert (after.equipment.gain, after.flushes.attempts) == ((1.1, 2) if same else (1, 0))
    assert [*after.memory.bed.lines, *after.memory.person.lines] == ["RAD", "RAD"]


def test_a_patient_who_comes_back_to_a_renamed_line_gets_their_record_back():
    rig = Rig(ADULT, valve=RELAY)
    arming.resume(rig.context, configured=False, outage_s=0)
    rig.flushes.attempts = 2
    rig.assign(None)
    after = Rig(None, memory=rig.memory.aged(1), name="RAD", valve=RELAY)
    after.assign(ADULT)
    assert after.flushes.attempts == 2
