"""The task that works one valve. It fails shut: in any doubt there is no opening."""

import time
from collections.abc import Awaitable, Callable

import anyio

from monitord.acquisition.clock import SampleClock
from monitord.acquisition.devices.interfaces import OpeningNotSent, Valve, ValveFoundOpen
from monitord.config.beds import LineSettings
from monitord.core.errors import DeviceError
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import ValveOpening
from monitord.engine.bed import BedEngine

_CHECK_EVERY_S = 5.0
_LATEST_S = 0.4
"""An order older than this rests on interlocks that may no longer hold."""


class ValveTask:
    def __init__(
        self,
        settings: LineSettings,
        valve: Valve,
        engine: BedEngine,
        clock: SampleClock,
        save_budget: Callable[[], Awaitable[bool]],
    ) -> None:
        self._settings = settings
        self._valve = valve
        self._engine = engine
        self._clock = clock
        self._save_budget = save_budget
        self._orders, self._ordered = anyio.create_memory_object_stream[ValveOpening](1)

    def order(self, opening: ValveOpening) -> None:
        try:
            self._orders.send_nowait(opening)
        except anyio.WouldBlock:
            self._engine.opening_not_given(opening)

    async def run(self) -> None:
        try:
            with self._orders, self._ordered:
                await self._check()
                while True:
                    with anyio.move_on_after(_CHECK_EVERY_S) as idle:
                        opening = await self._ordered.receive()
                    if not idle.cancelled_caught:
                        await self.give(opening, on_time=True)
                    else:
                        await self._check()
        finally:
            with anyio.move_on_after(0.5, shield=True):
                await self._valve.aclose()

    async def give(self, opening: ValveOpening, *, on_time: bool) -> None:
        """Without `on_time` the source is a simulation that waits for the engine."""
        if not await self._save_budget():
            self._engine.disarm(opening.line, "the flush budget cannot be written to the disk")
        late_s = 0.0
        if on_time:
            due = self._clock.monotonic_time(opening.time_s) - self._settings.flush.latency_s
            await anyio.sleep(min(1.0, max(0.0, due - time.monotonic())))
            late_s = time.monotonic() - due
        if late_s > _LATEST_S or not self._engine.may_still_open(opening):
            self._engine.opening_not_given(opening)
            return
        try:
            await self._valve.open(opening.duration_s, opening.time_s)
        except OpeningNotSent:
            self._engine.opening_not_given(opening)
        except DeviceError as error:
            # It may have fired, so it is never sent again.
            self._engine.opening_not_given(opening)
            self._engine.disarm(opening.line, f"a pulse was not confirmed: {error}")
            self._engine.report(AlarmKind.VALVE_UNREACHABLE, True, str(error), opening.line)

    async def _check(self) -> None:
        fault = ""
        try:
            await self._valve.check()
        except ValveFoundOpen as error:
            self._engine.valve_found_open(self._settings.name, str(error))
        except DeviceError as error:
            fault = str(error)
        self._engine.report(AlarmKind.VALVE_UNREACHABLE, bool(fault), fault, self._settings.name)
