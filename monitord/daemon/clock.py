"""The wall-clock and monotonic times of a bed's samples."""

import time
from datetime import UTC, datetime, timedelta


class SampleClock:
    def __init__(self, rate_hz: float, speed: float) -> None:
        self._rate_hz = rate_hz
        self._speed = speed
        self._wall_origin = datetime.now(UTC)
        self._origin = time.monotonic()
        self._count = 0

    def advance(self, count: int) -> None:
        """That many more samples have just arrived."""
        self._count += count

    def overdue(self) -> int:
        """How many samples should have come by now and have not."""
        return max(0, int((time.monotonic() - self._origin) * self._speed * self._rate_hz) - self._count)

    def wall_time(self, time_s: float) -> datetime:
        return self._wall_origin + timedelta(seconds=time_s)

    def monotonic_time(self, time_s: float) -> float:
        """When, on `time.monotonic`, the sample at `time_s` arrives."""
        return self._origin + time_s / self._speed
