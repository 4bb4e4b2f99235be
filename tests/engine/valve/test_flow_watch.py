"""The two looks after an opening, a relay found on, and the end of a leak. The patient's mean is 90."""

from dataclasses import replace

import numpy as np
import pytest

from monitord.core.errors import Refusal
from monitord.core.events.alarms import AlarmKind, AlarmState
from monitord.core.events.flushes import ValveOpening
from monitord.engine.lifetimes.bed import Leak
from tests.support.engine_rig import OTHER, Rig, beat, ready, wave

STUCK, NO_EFFECT = AlarmKind.VALVE_STUCK_OPEN, AlarmKind.VALVE_NO_PRESSURE


def opened(peak=300):
    """Open from 10.5 to 10.8 s. It is now 11.5 s, where both looks begin."""
    rig = ready()
    rig.flow.expect(ValveOpening("ART", 10.5, 0.3, 0.45))
    return rig.hold(90, 0.5).hold(peak, 0.3).hold(90, 0.7)


def leaking():
    """A quarter of the way to the bag's pressure."""
    return opened().hold(142.5, 1)


def add_beats(rig, count, mean, pulse, *, after_s=0.0, **changes):
    rig.hold(mean, after_s)
    for _ in range(count):
        rig.flow.add(replace(beat(rig.now_s, 50 + pulse, 50, mean, duration_s=0.5), **changes))
        rig.hold(mean, 0.5)
    return rig


def stopped():
    return add_beats(add_beats(leaking(), 7, 142.5, 37), 6, 90, 50)


def test_a_valve_that_shuts_is_seen_shut_after_the_second_look():
    rig = opened().feed(wave(seconds=4)).hold(90, 0.99)
    assert rig.equipment.closing
    assert not rig.flow.spoils_beats
    assert (rig.hold(90, 0.01).equipment.closing, rig.present, rig.actions) == (None, {}, [])


def test_the_baseline_is_the_last_8_s_and_the_usual_beat():
    rig = ready().feed(np.arange(900) / 10)
    for _ in range(5):
        rig.watch.add(beat(duration_s=0.5))
    rig.flow.expect(ValveOpening("ART", 19.5, 0.3, 0.45))
    before = rig.equipment.closing.before
    assert (before.level, before.beat_s, before.systolic) == pytest.approx((49.95, 0.5, 120))


def test_a_wide_open_valve_alarms_and_disarms_at_the_first_look():
    rig = opened().hold(200, 0.99)
    assert not rig.present
    assert "clamped" in rig.hold(200, 0.01).present[STUCK].detail
    assert rig.actions == [("disarm", "monitord", "the pressure stayed high after an opening")]
    assert (rig.flow.spoils_beats, rig.equipment.closing) == (True, None)


def test_a_raised_pressure_spoils_beats_until_the_second_look_finds_it_back():
    rig = opened().feed(wave(105))
    assert (rig.flow.spoils_beats, rig.flow.is_stuck) == (True, False)
    assert (rig.feed(wave(seconds=4)).flow.spoils_beats, rig.present) == (False, {})


@pytest.mark.parametrize(("peak", "mean", "leaks"), [(300, 103, True), (300, 101, False), (170, 101, True)])
def test_a_small_leak_is_found_at_the_second_look_and_a_smaller_one_after_a_weak_opening(peak, mean, leaks):
    rig = opened(peak).feed(wave(mean, seconds=5))
    assert (STUCK in rig.present, rig.flow.is_stuck) == (leaks, leaks)


def test_an_opening_that_raises_no_pressure_alarms_and_disarms():
    rig = opened(peak=130).feed(wave(spread=120))
    assert set(rig.present) == {NO_EFFECT}
    assert [detail[:29] for _, _, detail in rig.feed(wave(seconds=4)).actions] == [
        "an opening raised no pressure"
    ]


@pytest.mark.parametrize(("peak_s", "alarms"), [(0.49, {NO_EFFECT}), (0.5, set()), (1.69, set())])
def test_an_effect_counts_from_the_opening_to_the_first_look(peak_s, alarms):
    rig = Rig().pulse(1)
    rig.flow.expect(ValveOpening("ART", 1.5, 0.5, 0.75))
    assert set(rig.hold(90, peak_s).hold(300, 0.01).hold(90, 3).present) == alarms


def test_a_weak_leak_is_not_taken_for_an_empty_bag():
    assert not opened(peak=130).feed(wave(105)).present
    rig = opened(peak=130).feed(wave())
    assert set(rig.feed(wave(105, 30, seconds=4)).present) == {STUCK}


def test_an_order_that_was_not_given_is_not_looked_at():
    rig = opened(peak=90)
    rig.flow.expect_nothing()
    assert not rig.hold(200, 10).present


@pytest.mark.parametrize(("missing_s", "seen"), [(0.5, True), (0.51, False)])
def test_a_look_that_misses_over_half_its_samples_disarms_and_is_made_again(missing_s, seen):
    rig = opened().hold(np.nan, missing_s).hold(200, 1 - missing_s)
    assert (STUCK in rig.present, "not seen to close" in rig.own.disarmed_because) == (seen, not seen)
    assert (STUCK in rig.hold(200, 0.99).present) == seen
    assert STUCK in rig.hold(200, 0.01).present


