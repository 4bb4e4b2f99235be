import numpy as np
import pytest

from monitord.acquisition.jitter_buffer import JitterBuffer
from monitord.core.errors import DeviceError
from tests.support.virtual_time import Host

RATE_HZ = 100


class Bench:
    """A device that numbers its samples, behind a jitter buffer."""

    def __init__(self, record_s=0.0):
        self.host = Host()
        self.clock = self.host.clock(RATE_HZ)
        self.jitter_buffer = JitterBuffer(self.clock, record_s)
        self.made = 0
        self.passed = []

    def send(self, count, after_s):
        self.host.now += after_s
        samples = self.made + np.arange(count, dtype=float)[:, None]
        self.made += count
        self.passed += self.jitter_buffer.admit(samples)[:, 0].tolist()

    def run(self, duration_s, ratio=1.0):
        for _ in range(round(duration_s * ratio / 0.05)):
            self.send(5, 0.05 / ratio)

    @property
    def lag_s(self):
        return self.host.now - self.clock.monotonic_time(len(self.passed) / RATE_HZ)

    def assert_unbroken(self):
        assert self.passed == list(range(int(self.passed[0]), self.made))


@pytest.mark.parametrize("ratio", [1, 1.04, 0.96, 0.92])
def test_a_sender_a_few_percent_off_is_neither_refused_nor_late(ratio):
    bench = Bench()
    bench.run(300, ratio)
    bench.assert_unbroken()
    assert abs(bench.lag_s) < 0.02


@pytest.mark.parametrize("ratio", [0.25, 0.5, 0.8, 1.25, 2])
def test_no_sample_passes_at_a_wrong_rate(ratio):
    bench = Bench()
    with pytest.raises(DeviceError, match=r"wrong rate: about \d+ samples a second are arriving, not 100"):
        bench.run(10, ratio)
    assert not bench.passed


@pytest.mark.parametrize(("ratio", "within_s"), [(0.5, 2), (0.8, 6), (1.25, 4), (2, 1)])
def test_a_rate_that_goes_wrong_is_stopped_and_may_recover(ratio, within_s):
    bench = Bench()
    bench.run(30)
    before = len(bench.passed)
    with pytest.raises(DeviceError, match="wrong rate"):
        bench.run(20, ratio)
    assert len(bench.passed) - before < within_s * ratio * RATE_HZ
    bench.jitter_buffer.interrupt()
    bench.run(10)
    assert bench.passed[-1] == bench.made - 1


@pytest.mark.parametrize("pieces", [[140], [10, 130], [40, 50, 50]])
def test_a_burst_after_a_stall_loses_nothing(pieces):
    bench = Bench()
    bench.run(10)
    bench.host.now += 1.4 - 0.05 * len(pieces)
    for count in pieces:
        bench.send(count, 0.05)
    assert abs(bench.lag_s) < 0.02
    bench.run(10)
    bench.assert_unbroken()


def test_lost_samples_become_a_gap_of_their_length_in_their_place():
    bench = Bench()
    bench.run(10)
    bench.host.now += 0.7
    bench.made += 70
    bench.run(10)
    passed = np.array(bench.passed)
    assert 70 <= np.isnan(passed).sum() <= 80
    assert np.nanmax(abs(passed - passed[0] - np.arange(len(passed)))) <= 1


def test_a_stale_buffer_at_the_start_is_shed():
    bench = Bench()
    for _ in range(4):
        bench.send(300, 0.05)
    bench.run(10)
    assert bench.passed[0] >= 1200
    bench.assert_unbroken()


def test_one_second_records_with_jitter_pass_whole_and_on_time():
    bench, noise, delay_s = Bench(record_s=1.0), np.random.default_rng(0), 0.0
    for second in range(600):
        last_s, delay_s = delay_s, noise.choice([0, 0.18, 0.66], p=[0.75, 0.2, 0.05])
        bench.send(int(noise.choice([99, 100, 101], p=[0.01, 0.98, 0.01])), 1 + delay_s - last_s)
        assert second < 10 or bench.lag_s < 0.8
    bench.assert_unbroken()
