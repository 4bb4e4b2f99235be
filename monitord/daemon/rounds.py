"""The two tasks that all live beds share: one corrects their newest samples, and one decides for them.

Sources hand over their samples together, every 30 ms. Most are corrected at once in a bank, and the rest
bed by bed. Deciding costs far more but is due only once a second, so it fills the time between two rounds, in
short slices. A step must not raise, since its failure is one bed's alone.
"""

import time
from collections.abc import Callable

import anyio
from anyio.lowlevel import checkpoint

from monitord.engine.corrector_bank import CorrectorBanks

Step = Callable[[], None]
_SLICE_S = 0.003
"""A round waits for two such slices at most, and a message to the hospital for one in each of its steps."""
_OVERDUE_S = 0.25
"""Once a decision has waited this long, the rounds give way. Judged: a quarter of the alarms' own step."""
_QUEUE_SHARE = 16
"""A slice then takes at least one in this many of the beds that wait."""


class _Turns:
    """Steps in their order, each of them once however often it is asked for."""

    def __init__(self) -> None:
        self.waiting: dict[Step, float] = {}
        """With the time of asking, on `time.monotonic`."""
        self._wanted = anyio.Event()

    def join(self, step: Step, now: float) -> None:
        if not self.waiting:
            self._wanted.set()
        self.waiting.setdefault(step, now)

    async def wait(self) -> None:
        if not self.waiting:
            self._wanted = anyio.Event()
            await self._wanted.wait()
        else:
            await checkpoint()


class Rounds:
    def __init__(self) -> None:
        self.corrections, self.decisions = _Turns(), _Turns()
        self.banks = CorrectorBanks()

    async def run(self) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._decide)
            while True:
                await self.corrections.wait()
                steps, self.corrections.waiting = self.corrections.waiting, {}
                self.banks.run()
                for step in steps:
                    step()

    async def _decide(self) -> None:
        waiting = self.decisions.waiting
        while True:
            await self.decisions.wait()
            now = time.monotonic()
            # An overload must delay the rounds, and not the alarms.
            is_overdue = now - next(iter(waiting.values()), now) > _OVERDUE_S
            least = 1 + len(waiting) // _QUEUE_SHARE if is_overdue else 0
            until = time.perf_counter() + _SLICE_S
            while waiting and (least > 0 or (time.perf_counter() < until and not self.corrections.waiting)):
                step, least = next(iter(waiting)), least - 1
                del waiting[step]
                step()
