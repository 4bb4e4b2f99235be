"""The task that keeps samples coming: a source's failure becomes a marked gap and a reconnection."""

import logging
import time
from dataclasses import dataclass

import anyio
import numpy as np
from anyio.abc import ObjectSendStream

from monitord.daemon.clock import SampleClock
from monitord.devices.interfaces import Source
from monitord.errors import DeviceError
from monitord.samples import Samples

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Block:
    samples: Samples
    arrived: float
    """On `time.monotonic`."""
    fault: str = ""
    """Why the block is a gap."""
    disarm: str = ""
    """Why the bed's valves must be disarmed, such as a channel whose label changed."""


async def acquire(
    bed: str, source: Source, columns: int, clock: SampleClock, out: ObjectSendStream[Block]
) -> None:
    async def deliver(samples: Samples, fault: str = "") -> None:
        clock.advance(len(samples))
        await out.send(Block(samples, time.monotonic(), fault))

    reported = ""
    while True:
        try:
            await source.stream(deliver)
        except DeviceError as error:
            if str(error) != reported:
                log.warning("%s: %s", bed, error)
            reported = str(error)
        await anyio.sleep(1)
        await deliver(np.full((min(clock.overdue(), round(2 * source.rate_hz)), columns), np.nan), reported)
