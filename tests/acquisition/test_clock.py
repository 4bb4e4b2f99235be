import numpy as np
import pytest

from tests.support.virtual_time import Host, timing_errors

RATE_HZ = 500


@pytest.mark.parametrize("error", [200e-6, -200e-6])
def test_stamps_keep_to_the_wall_clock_for_a_day(error):
    host = Host()
    stamp_errors, _, stamps = timing_errors(host, host.clock(RATE_HZ), 86_400, error, block_s=2)
    assert abs(stamp_errors).max() < 0.1
    assert np.percentile(abs(np.diff(stamps) - 2), 90) < 1e-5


@pytest.mark.parametrize("error", [0, 200e-6, 0.03, -0.03, -0.08])
def test_arrival_times_are_known_to_20_ms_even_from_a_sloppy_sender(error):
    host = Host()
    stamp_errors, arrival_errors, stamps = timing_errors(host, host.clock(RATE_HZ), 120, error)
    assert abs(arrival_errors[200:]).max() < 0.02
    assert abs(stamp_errors[200:]).max() < 0.1
    assert np.diff(stamps).min() > 0


@pytest.mark.parametrize("step_s", [3600, -3600, 0.3])
def test_stamps_follow_a_step_of_the_wall_clock_and_old_ones_stand(step_s):
    host = Host()
    clock = host.clock(RATE_HZ)
    timing_errors(host, clock, 20, 0)
    before = [clock.wall_time(time_s) for time_s in (-100, 5, 19.9)]
    host.wall_ahead_s += step_s
    stamp_errors, arrival_errors, _ = timing_errors(host, clock, 20, 0)
    assert abs(stamp_errors[25 if step_s == 0.3 else 0 :]).max() < 0.1
    assert abs(arrival_errors[25:]).max() < 0.04
    assert [clock.wall_time(time_s) for time_s in (-100, 5, 19.9)] == before


def test_a_recording_that_falls_behind_shows_as_lag():
    host = Host()
    clock = host.clock(RATE_HZ)
    for _ in range(10):
        host.now += 1.5
        clock.advance(RATE_HZ)
    assert host.now - clock.monotonic_time(10) == 5
    assert clock.overdue() == 5 * RATE_HZ


def test_at_another_speed_stamps_are_the_origin_plus_the_sample_time():
    host = Host()
    clock, origin = host.clock(RATE_HZ, speed=60), host.wall()
    host.now += 10
    host.wall_ahead_s += 3600
    clock.advance(600 * RATE_HZ)
    assert clock.wall_time(600).timestamp() == origin + 600
    assert clock.monotonic_time(600) == host.now


def test_a_slow_start_is_not_lag():
    host = Host()
    clock = host.clock(RATE_HZ)
    host.now += 5
    clock.start()
    assert (clock.monotonic_time(0), clock.wall_time(0).timestamp()) == (host.now, host.wall())
