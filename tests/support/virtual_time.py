"""A host whose clocks move only when a test moves them."""

from monitord.daemon.clock import SampleClock


class Host:
    def __init__(self):
        self.now = 1000.0
        self.wall_ahead_s = 1_800_000_000.0

    def wall(self):
        return self.now + self.wall_ahead_s

    def clock(self, rate_hz, speed=1):
        return SampleClock(rate_hz, speed, lambda: self.now, self.wall)
