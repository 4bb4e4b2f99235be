"""What the daemon needs of a source and of a valve. Both raise `DeviceError` when they fail."""

from collections.abc import Awaitable, Callable
from typing import Protocol

from monitord.samples import Samples

Deliver = Callable[[Samples], Awaitable[None]]


class Source(Protocol):
    rate_hz: float
    speed: float
    """Seconds of signal per second: 1 for anything real."""
    simulated: bool
    valve_barred: str
    """Why no pulse can be timed from this source; empty if one can."""

    async def stream(self, deliver: Deliver) -> None:
        """Connect, and deliver blocks of the bed's channels, a row per sample, until something fails."""


class Valve(Protocol):
    async def check(self) -> None:
        """Connect if need be, and make sure that the valve is shut and will obey."""

    async def pulse(self, duration_s: float, time_s: float) -> None:
        """Open for `duration_s`, once. `time_s` is the present on the bed's time axis."""

    async def aclose(self) -> None: ...
