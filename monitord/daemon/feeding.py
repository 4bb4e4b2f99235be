"""Takes a bed's blocks from its acquisition to one engine: corrected in rounds, and decided when due."""

import time
from collections import deque
from collections.abc import Callable

import anyio

from monitord.acquisition.clock import SampleClock
from monitord.acquisition.task import Block
from monitord.core.events.alarms import AlarmKind
from monitord.core.samples import Samples
from monitord.daemon.rounds import Rounds
from monitord.engine.bed import BedEngine

_QUEUED_BLOCKS = 64
"""About 2 s of signal, by when the bed alarms as late."""
_HEALTHY_S = 30.0
"""By then a restarted bed has been through beats, epochs and a first test."""
_OVERLOAD_S, _RECOVERED_S = 2.0, 0.5
"""A lag that begins to delay alarms, and one well under it, so that this alarm does not flicker."""


class Feed:
    """The two steps. It ends with its engine, so a task that outlives that cannot reach the next."""

    def __init__(
        self,
        engine: BedEngine,
        live_clock: SampleClock | None,
        why_not_held: Callable[[], str] | None,
        on_corrected: Callable[[float | None], None],
        on_decided: Callable[[bool], None],
    ) -> None:
        """Only a bed with a valve needs `why_not_held`.

        `on_corrected` is told when the samples arrived, if any did, and `on_decided` whether a second ended.
        """
        self.engine = engine
        self._live_clock = live_clock
        self._why_not_held = why_not_held
        self.on_corrected = on_corrected
        self._on_decided = on_decided
        self.fault = ""
        self._second_ends = engine.rate_hz
        self._second_ended: int | None = None
        """The end of the block that completed the oldest second which is still undecided."""

    def correct(self, block: Block) -> None:
        engine = self.engine
        if block.fault != self.fault:
            # The seconds before this block keep their own cause.
            self.decide()
            self.fault = block.fault
            engine.explain_gap(block.fault)
        if block.disarm:
            engine.valves.disarm_all(block.disarm)
        engine.correct(block.samples)
        if engine.samples_taken >= self._second_ends and self._second_ended is None:
            self._second_ended = engine.samples_taken
        self.on_corrected(block.arrived if len(block.samples) else None)

    def decide(self) -> None:
        engine, ended = self.engine, self._second_ended
        if self._why_not_held:
            engine.valves.set_not_held(self._why_not_held())
        engine.decide()
        if ended is not None:
            self._second_ends, self._second_ended = (int(engine.now_s) + 1) * engine.rate_hz, None
            self._watch_health(ended / engine.rate_hz)
        self._on_decided(ended is not None)

    def _watch_health(self, ended_s: float) -> None:
        lag_s = time.monotonic() - self._live_clock.monotonic_time(ended_s) if self._live_clock else 0.0
        if lag_s > _OVERLOAD_S or lag_s < _RECOVERED_S:
            self.engine.report(AlarmKind.OVERLOAD, lag_s > _OVERLOAD_S, f"{lag_s:.1f} s behind the signal")
        if self.engine.now_s > _HEALTHY_S:
            self.engine.report(AlarmKind.BED_FAULT, False)


class FeedInRounds:
    """Queues a live bed's blocks, and asks the shared tasks for each step."""

    def __init__(self, feed: Feed, rounds: Rounds) -> None:
        self._feed, self._engine, self._on_corrected = feed, feed.engine, feed.on_corrected
        self._is_seated, self._arrived = False, 0.0
        self._rounds = rounds
        self._blocks: deque[Block] = deque()
        self._drained: anyio.Event | None = None
        self._has_ended, self._ending = False, anyio.Event()
        self._failure: Exception | None = None

    def offer(self, samples: Samples, arrived: float) -> bool:
        """For a block without a fault. False if the bed has fallen far behind."""
        if self._is_seated and not self._blocks and self._engine.correct_in_bank(samples):
            self._arrived = arrived
            self._rounds.corrections.join(self._note_in_turn, arrived)
        elif len(self._blocks) < _QUEUED_BLOCKS:
            self._queue(Block(samples, arrived))
        else:
            return False
        return True

    async def put(self, block: Block) -> None:
        if block.fault or block.disarm or not self.offer(block.samples, block.arrived):
            self._queue(block)
        while len(self._blocks) > _QUEUED_BLOCKS:
            self._drained = anyio.Event()
            await self._drained.wait()

    def catch_up(self) -> bool:
        """Decide, out of turn, on every sample that has come. False if the bed has failed or stopped."""
        self._decide_in_turn()
        while self._blocks and not self._has_ended:
            self._correct_in_turn()
            self._decide_in_turn()
        return not self._has_ended

    async def run(self) -> None:
        """Raises, in the bed's own task, what correcting or deciding did in a shared one."""
        try:
            await self._ending.wait()
            if self._failure:
                raise self._failure
        finally:
            self.end()

    def end(self) -> None:
        """No sample that still waits reaches the engine."""
        self._has_ended, self._is_seated = True, False
        self._ending.set()

    def _queue(self, block: Block) -> None:
        self._blocks.append(block)
        self._rounds.corrections.join(self._correct_in_turn, block.arrived)

    def _note_in_turn(self) -> None:
        """The banks have run."""
        try:
            self._on_corrected(self._arrived)
        except Exception as error:
            self._fail(error)

    def _correct_in_turn(self) -> None:
        feed, engine = self._feed, self._engine
        if self._has_ended:
            return
        try:
            while self._blocks and engine.has_room:
                feed.correct(self._blocks.popleft())
            self._is_seated = not (engine.works_valve or feed.fault or engine.is_due)
            if self._is_seated:
                engine.take_seat(self._rounds.banks)
        except Exception as error:
            self._fail(error)
        if self._drained:
            self._drained.set()
            self._drained = None
        if engine.works_valve:
            # An opening is ordered a fifth of a second ahead, so it cannot queue.
            self._decide_in_turn()
        elif engine.is_due:
            self._rounds.decisions.join(self._decide_in_turn, time.monotonic())

    def _decide_in_turn(self) -> None:
        if self._has_ended:
            return
        try:
            self._feed.decide()
        except Exception as error:
            self._fail(error)
        if self._blocks:
            self._rounds.corrections.join(self._correct_in_turn, self._blocks[0].arrived)

    def _fail(self, error: Exception) -> None:
        self._failure = error
        self.end()
