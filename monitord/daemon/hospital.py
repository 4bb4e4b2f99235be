"""The link to the hospital record."""

import logging
from datetime import UTC, datetime

import anyio
from anyio.streams.buffered import BufferedByteReceiveStream

from monitord.config import Settings
from monitord.config.hl7 import Hl7Settings
from monitord.daemon.bed import BedRunner
from monitord.daemon.storage import Storage
from monitord.daemon.system_alarms import SystemAlarms
from monitord.events import Record
from monitord.events.alarms import AlarmKind
from monitord.events.messages import DeliveryState, OutboundMessage, Queue
from monitord.events.vitals import Trend
from monitord.hl7.observations import observation
from monitord.store import outbox

log = logging.getLogger(__name__)


class Hospital:
    def __init__(self, settings: Settings, storage: Storage, alarms: SystemAlarms) -> None:
        self._settings = settings
        self._storage = storage
        self._alarms = alarms
        self._locations = {bed.id: bed.location for bed in settings.beds}
        self._charted: dict[str, datetime] = {}

    def messages_for(self, record: Record) -> tuple[OutboundMessage, ...]:
        hl7, trend, last = self._settings.hl7, record.event, self._charted.get(record.bed)
        if not (hl7 and record.patient and isinstance(trend, Trend) and trend.shown):
            return ()
        if last and (record.at - last).total_seconds() < hl7.interval_s:
            return ()
        self._charted[record.bed] = record.at
        return (observation(hl7, record.patient, self._locations[record.bed], record.at, trend.shown),)

    async def run(self, beds: dict[str, BedRunner]) -> None:
        while hl7 := self._settings.hl7:
            try:
                for message in await self._storage.transact(
                    lambda c: [m.message for m in outbox.waiting(c, None, Queue.OBSERVATIONS, 100)]
                ):
                    await self._deliver(hl7, message)
            except (OSError, anyio.IncompleteRead, anyio.BrokenResourceError) as error:
                self._alarms.report(AlarmKind.HL7_DOWN, True, str(error))
            await anyio.sleep(1)

    async def _deliver(self, hl7: Hl7Settings, message: OutboundMessage) -> None:
        with anyio.fail_after(hl7.ack_timeout_s):
            async with await anyio.connect_tcp(hl7.host, hl7.port) as stream:
                await stream.send(b"\x0b" + message.payload + b"\x1c\r")
                reply = await BufferedByteReceiveStream(stream).receive_until(b"\x1c", 65536)
        if not any(f"MSA|{code}|{message.control_id}".encode() in reply for code in ("AA", "CA")):
            raise OSError("the receiver did not accept a message")
        await self._storage.transact(
            lambda connection: outbox.settle(
                connection, {message.control_id: outbox.Outcome(DeliveryState.DELIVERED, datetime.now(UTC))}
            )
        )
        self._alarms.report(AlarmKind.HL7_DOWN, False)
