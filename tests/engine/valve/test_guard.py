"""Ordering an opening, asking again as the valve moves, and what the driver reports back."""

from dataclasses import replace

import pytest

from monitord.core.errors import Refusal
from monitord.core.events.alarms import AlarmKind, Priority
from monitord.core.events.flushes import TestDecision, ValveOpening
from monitord.core.events.vitals import BeatFault
from monitord.engine.lifetimes.person import Dose, FailedTest
from monitord.engine.valve.driver_port import LOST
from tests.support.engine_rig import CHILD, Rig, beat, ready

ML = 0.3 * 1.5


def blocked_by(rig):
    block = rig.guard.block(asked=False)
    return block and block.interlock.name


def ordered(rig, asked=False):
    assert rig.guard.order(rig.now_s + 0.25, asked=asked) is None
    return rig.of(ValveOpening)[-1]


def test_an_order_goes_into_the_budget_which_forgets_what_is_a_day_old():
    rig = ready()
    rig.flushes.doses = [Dose(-86390, 1), Dose(-86389, 2)]
    assert ordered(rig) == ValveOpening("ART", 10.25, 0.3, ML)
    assert (rig.flushes.doses, rig.flushes.attempts) == ([Dose(-86389, 2), Dose(10.25, ML)], 1)


def test_the_closing_of_an_ordered_opening_is_watched():
    rig = ready()
    ordered(rig)
    assert rig.equipment.closing.due_s == 10.55


def test_a_new_guard_knows_of_no_order_no_request_and_no_handling():
    rig = Rig()
    rig.guard.arm("n1")
    assert blocked_by(rig.pulse(8)) is None
    assert not rig.guard.situation().asked
    assert not rig.valves.confirm(ValveOpening("ART", 8.25, 0.3, ML))


def test_an_interlock_leaves_nothing_ordered():
    rig = Rig().pulse(10)
    assert rig.guard.order(10.25, asked=True).reason == "not armed"
    assert (rig.of(ValveOpening), rig.flushes.doses) == ([], [])


def test_an_order_does_not_count_against_itself():
    rig = ready(flush={"hourly_budget_ml": 0.9})
    rig.flushes.doses, rig.flushes.attempts = [Dose(0, ML)], 2
    assert rig.valves.confirm(ordered(rig))
    assert (rig.own.armed_by, rig.of(TestDecision)) == ("n1", [])


def test_the_openings_and_attempts_before_an_order_still_count_as_the_valve_moves():
    rig = ready()
    opening = ordered(rig)
    rig.flushes.doses[:0] = [Dose(-50, 1), Dose(-20, 9)]
    assert "hourly budget" in rig.guard.confirm(opening, 0, True)
    rig.flushes.attempts = 4
    assert "no usable result" in rig.guard.confirm(opening, 0, True)


def test_staffs_request_overrules_a_failed_test_also_as_the_valve_moves():
    rig = ready()
    rig.flushes.failed = FailedTest()
    assert rig.valves.confirm(ordered(rig, asked=True))


def test_only_the_very_order_that_stands_is_confirmed():
    rig = ready()
    opening = ordered(rig)
    assert rig.guard.confirm(replace(opening), 0, True) == "the order no longer stands"
    rig.guard.withdraw()
    assert not rig.valves.confirm(opening)


@pytest.mark.parametrize(
    ("happen", "options", "reason"),
    [
        (lambda rig: rig.guard.disarm("n1"), {}, "disarmed by n1"),
        (lambda rig: rig.valves.set_not_held("it is another's"), {}, "it is another's"),
        (lambda rig: rig.hold(0, 0.01), {}, "just left its range"),
        (lambda rig: None, {"late_s": 0.5}, "0.5 s late"),
        (lambda rig: None, {"saved": False}, "cannot be written"),
    ],
)
def test_an_order_that_is_refused_as_the_valve_moves_is_no_test_but_stays_in_the_budget(
    happen, options, reason
):
    rig = ready()
    opening = ordered(rig)
    happen(rig)
    assert not rig.valves.confirm(opening, **options)
    assert reason in rig.of(TestDecision)[-1].refusal
    assert (rig.flushes.attempts, len(rig.flushes.doses), rig.equipment.closing) == (0, 1, None)


@pytest.mark.parametrize(("attempts", "left"), [(0, 0), (2, 1), (3, 2)])
def test_a_withdrawn_order_gives_back_one_attempt_if_there_is_one(attempts, left):
    rig = ready()
    ordered(rig)
    rig.flushes.attempts = attempts
    rig.guard.withdraw()
    assert rig.flushes.attempts == left


def test_a_budget_that_cannot_be_written_disarms():
    rig = ready()
    rig.valves.confirm(ordered(rig), saved=False)
    assert rig.actions == [("disarm", "monitord", "the flush budget cannot be written to the disk")]


@pytest.mark.parametrize(("since_s", "block"), [(0.29, "out_of_range"), (0.3, None)])
def test_a_sample_out_of_range_shuts_the_valve_for_three_tenths_of_a_second(since_s, block):
    assert blocked_by(ready().hold(0, 0.01).hold(90, since_s)) == block


