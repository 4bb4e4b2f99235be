"""A host whose clocks move only when a test moves them."""

import numpy as np

from monitord.acquisition.clock import SampleClock


class Host:
    def __init__(self):
        self.now = 1000.0
        self.wall_ahead_s = 1_800_000_000.0

    def wall(self):
        return self.now + self.wall_ahead_s

    def clock(self, rate_hz, speed=1):
        return SampleClock(rate_hz, speed, lambda: self.now, self.wall)


def timing_errors(host, clock, duration_s, error, block_s=0.05):
    """Errors of the stamps and of the monotonic times against the true times, and the stamps."""
    noise, count = np.random.default_rng(0), round(block_s * clock.rate_hz)
    blocks = round(duration_s / block_s)
    taken = host.now + np.arange(1, blocks + 1) * block_s / (1 + error)
    delays = noise.exponential(0.008, blocks) + 0.3 * (noise.random(blocks) < 0.01)
    results = []
    for true, arrival in zip(taken, np.maximum.accumulate(taken + delays), strict=True):
        host.now = float(arrival)
        clock.arrive(count)
        now_s = clock.count / clock.rate_hz
        stamp = clock.wall_time(now_s).timestamp()
        results.append((stamp - true - host.wall_ahead_s, clock.monotonic_time(now_s) - true, stamp))
    return np.array(results).T
