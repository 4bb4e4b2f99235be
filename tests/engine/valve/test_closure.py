"""What made-up pressures say about the valve. Every number is exact in binary, so bounds are met exactly."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from monitord.core.events.vitals import Pressures
from monitord.engine.lifetimes.bed import Baseline, Leak
from monitord.engine.valve import closure
from tests.support.engine_rig import beat

RATE_HZ = 128
BEFORE = Baseline(systolic=120, pulse=40, mean=90, level=88, latest_level=84, spread=20, beat_s=0.5)
LEAK = Leak(mean_before=100, mean_after=150)
"""A quarter of the way to the bag's pressure."""
BIT = 1 / 64


def pulses(mean, spread):
    return np.tile(np.repeat([mean + spread / 2, mean - spread / 2], 32), 10)


def beats(*means, pulse=100, duration_s=1.0):
    return [beat(0, 50 + pulse, 50, mean, duration_s=duration_s) for mean in means]


def has_stopped(leak, run):
    return not closure.updated(leak, run).flowing


def test_the_baseline_has_the_level_of_all_the_seconds_before_and_of_the_last_two():
    baseline = closure.baseline_of(np.arange(801) / 10, Pressures(120, 70, 90), 50, 100)
    assert astuple(baseline) == pytest.approx((120, 50, 90, 40, 67.6, 72, 0.5))


def test_missing_samples_are_left_out_of_the_baseline():
    before = np.concatenate([pulses(90, 20), [np.nan] * 700])
    assert astuple(closure.baseline_of(before, Pressures(120, 70, 91), 64, RATE_HZ))[3:6] == (90, 90, 20)


@pytest.mark.parametrize(("pulse", "bound"), [(40, 115), (71, 125.5)])
def test_wide_open_is_25_mmhg_and_half_the_pulse_over_the_usual_mean(pulse, bound):
    before = replace(BEFORE, pulse=pulse)
    found = [closure.is_wide_open(mean, before) for mean in (90, bound, bound + BIT)]
    assert found == [False, False, True]


def test_raised_is_10_mmhg_over_the_level():
    assert [closure.is_raised(mean, BEFORE) for mean in (90, 98, 98 + BIT)] == [False, False, True]


@pytest.mark.parametrize(("peak", "none"), [(135 - BIT, True), (135, False), (300, False), (np.nan, False)])
def test_an_opening_has_an_effect_from_15_mmhg_over_systolic_or_if_a_sample_is_missing(peak, none):
    assert closure.had_no_effect(np.array([80, peak]), BEFORE) is none


@pytest.mark.parametrize(("peak", "weak"), [(180, True), (180 + BIT, False), (np.nan, True)])
def test_an_opening_is_weak_unless_it_is_seen_60_mmhg_over_systolic(peak, weak):
    assert closure.was_weak(np.array([80, peak]), BEFORE) is weak


@pytest.mark.parametrize(
    ("mean", "spread", "leaks"),
    [
        (98, 20, False),
        (98 + BIT, 23 - BIT, True),
        (110, 23, False),
        (115, 40, False),
        (115 + BIT, 40, True),
    ],
)
def test_after_a_weak_opening_a_leak_is_a_rise_with_a_pulse_under_15_percent_wider(mean, spread, leaks):
    assert closure.leaking_mean(pulses(mean, spread), BEFORE, RATE_HZ, weak=True) == (mean if leaks else None)


@pytest.mark.parametrize(
    ("mean", "spread", "latest_level", "leaks"),
    [
        (99, 50, 84, False),
        (100, 50, 84, False),
        (100 + BIT, 51 - BIT, 84, True),
        (110, 51, 84, False),
        (110, 52, 84, False),
        (110, 50, 100, False),
        (110, 50, 100 - BIT, True),
        (115 + BIT, 60, 110, True),
    ],
)
def test_after_a_full_opening_a_leak_is_a_sudden_lasting_rise_with_no_wider_pulse(
    mean, spread, latest_level, leaks
):
    before = replace(BEFORE, spread=50, latest_level=latest_level)
    found = closure.leaking_mean(pulses(mean, spread), before, RATE_HZ, weak=False)
    assert found == (mean if leaks else None)


@pytest.mark.parametrize(("latest_level", "mean"), [(90.95, 105), (91.05, None)])
def test_a_rise_is_sudden_if_nine_tenths_of_it_are_10_mmhg_up(latest_level, mean):
    after = 100 + (np.arange(164) - 31.5) / 10
    before = replace(BEFORE, latest_level=latest_level)
    assert closure.leaking_mean(after, before, RATE_HZ, weak=False) == pytest.approx(mean)


@pytest.mark.parametrize(("spread", "may"), [(16 - BIT, True), (16, False), (20, False)])
def test_a_pulse_narrowed_by_over_a_fifth_may_hide_a_leak(spread, may):
    assert closure.may_hide_leak(pulses(88, spread), BEFORE) is may


@pytest.mark.parametrize(
    ("mean_after", "means", "stopped"),
    [
        (220, [100] * 6, True),
        (219.9, [60] * 13, False),
        (300, [100] * 5, False),
        (300, [280] * 7 + [100] * 4 + [280] * 2, True),
        (300, [100] * 4 + [280] * 3, False),
    ],
)
def test_a_wide_leak_has_stopped_if_six_beats_are_back(mean_after, means, stopped):
    assert has_stopped(Leak(100, mean_after), beats(*means)) is stopped


