import pytest

from monitord.core.events.vitals import BeatFault
from monitord.engine.lifetimes.person import FailedTest, FlushRecord
from monitord.engine.valve.clot import ClotWatch
from tests.support.engine_rig import beat


def lifts(watch, count, pulse, steepness=10, fault=None):
    """After which of these beats, counted from 1, the suspicion ends."""
    each = beat(0, 70 + pulse, 70, dp_dt=steepness * pulse, fault=fault)
    return [number for number in range(1, count + 1) if watch.is_lifted_by(each)]


def occluded(open_pulse_mmhg=30):
    watch = ClotWatch(flushes := FlushRecord())
    watch.suspect_occlusion("flat", open_pulse_mmhg)
    return watch, flushes


def failed():
    watch = ClotWatch(flushes := FlushRecord())
    watch.on_failed_test()
    assert not lifts(watch, 8, 40, 2.5)
    return watch, flushes


def test_without_a_suspicion_no_beat_lifts_one():
    assert not lifts(ClotWatch(FlushRecord()), 10, 50)


@pytest.mark.parametrize(
    ("needed", "pulse", "lifted"),
    [(30, 29.9, []), (30, 30, [8]), (30, 50, [8]), (10, 24.9, []), (10, 25, [8])],
)
def test_an_occlusion_ends_with_eight_beats_of_the_pulse_it_names_and_25_mmhg(needed, pulse, lifted):
    watch, flushes = occluded(needed)
    assert lifts(watch, 10, pulse) == lifted
    assert (flushes.occlusion is None) == bool(lifted)


@pytest.mark.parametrize(("pulse", "fault"), [(20, None), (50, BeatFault.NOISE)])
def test_one_narrow_or_invalid_beat_starts_the_count_anew(pulse, fault):
    watch, _ = occluded()
    assert lifts(watch, 7, 50) + lifts(watch, 1, pulse, fault=fault) + lifts(watch, 10, 50) == [8]


def test_beats_from_before_a_suspicion_do_not_count_against_it():
    watch, flushes = occluded()
    lifts(watch, 8, 50)
    watch.suspect_occlusion("flat again", 30)
    assert lifts(watch, 8, 50) == [8]
    watch.on_failed_test()
    lifts(watch, 8, 20, steepness=7.5)
    assert flushes.failed == FailedTest(20, 7.5)


@pytest.mark.parametrize(
    ("pulse", "steepness", "lifted"),
    [(48.1, 3.01, True), (48, 9, False), (45, 9, False), (80, 3, False), (80, 2.75, False)],
)
def test_a_failed_test_ends_with_a_pulse_that_is_a_fifth_wider_and_steeper(pulse, steepness, lifted):
    watch, flushes = failed()
    assert lifts(watch, 10, pulse, steepness) == ([8] if lifted else [])
    assert (flushes.failed is None) == lifted


def test_the_end_of_an_occlusion_leaves_a_failed_test_standing():
    watch, flushes = failed()
    watch.suspect_occlusion("flat", 30)
    assert not lifts(watch, 10, 40)
    assert (flushes.occlusion, flushes.failed) == (None, FailedTest(40, 2.5))


def test_a_passed_test_ends_both_suspicions():
    watch, flushes = failed()
    watch.suspect_occlusion("flat", 30)
    watch.on_passed_test()
    assert flushes == FlushRecord()


def test_what_the_pulse_alone_raised_ends_with_a_wider_pulse_that_is_no_steeper():
    watch = ClotWatch(FlushRecord())
    watch.on_failed_test(by_pulse=True)
    assert lifts(watch, 8, 40) + lifts(watch, 10, 50) == [8]
