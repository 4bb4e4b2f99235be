"""What the daemon needs of a source and of a valve. Both raise `DeviceError` when they fail."""

from typing import Protocol, runtime_checkable

from monitord.core.errors import DeviceError
from monitord.core.samples import Samples

BLANK_AFTER_CHANGE_S = 6
"""Of a line's label. The engine then treats the line as handled, and withdraws its correction."""


class Deliver(Protocol):
    async def __call__(self, samples: Samples, fault: str = "", disarm: str = "", first: int = 0) -> None:
        """`fault` explains any NaN among the samples; `disarm` says why no valve may open any more.

        A `StampedInstrument` gives `first`, the first sample's number on the sender's own time axis.
        """


class Source(Protocol):
    rate_hz: float
    speed: float
    """Seconds of signal per second: 1 for anything real."""
    simulated: bool
    valve_barred: str
    """Why no opening can be timed from this source; empty if one can."""

    async def stream(self, deliver: Deliver) -> None:
        """Connect, and deliver blocks of the bed's channels, a row per sample, until something fails."""


@runtime_checkable
class Instrument(Source, Protocol):
    """A source with a clock of its own, which is watched for silence, loss and a wrong rate."""

    port: str
    record_s: float
    """How much signal it gathers before it sends any; 0 if it streams."""


@runtime_checkable
class StampedInstrument(Instrument, Protocol):
    """An instrument that says when each block was measured, and notices a dead link by itself.

    Its `rate_hz`, `record_s` and `simulated` follow what the sender states.
    """

    @property
    def why_silent(self) -> str:
        """Why nothing is being delivered; empty if it knows no more than its last error said."""


class RateChanged(Exception):
    """The source has a new `rate_hz`, so its bed needs a new clock and engine."""


class OpeningNotSent(DeviceError):
    """Nothing was written to the valve, so it certainly stayed shut."""


class ValveFoundOpen(DeviceError):
    """The relay was on without an order."""


class Valve(Protocol):
    async def check(self) -> None:
        """Connect if need be, and make sure that the valve is shut and will obey."""

    async def open(self, duration_s: float, time_s: float) -> None:
        """Open for `duration_s`, once. `time_s` is the present on the bed's time axis."""

    async def aclose(self) -> None: ...
