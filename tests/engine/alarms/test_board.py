import pytest

from monitord.core.errors import Refusal
from monitord.core.events.alarms import AlarmChange, AlarmKind, AlarmPhase, AlarmState, Priority
from tests.support.engine_rig import Rig

HIGH, MEDIUM, LOW = AlarmKind.NO_PULSE, AlarmKind.NO_SIGNAL, AlarmKind.TEST_DUE
STEPS = {
    "start": lambda rig, kind: rig.alarms.start("ART", kind),
    "stop": lambda rig, kind: rig.alarms.stop("ART", kind),
    "ack": lambda rig, kind: rig.alarms.acknowledge(rig.alarms.standing[0].id, "n1"),
    "wait": lambda rig, kind: rig.hold(90, 300).alarms.remind(),
    "discharge": lambda rig, kind: rig.alarms.end_all(),
}


def after(steps, kind):
    rig = Rig()
    for step in steps.split():
        STEPS[step](rig, kind)
    return rig


@pytest.mark.parametrize(
    ("kind", "steps", "phases", "state"),
    [
        (MEDIUM, "stop", "", None),
        (MEDIUM, "start start wait", "start", AlarmState.ACTIVE),
        (MEDIUM, "start stop", "start end", None),
        (MEDIUM, "start ack start", "start acknowledged", AlarmState.ACKNOWLEDGED),
        (MEDIUM, "start ack stop", "start acknowledged end", None),
        (MEDIUM, "start ack wait wait", "start acknowledged reminder", AlarmState.ACTIVE),
        (HIGH, "start stop stop wait", "start latched", AlarmState.LATCHED),
        (HIGH, "start stop start", "start latched recurred", AlarmState.ACTIVE),
        (HIGH, "start stop ack", "start latched end", None),
        (HIGH, "start ack stop", "start acknowledged end", None),
        (HIGH, "start discharge", "start end", None),
        (HIGH, "start ack discharge", "start acknowledged end", None),
        (HIGH, "start stop discharge", "start latched end", None),
    ],
)
def test_the_life_of_an_alarm(kind, steps, phases, state):
    rig = after(steps, kind)
    assert [each.phase for each in rig.of(AlarmChange)] == phases.split()
    assert [each.state for each in rig.alarms.standing] == ([state] if state else [])
    assert rig.alarms.is_present("ART", kind) == (state in (AlarmState.ACTIVE, AlarmState.ACKNOWLEDGED))


def test_alarms_are_numbered_and_told_apart_by_line_and_kind():
    rig = Rig()
    rig.memory.bed.token = "t"
    for line, kind in (("ART", HIGH), ("PA", HIGH), ("", HIGH), ("ART", LOW)):
        rig.alarms.start(line, kind)
    rig.alarms.acknowledge("bed-2", "n1")
    rig.alarms.stop("PA", HIGH)
    assert [(each.id, each.key, each.state) for each in rig.alarms.standing] == [
        (f"bed-{number}", f"t:bed-{number}", AlarmState.ACTIVE) for number in (1, 3, 4)
    ]


def test_an_equipment_alarm_is_the_beds_and_any_other_the_persons():
    rig = Rig()
    rig.alarms.report("ART", MEDIUM, True, "unplugged")
    rig.alarms.report("ART", HIGH, True)
    assert [each.detail for each in rig.memory.bed.alarms] == ["unplugged"]
    assert [each.kind for each in rig.memory.person.alarms] == [HIGH]
    rig.alarms.report("ART", MEDIUM, False)
    assert not rig.memory.bed.alarms


@pytest.mark.parametrize(("given", "priority"), [(None, Priority.HIGH), (Priority.MEDIUM, Priority.MEDIUM)])
def test_an_alarm_has_its_kinds_priority_unless_it_is_given_another(given, priority):
    rig = Rig()
    rig.alarms.start("ART", HIGH, priority=given)
    assert rig.present[HIGH].priority is priority


def test_acknowledging_is_refused_twice_and_for_an_alarm_that_is_not_standing():
    rig = after("start ack", HIGH)
    for alarm_id, reason in (
        ("bed-1", "already acknowledged by n1"),
        ("bed-0", "no alarm"),
        ("z", "no alarm"),
    ):
        with pytest.raises(Refusal, match=reason):
            rig.alarms.acknowledge(alarm_id, "n2")


@pytest.mark.parametrize(("kind", "quiet_s"), [(HIGH, 120), (MEDIUM, 300), (LOW, 1800)])
@pytest.mark.parametrize("last_s", [0.01, 5])
def test_a_reminder_comes_sooner_the_higher_the_priority(kind, quiet_s, last_s):
    rig = after("start", kind).hold(90, 7)
    rig.alarms.acknowledge("bed-1", "n1")
    rig.hold(90, quiet_s - 0.01).alarms.remind()
    rig.hold(90, last_s).alarms.remind(skipped=[kind])
    assert rig.present[kind].acknowledged_by == "n1"
    rig.alarms.remind()
    assert (rig.present[kind].state, rig.present[kind].acknowledged_by) == (AlarmState.ACTIVE, "")


@pytest.mark.parametrize(("steps", "lasts"), [("start", True), ("start ack", True), ("start stop", False)])
def test_only_equipment_alarms_whose_cause_lasts_are_handed_to_the_next_person(steps, lasts):
    rig = after(steps, AlarmKind.VALVE_STUCK_OPEN)
    rig.alarms.start("ART", HIGH)
    assert [each.kind for each in rig.alarms.end_all()] == [AlarmKind.VALVE_STUCK_OPEN] * lasts


def test_restating_puts_each_alarm_on_the_record_unchanged():
    rig = after("start ack", HIGH)
    rig.alarms.restate()
    assert rig.of(AlarmChange)[-1] == AlarmChange(0, AlarmPhase.CONTINUED, *rig.alarms.standing)


def test_one_lines_alarm_is_not_anothers():
    alarms = after("start", HIGH).alarms
    assert [line for line in ("ABP", "ART", "PAP") if alarms.is_present(line, HIGH)] == ["ART"]


def test_a_notice_ends_when_it_is_acknowledged():
    assert not after("start ack", AlarmKind.MEMORY_IN_DOUBT).alarms.standing
