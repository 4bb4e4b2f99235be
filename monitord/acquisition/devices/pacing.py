"""Sets the moments at which sources hand over samples.

All live sources do so together, in rounds. A replay or a simulation has no clock of its own, so `Pace`
hands over as many of its samples as have fallen due. The round does that itself where it can, since waking
a task for each bed would cost more than correcting its samples.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

import anyio
from anyio.lowlevel import RunVar

from monitord.acquisition.devices.interfaces import Deliver
from monitord.core.samples import Samples

ROUND_S = 0.03
"""Live samples are gathered this long, because the engine's cost is per block rather than per sample."""
_BLOCK_S = 0.08
"""Signal in a block at another speed than real time: short, so that a simulated valve acts promptly."""
_GROWING_FROM_SPEED = 4
"""Above it blocks grow with the speed, which keeps them to 50 a second."""
_LONGEST_BLOCK_S = 1.0
"""A backlog is made up in pieces of this length, so that other beds get their turn in between."""

Take = Callable[[int], Samples]
"""Up to that many samples, and none at the end."""
Offer = Callable[[Samples, float], bool]
"""Delivers a block, with its time of arrival, without waiting. False if it must be awaited after all."""


@dataclass(frozen=True, slots=True)
class PromptDeliver:
    """A `Deliver` that also takes offers."""

    deliver: Deliver
    offer: Offer

    async def __call__(self, samples: Samples, fault: str = "", disarm: str = "", first: int = 0) -> None:
        await self.deliver(samples, fault, disarm, first)


class _Metronome:
    """One timer for all, with asyncio's own event and futures: anyio's would double the cost of a round."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._next: asyncio.Event | None = None
        self.players: dict[Callable[[float], None], None] = {}
        """Each is called in every round, with the time. None may raise."""

    def next_round(self) -> asyncio.Event:
        if self._next is None:
            self._next = asyncio.Event()
            self._loop.call_later(ROUND_S - self._loop.time() % ROUND_S, self._begin, self._next)
        return self._next

    def _begin(self, begun: asyncio.Event) -> None:
        self._next = None
        begun.set()
        if self.players:
            self.next_round()
            now = self._loop.time()
            for player in self.players:
                player(now)


_METRONOME = RunVar[_Metronome | None]("metronome", None)


def _metronome() -> _Metronome:
    if (metronome := _METRONOME.get()) is None:
        _METRONOME.set(metronome := _Metronome())
    return metronome


async def next_round() -> None:
    """All beds take their samples at one moment: woken one by one, each would find the caches cold."""
    await _metronome().next_round().wait()


class Pace:
    """Its time runs from its making, so whatever holds the player up is made good afterwards."""

    def __init__(self, rate_hz: float, speed: float) -> None:
        self._per_second = rate_hz * speed
        self._live = speed == 1
        block_s = (
            _LONGEST_BLOCK_S
            if self._live
            else min(_BLOCK_S * max(1.0, speed / _GROWING_FROM_SPEED), _LONGEST_BLOCK_S)
        )
        self._block = round(block_s * rate_hz)
        self._began = anyio.current_time()
        self._played = self._due = 0

    async def play(self, take: Take, deliver: Deliver) -> None:
        """Deliver what `take` gives, until it gives nothing."""
        offer = deliver.offer if isinstance(deliver, PromptDeliver) else lambda *_: False
        while True:
            if self._played < self._due:
                block = self._take_due(take)
            elif self._live:
                block = await self._play_in_rounds(take, offer)
            else:
                # Blocks of one length, so that load changes no result.
                await anyio.sleep_until(self._began + (self._played + self._block) / self._per_second)
                self._due += self._block
                block = self._take_due(take)
            if not len(block):
                return
            await deliver(block)

    def _take_due(self, take: Take) -> Samples:
        block = take(self._due - self._played)
        self._played += len(block)
        return block

    async def _play_in_rounds(self, take: Take, offer: Offer) -> Samples:
        """Until there is a block that the task must see to: the empty last one, or one that was declined."""
        # A failure is passed as a result, since a future refuses some and that would end the round.
        left: asyncio.Future[Samples | Exception] = asyncio.get_running_loop().create_future()

        def play_round(now: float) -> None:
            if left.done():
                return
            due = int((now - self._began) * self._per_second)
            self._due = due if due - self._played < self._block else self._played + self._block
            try:
                while self._played < self._due:
                    block = take(self._due - self._played)
                    self._played += (count := len(block))
                    if not (count and offer(block, now)):
                        left.set_result(block)
                        return
            except Exception as error:
                left.set_result(error)

        metronome = _metronome()
        metronome.players[play_round] = None
        metronome.next_round()
        try:
            outcome = await left
        finally:
            del metronome.players[play_round]
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


async def play(take: Take, rate_hz: float, speed: float, deliver: Deliver) -> None:
    await Pace(rate_hz, speed).play(take, deliver)