def test_a_gap_over_the_second_look_keeps_the_closing_watched():
    rig = opened().feed(wave()).hold(np.nan, 4)
    assert STUCK in rig.hold(200, 1).present


def test_a_restart_puts_the_look_off_but_does_not_forget_that_the_opening_may_be_weak():
    rig = Rig(memory=opened().memory.aged(20)).hold(101, 0.7)
    assert not rig.flow.spoils_beats
    assert not rig.feed(wave(101, seconds=4)).present
    assert STUCK in rig.feed(wave(101)).present


def test_a_relay_found_on_is_stuck_until_it_reads_off_after_the_pressure_has_been_looked_at():
    rig = ready()
    rig.flow.on_relay_found_on("found on")
    assert (rig.flow.is_stuck, rig.own.disarmed_because) == (True, "found on")
    rig.feed(wave(seconds=5)).flow.on_relay_found_off()
    assert set(rig.present) == {STUCK}
    rig.feed(wave()).flow.on_relay_found_off()
    assert (rig.flow.is_stuck, rig.present) == (False, {})


def test_a_relay_that_is_still_on_starts_no_second_watch():
    rig = ready()
    rig.flow.on_relay_found_on("found on")
    rig.feed(wave(seconds=6)).flow.on_relay_found_on("found on")
    assert rig.equipment.closing is None


def test_a_relay_found_on_after_an_opening_keeps_the_baseline_from_before_it():
    rig = opened()
    closing = rig.equipment.closing
    rig.flow.on_relay_found_on("found on")
    assert rig.equipment.closing is closing


@pytest.mark.parametrize("rig", [lambda: Rig().hold(90, 10), lambda: ready().hold(np.nan, 10)])
def test_a_relay_found_on_alarms_also_without_a_pressure_to_compare_with(rig):
    rig = rig()
    rig.flow.on_relay_found_on("found on")
    assert (set(rig.present), rig.equipment.closing) == ({STUCK}, None)


def test_a_relay_that_reads_off_does_not_end_a_leak():
    rig = leaking()
    rig.flow.on_relay_found_on("found on")
    rig.flow.on_relay_found_off()
    assert STUCK in rig.present


def test_a_clamped_relay_that_stays_on_alarms_again_only_after_an_arming_or_having_been_off():
    for forget in (lambda rig: rig.guard.arm("n1"), lambda rig: rig.flow.on_relay_found_off()):
        rig = ready()
        rig.flow.on_relay_found_on("found on")
        rig.flow.on_clamped("n1")
        rig.flow.on_relay_found_on("found on")
        assert (rig.alarms.standing, rig.equipment.closing) == ((), None)
        forget(rig)
        rig.flow.on_relay_found_on("found on")
        assert STUCK in rig.present


@pytest.mark.parametrize("acknowledged", [False, True])
def test_staffs_word_that_it_is_clamped_ends_the_alarm_without_latching_it(acknowledged):
    rig = leaking()
    if acknowledged:
        rig.alarms.acknowledge(rig.present[STUCK].id, "n1")
    rig.flow.on_clamped("n1")
    assert (rig.alarms.standing, rig.flow.is_stuck) == ((), False)
    with pytest.raises(Refusal, match="not stuck"):
        rig.flow.on_clamped("n1")
    rig.flow.on_relay_found_on("found on")
    assert STUCK in rig.present


def test_a_leak_that_is_seen_to_stop_leaves_its_alarm_latched():
    assert [(each.kind, each.state) for each in stopped().alarms.standing] == [(STUCK, AlarmState.LATCHED)]


@pytest.mark.parametrize(("break_s", "ends"), [(0, True), (1.5, True), (1.51, False)])
@pytest.mark.parametrize("before", [7, 9])
def test_a_step_down_ends_a_leak_only_in_an_unbroken_run_of_beats(before, break_s, ends):
    rig = add_beats(add_beats(leaking(), before, 142.5, 37), 5, 90, 50, after_s=break_s)
    assert rig.flow.is_stuck
    assert (STUCK not in add_beats(rig, 1, 90, 50).present) == ends


@pytest.mark.parametrize("break_s", [2, 12.5])
def test_a_break_after_the_first_beat_of_a_run_ends_it_too(break_s):
    assert add_beats(add_beats(leaking(), 1, 60, 50), 5, 60, 50, after_s=break_s).flow.is_stuck


def test_a_break_is_counted_from_the_end_of_the_last_beat():
    rig = add_beats(leaking(), 4, 60, 50)
    add_beats(rig, 1, 60, 50, duration_s=2.5)
    assert not add_beats(rig, 1, 60, 50, after_s=2).flow.is_stuck


def test_a_wave_without_a_heart_rate_is_no_evidence():
    assert add_beats(leaking(), 10, 60, 50, heart_rate=None).flow.is_stuck


