"""The group of tasks around one engine: its acquisition, its valves, and a cross-validation for each flush.

A live bed starts each errand and goes on. A source that is not bound to the clock waits for them, so that
its speed changes no result.
"""

import logging
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from functools import partial

import anyio
from anyio.abc import TaskGroup
from anyio.lowlevel import checkpoint

from monitord.acquisition.clock import SampleClock
from monitord.acquisition.devices.interfaces import Source
from monitord.acquisition.task import Block, acquire
from monitord.config.beds import BedSettings
from monitord.core.events import Event
from monitord.core.events.flushes import FlushCapture, ValveOpening
from monitord.daemon.cross_validation import CrossValidator
from monitord.daemon.feeding import Feed, FeedInRounds
from monitord.daemon.rounds import Rounds
from monitord.daemon.valve_task import ValveTask

log = logging.getLogger(__name__)


class BedTasks:
    def __init__(
        self,
        settings: BedSettings,
        source: Source,
        feed: Feed,
        valves: Mapping[str, ValveTask],
        validator: CrossValidator,
        rounds: Rounds,
    ) -> None:
        self._settings, self._source, self._feed = settings, source, feed
        self._valves, self._validator = valves, validator
        self._is_live = source.speed == 1
        self.queue = FeedInRounds(feed, rounds)
        self._group: TaskGroup | None = None
        self._errands: deque[Callable[[], Awaitable[None]]] = deque()

    async def run(self, clock: SampleClock) -> None:
        bed, queue = self._settings, self.queue
        outlets = (queue.put, queue.offer) if self._is_live else (self._feed_in_step, None)
        try:
            async with anyio.create_task_group() as self._group:
                self._group.start_soon(acquire, bed.id, self._source, len(bed.channels), clock, *outlets)
                for valve in self._valves.values():
                    self._group.start_soon(valve.run)
                await queue.run()
        finally:
            self._group = None
            try:
                self._feed.decide()
            except Exception:
                log.exception("%s: the last samples could not be judged", bed.id)

    def follow_up(self, event: Event) -> None:
        if self._group is None:
            return
        if isinstance(event, FlushCapture):
            self._start(self._group, partial(self._cross_validate, event))
        elif isinstance(event, ValveOpening) and self._is_live:
            self._valves[event.line].order(event)
        elif isinstance(event, ValveOpening):
            self._start(self._group, partial(self._valves[event.line].give, event, on_time=False))

    def _start(self, group: TaskGroup, errand: Callable[[], Coroutine[object, object, None]]) -> None:
        if self._is_live:
            group.start_soon(errand)
        else:
            self._errands.append(errand)

    async def _feed_in_step(self, block: Block) -> None:
        self._feed.correct(block)
        self._feed.decide()
        while self._errands:
            await self._errands.popleft()()
        await checkpoint()

    async def _cross_validate(self, capture: FlushCapture) -> None:
        settings = next(line.correction for line in self._settings.lines if line.name == capture.line)
        self._feed.engine.conclude(await self._validator.judge(capture, settings))
        self._feed.decide()