def test_a_low_mean_on_the_beds_pulmonary_line_shuts_the_valve_although_it_is_of_medium_priority():
    rig = ready()
    rig.alarms.start("PA", AlarmKind.MEAN_LOW, priority=Priority.MEDIUM)
    assert blocked_by(rig) == "low_pressure_alarm"


def test_one_low_beat_shuts_the_valve_although_it_is_taken_for_an_artifact():
    rig = ready()
    rig.limits.add(beat(10, 60, 35, 45, fault=BeatFault.SUDDEN_CHANGE))
    assert blocked_by(rig) == "under_limit"


@pytest.mark.parametrize(("length_s", "stale_s"), [(0.5, 2), (1.5, 4)])
def test_a_beat_is_stale_after_twice_its_length_and_a_second(length_s, stale_s):
    rig = ready()
    rig.watch.add(beat(10, duration_s=length_s))
    assert blocked_by(rig.hold(90, stale_s - 0.01)) is None
    assert blocked_by(rig.hold(90, 0.01)) == "stale_beat"
    assert blocked_by(rig.hold(90, 11 - stale_s)) == "stale_beat"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"valve": None}, "has no valve"),
        ({"valve_barred": "too slow"}, "too slow"),
        ({"patient": CHILD}, "adults only"),
    ],
)
def test_arming_is_refused_with_the_reason(options, reason):
    rig = Rig(**options)
    with pytest.raises(Refusal, match=reason):
        rig.guard.arm("n1")
    assert not rig.own.armed_by


@pytest.mark.parametrize("action", ["arm", "disarm"])
def test_arming_or_disarming_ends_the_alarm_of_a_flush_without_effect(action):
    rig = Rig()
    rig.alarms.start("ART", AlarmKind.VALVE_NO_PRESSURE)
    getattr(rig.guard, action)("n1")
    assert not rig.present


@pytest.mark.parametrize("window_s", [3600, 86400])
@pytest.mark.parametrize("end", [lambda rig: rig.hold(90, 1), lambda rig: rig.guard.disarm("n1")])
def test_the_alarm_of_a_spent_budget_lasts_while_an_armed_valve_has_none(window_s, end):
    rig = ready()
    rig.flushes.doses = [Dose(11 - window_s, 10 if window_s == 3600 else 60)]
    rig.alarms.start("ART", AlarmKind.BUDGET_SPENT)
    rig.guard.tick()
    assert AlarmKind.BUDGET_SPENT in rig.present
    end(rig)
    rig.guard.tick()
    assert not rig.present


def test_an_unanswered_order_disarms_and_alarms_until_the_relay_answers():
    rig = ready()
    rig.valves.unconfirmed(ordered(rig), "no echo")
    assert rig.actions == [("disarm", "monitord", "an opening was not confirmed: no echo")]
    assert set(rig.pulse(10).present) == {AlarmKind.VALVE_UNREACHABLE}
    rig.valves.relay_checked("ART")
    assert not rig.present


def test_a_relay_found_on_is_stuck_until_it_reads_off():
    rig = Rig()
    rig.valves.relay_checked("ART", "silent")
    rig.valves.relay_found_on("ART", "found on")
    assert set(rig.present) == {AlarmKind.VALVE_STUCK_OPEN}
    rig.valves.relay_checked("ART", "silent")
    assert AlarmKind.VALVE_STUCK_OPEN in rig.present
    rig.valves.relay_checked("ART")
    assert not rig.present


def test_forgotten_flushes_shut_the_valve_until_they_are_recovered():
    rig = ready()
    rig.valves.forget_flushes()
    assert (rig.valves.flushes_known, blocked_by(rig)) == (False, "budget_unknown")
    rig.valves.recover_flushes({}, used_before=True)
    assert (rig.valves.flushes_known, blocked_by(rig)) == (True, None)


@pytest.mark.parametrize(("used_before", "reason"), [(True, LOST), (False, "")])
def test_a_new_memory_disarms_once_if_the_bed_was_used_before(used_before, reason):
    rig = ready()
    rig.memory.bed.is_new = True
    rig.valves.recover_flushes({}, used_before=used_before)
    assert rig.own.disarmed_because == reason
    rig.guard.arm("n1")
    rig.valves.recover_flushes({}, used_before=True)
    assert rig.own.armed_by


@pytest.mark.parametrize(
    ("time_s", "another"), [(-58, True), (-57.9, False), (-42.1, False), (-42, True), (-41, True)]
)
def test_the_audit_trail_adds_the_openings_that_the_budget_lacks(time_s, another):
    rig, own = Rig(), [Dose(-300, 1), Dose(-200, 1), Dose(-50, 1)]
    rig.flushes.doses = own
    rig.valves.recover_flushes({"ART": [own[0], Dose(time_s, 2)]}, used_before=True)
    assert [dose.time_s for dose in rig.flushes.doses] == sorted([-300, -200, -50] + [time_s] * another)


def test_a_restart_counts_as_handling_of_a_line_that_was_on_somebody():
    before = ready()
    before.occupancy.tick()
    rig = Rig(memory=before.memory.aged(1))
    assert (blocked_by(rig.pulse(9)), blocked_by(rig.pulse(1))) == ("handled", None)