def test_a_stopped_leak_alarms_again_on_the_opposite_step_and_needs_fresh_beats_to_end():
    rig = add_beats(add_beats(stopped(), 7, 60, 50), 5, 120, 37)
    assert not rig.flow.is_stuck
    assert "started again" in add_beats(rig, 1, 120, 37).present[STUCK].detail
    assert add_beats(rig, 7, 60, 50).flow.is_stuck


def test_beats_from_before_the_clamp_show_no_step():
    rig = add_beats(leaking(), 7, 90, 39)
    rig.flow.on_clamped("n1")
    assert not add_beats(rig, 6, 142.5, 37).present


@pytest.mark.parametrize("forget", [lambda rig: rig.guard.arm("n1"), lambda rig: rig.assign(OTHER)])
def test_an_arming_or_a_new_person_ends_the_watch_for_a_stopped_leak(forget):
    forget(rig := stopped())
    assert not add_beats(add_beats(rig, 7, 60, 50), 6, 120, 37).present


def test_a_new_person_does_not_end_a_leak_that_flows():
    rig = leaking()
    rig.assign(OTHER)
    assert (rig.equipment.leak, set(rig.present)) == (
        Leak(pytest.approx(90), 142.5, pulse_before=50, usual_pulse=50),
        {STUCK},
    )


@pytest.mark.parametrize(("mean", "before"), [(80, 80), (100, 90)])
def test_a_leak_is_measured_from_the_lower_of_the_usual_mean_and_the_last_seconds(mean, before):
    rig = ready().feed(wave(mean, seconds=8))
    rig.flow.on_relay_found_on("found on")
    assert rig.hold(200, 2).equipment.leak.mean_before == pytest.approx(before)


@pytest.mark.parametrize(
    ("peak", "released", "spread", "alarms"),
    [
        (170, True, 50, set()),
        (170, False, 50, {NO_EFFECT}),
        (170, True, 30, {NO_EFFECT}),
        (300, False, 30, set()),
    ],
)
def test_a_weak_opening_without_a_release_or_with_a_narrowed_pulse_asks_for_a_check(
    peak, released, spread, alarms
):
    rig = opened(peak)
    if released:
        rig.flow.on_release()
    assert (set(rig.feed(wave(90, spread, 5)).present), bool(rig.own.armed_by)) == (alarms, not alarms)


def test_no_check_is_asked_for_a_valve_that_is_stuck_already():
    rig = ready()
    rig.flow.on_relay_found_on("found on")
    assert set(rig.feed(wave(90, 30, 6)).present) == {STUCK}


@pytest.mark.parametrize(("down_s", "alarm"), [(299, STUCK), (299.01, NO_EFFECT)])
def test_after_five_minutes_the_pressure_is_no_longer_compared_and_a_check_is_asked_for(down_s, alarm):
    rig = ready()
    rig.flow.expect(ValveOpening("ART", 10.5, 0.5, 0.75))
    rig = Rig(memory=rig.memory.aged(11 + down_s)).hold(200, 1)
    assert (set(rig.present), rig.equipment.closing) == ({alarm}, None)


def test_a_restart_awaits_no_release():
    assert not Rig(memory=opened().memory.aged(20)).feed(wave(seconds=6)).present


@pytest.mark.parametrize(("diastolic", "air"), [(20, 14), (71, 35.5), (100, 40)])
@pytest.mark.parametrize(("over", "seen"), [(-14, False), (0, False), (0.1, True)])
def test_a_line_open_to_air_shows_nothing_of_the_valve_although_it_is_not_zeroed(diastolic, air, over, seen):
    rig = ready().pulse(8, diastolic=diastolic)
    rig.flow.expect(ValveOpening("ART", 18.5, 0.3, 0.45))
    assert bool(rig.hold(300, 1.5).hold(air + over, 1).own.armed_by) == seen


@pytest.mark.parametrize(("before", "alarms"), [(leaking, {STUCK}), (opened, set())])
def test_a_stuck_valve_alarms_again_after_a_restart_that_ended_its_alarm(before, alarms):
    rig = Rig(memory=before().memory.aged(20))
    rig.memory.bed.alarms.clear()
    rig.flow.resume()
    assert set(rig.present) == alarms


def test_staff_may_say_clamped_of_a_leak_that_seems_to_have_stopped_and_again_after_it_restarts():
    rig = stopped()
    for line, kind in (("PA", STUCK), ("", STUCK), ("ART", AlarmKind.NO_SIGNAL)):
        rig.alarms.start(line, kind)
    rig.flow.on_clamped("n1")
    assert [each.state for each in rig.alarms.standing] == [AlarmState.ACTIVE] * 3
    assert not add_beats(add_beats(rig, 7, 60, 50), 6, 120, 37).equipment.leak.clamped


def test_clamped_is_refused_for_a_valve_that_never_leaked():
    with pytest.raises(Refusal, match="not stuck"):
        Rig().flow.on_clamped("n1")
