"""Sending the messages of one or more queues to one receiver."""

import logging
import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

import anyio

from monitord.core.events.messages import DeliveryState
from monitord.core.plain_text import terminal_text
from monitord.daemon.hospital.send_queue import Lane, Setbacks
from monitord.hl7.acks import Answer, Verdict
from monitord.hl7.link import BROKEN, Link, explain
from monitord.storage.outbox import Outcome, StoredMessage

log = logging.getLogger(__name__)

MOST_REFUSALS = 4
_MOST_PATIENCE = 8
_GIVE_WAY_S = 2.0
_LOOK_AGAIN_S = 0.1


class Courier:
    """The first lane goes before the others, on one connection, since many receivers take only one."""

    def __init__(
        self,
        link: Link,
        lanes: Sequence[Lane],
        timeout_s: float,
        on_settled: Callable[[StoredMessage, Outcome], None],
    ) -> None:
        self._link = link
        self._lanes = lanes
        self._timeout_s = self._patience_s = timeout_s
        self._on_settled = on_settled
        self._woken = anyio.Event()
        self._lesser_flight: tuple[anyio.CancelScope, float] | None = None

    def wake(self) -> None:
        """The lanes were loaded. A message that gets no answer does not hold up a more urgent one."""
        self._woken.set()
        urgent = self._lanes[0]
        if self._lesser_flight and not urgent.setbacks.failures and urgent.next(anyio.current_time()):
            scope, started = self._lesser_flight
            scope.deadline = started + _GIVE_WAY_S

    async def run(self) -> None:
        try:
            while True:
                if not await self._send_next():
                    await self._rest()
        finally:
            await self._link.close()

    async def _rest(self) -> None:
        idle = [lane for lane in self._lanes if lane.is_idle()]
        for lane in idle:
            lane.setbacks = Setbacks()
        self._woken = anyio.Event()
        with anyio.move_on_after(math.inf if len(idle) == len(self._lanes) else _LOOK_AGAIN_S):
            await self._woken.wait()

    async def _send_next(self) -> bool:
        now = anyio.current_time()
        for lane in self._lanes:
            if stored := lane.next(now):
                with anyio.CancelScope() as scope:
                    self._lesser_flight = None if lane is self._lanes[0] else (scope, now)
                    await self._send(lane, stored, now)
                self._lesser_flight = None
                return True
        return False

    async def _send(self, lane: Lane, stored: StoredMessage, started: float) -> None:
        try:
            with anyio.fail_after(self._patience_s):
                answer = await self._link.exchange(stored.message.control_id, stored.message.payload)
        except TimeoutError:
            self._fail(lane, f"no answer within {self._patience_s:.3g} s", started)
            # A slow receiver would otherwise be sent the same message for ever.
            self._patience_s = min(2 * self._patience_s, _MOST_PATIENCE * self._timeout_s)
        except BROKEN as error:
            self._fail(lane, explain(error), started)
        except Exception as error:
            # Whatever a receiver provokes, the beds go on. The error's text could quote a message.
            self._fail(lane, f"unexpected {type(error).__name__}", started)
        else:
            needed_s = min(2 * (anyio.current_time() - started), _MOST_PATIENCE * self._timeout_s)
            self._patience_s = max(self._timeout_s, needed_s)
            self._conclude(lane, stored, answer)

    def _fail(self, lane: Lane, cause: str, started: float) -> None:
        setbacks = lane.setbacks
        setbacks.trouble = f"{self._link}: {cause}"
        if setbacks.since is None:
            setbacks.since = started
            log.warning("HL7 %s wait: %s", lane.queue, setbacks.trouble)
        lane.back_off(anyio.current_time())

    def _conclude(self, lane: Lane, stored: StoredMessage, answer: Answer) -> None:
        setbacks, control_id = lane.setbacks, stored.message.control_id
        if setbacks.since is not None:
            log.info("HL7 %s flow again to %s", lane.queue, self._link)
            setbacks.since, setbacks.trouble, setbacks.failures = None, "", setbacks.refusals
        setbacks.refusals += 1
        if answer.verdict is Verdict.NOT_NOW and setbacks.refusals < MOST_REFUSALS:
            lane.back_off(anyio.current_time())
            return
        state = DeliveryState.DELIVERED if answer.verdict is Verdict.ACCEPTED else DeliveryState.PARKED
        if state is DeliveryState.PARKED:
            log.warning("%s: HL7 message %s is refused (%s) and parked", stored.bed, control_id, answer.code)
        outcome = Outcome(state, datetime.now(UTC), terminal_text(answer.remark))
        lane.settle(stored.message, outcome)
        self._on_settled(stored, outcome)