@pytest.mark.parametrize(
    ("mean_after", "mean", "then"),
    [(300, 270 - BIT, 270 - BIT), (300, 270, 300), (250, 202, 202), (250, 203, 250), (150, 120, 150)],
)
def test_beats_that_ride_on_a_leak_confirm_it_and_narrow_it_if_they_are_too_low_for_it(
    mean_after, mean, then
):
    assert closure.updated(Leak(100, mean_after, pulse_before=50), beats(*[mean] * 6)) == Leak(100, then)


@pytest.mark.parametrize(("pulse", "none"), [(40 + BIT, True), (40, False), (30, False)])
def test_there_was_no_leak_if_the_first_beats_have_the_old_mean_and_pulse(pulse, none):
    leak = replace(LEAK, pulse_before=50)
    assert closure.updated(leak, beats(*[100] * 6, pulse=pulse)) == (None if none else leak)


@pytest.mark.parametrize(("mean", "stopped"), [(110, True), (110 + BIT, False)])
def test_a_leak_has_not_stopped_until_the_mean_is_back_within_10_mmhg(mean, stopped):
    assert has_stopped(LEAK, beats(*[160] * 7) + beats(*[mean] * 6, pulse=110)) is stopped


@pytest.mark.parametrize(
    ("mean", "usual_pulse", "stopped"),
    [(100, 137, True), (100, 137.5, False), (100, 200, False), (67.5, 200, False), (67.5 - BIT, 200, True)],
)
def test_a_step_to_a_narrow_pulse_is_no_end_unless_the_bag_alone_would_give_more(mean, usual_pulse, stopped):
    run = beats(*[150] * 7) + beats(*[mean] * 6, pulse=110)
    assert has_stopped(replace(LEAK, usual_pulse=usual_pulse), run) is stopped


def test_a_valve_that_showed_the_bag_itself_has_shut_once_the_mean_is_back():
    assert has_stopped(Leak(100, 320), beats(*[100] * 6))


@pytest.mark.parametrize(("mean", "again"), [(240, False), (240 + BIT, True)])
def test_no_leak_gives_more_than_the_bags_pressure(mean, again):
    run = beats(*[100] * 7) + beats(*[mean] * 6, pulse=10)
    assert closure.has_started_again(Leak(100, 320), run) is again


WITH, WITHOUT = beats(*[150] * 6), beats(*[100] * 6, pulse=110)
STEPS = [
    (WITH, WITHOUT, True),
    # Between the typical beats lie 0.7 of the leak's 50 mmHg, and between all of them 0.3.
    (beats(*[135 + BIT] * 6), WITHOUT, True),
    (beats(*[135] * 6), WITHOUT, False),
    (beats(*[130] * 6), WITHOUT, False),
    (beats(115 + BIT) + WITH[1:], WITHOUT, True),
    (beats(115) + WITH[1:], WITHOUT, False),
    (WITH[1:] + beats(110), WITHOUT, False),
    (WITH, beats(135) + WITHOUT[1:], False),
    (WITH, WITHOUT[1:] + beats(135), False),
    # The same leak lifts a lower pressure by more.
    (beats(*[112] * 6), beats(*[72] * 6, pulse=110), True),
    (beats(*[111.8] * 6), beats(*[72] * 6, pulse=110), False),
    (beats(*[200] * 6), beats(*[72] * 6, pulse=110), True),
    # Without the leak the pulse is wider.
    (WITH, beats(*[100] * 6, pulse=103 + BIT), True),
    (WITH, beats(*[100] * 6, pulse=103), False),
    (WITH, beats(*[100] * 6, pulse=102), False),
    # The heart keeps its rate.
    (beats(*[150] * 6, duration_s=0.5), beats(*[100] * 6, pulse=110, duration_s=0.57), True),
    (beats(*[150] * 6, duration_s=0.5), beats(*[100] * 6, pulse=110, duration_s=0.575), False),
    (beats(*[150] * 6, duration_s=1.2), WITHOUT, False),
]


@pytest.mark.parametrize("between", [60, 200])
@pytest.mark.parametrize(("with_leak", "without", "step"), STEPS)
def test_a_leak_stops_and_starts_with_a_step_of_its_size_within_one_beat(with_leak, without, step, between):
    assert has_stopped(LEAK, with_leak + beats(between) + without) is step
    assert closure.has_started_again(LEAK, without + beats(between) + with_leak) is step


def test_a_step_needs_six_beats_on_each_side_and_earlier_ones_do_not_count():
    assert not has_stopped(LEAK, WITH + WITHOUT)
    assert not closure.has_started_again(LEAK, WITHOUT + WITH)
    assert has_stopped(LEAK, beats(60, 60) + WITH + beats(120) + WITHOUT)


def test_a_leak_whose_old_pulse_is_not_known_ends_on_any_wider_one():
    assert has_stopped(LEAK, beats(*[150] * 7, pulse=0.5) + beats(*[100] * 6, pulse=0.6))
