"""Playing prepared samples at the pace of a clock."""

from collections.abc import Callable

import anyio

from monitord.devices.interfaces import Deliver
from monitord.samples import Samples

_BLOCK_S = 0.08
_LONGEST_BLOCK_S = 1.0


async def play(take: Callable[[int], Samples], rate_hz: float, speed: float, deliver: Deliver) -> None:
    """Deliver what `take` gives for a count of samples, until it gives none."""
    count = round(min(_BLOCK_S * max(1.0, speed / 4), _LONGEST_BLOCK_S) * rate_hz)
    due = anyio.current_time()
    while True:
        await anyio.sleep_until(due + count / rate_hz / speed)
        block = take(count)
        if not len(block):
            return
        due += len(block) / rate_hz / speed
        await deliver(block)
