"""Playing prepared samples at the pace of a clock."""

from collections.abc import Callable

import anyio

from monitord.devices.interfaces import Deliver
from monitord.samples import Samples

_BLOCK_S = 0.08
_LIVE_BLOCK_S = 0.05
"""A sample waits this long for its block to fill, and is to be dealt with in twice that."""
_LONGEST_BLOCK_S = 1.0


class Pace:
    """Its time runs from its making, so whatever holds the player up is made good afterwards."""

    def __init__(self, rate_hz: float, speed: float) -> None:
        self._per_second = rate_hz * speed
        block_s = _LIVE_BLOCK_S if speed == 1 else min(_BLOCK_S * max(1.0, speed / 4), _LONGEST_BLOCK_S)
        self._usual = round(block_s * rate_hz)
        # Only a live source catches up in longer blocks: at any other speed, load must change no result.
        self._most = round(_LONGEST_BLOCK_S * rate_hz) if speed == 1 else self._usual
        self._played_until = anyio.current_time()

    async def play(self, take: Callable[[int], Samples], deliver: Deliver) -> None:
        """Deliver what `take` gives for a count of samples, until it gives none."""
        while True:
            await anyio.sleep_until(self._played_until + self._usual / self._per_second)
            due = int((anyio.current_time() - self._played_until) * self._per_second)
            block = take(min(max(due, self._usual), self._most))
            if not len(block):
                return
            self._played_until += len(block) / self._per_second
            await deliver(block)


async def play(take: Callable[[int], Samples], rate_hz: float, speed: float, deliver: Deliver) -> None:
    await Pace(rate_hz, speed).play(take, deliver)
