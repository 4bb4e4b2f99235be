"""Listens for the hospital's messages of admission, transfer and discharge (ADT), and watches the feed."""

import logging
from dataclasses import dataclass
from datetime import UTC, datetime

import anyio

from monitord.config import Settings
from monitord.config.hl7 import AdtSettings
from monitord.core.events.alarms import AlarmKind
from monitord.core.plain_text import terminal_text
from monitord.daemon.hospital.admissions import Admissions
from monitord.daemon.listening import ListeningPort
from monitord.daemon.system_alarms import SystemAlarms
from monitord.hl7.acks import ErrorCode, Rejection
from monitord.hl7.adt import AdtReader
from monitord.hl7.identity import plain
from monitord.hl7.locations import Location, Locations, location_text
from monitord.hl7.parsing import Message
from monitord.hl7.server import Server
from monitord.hl7.tls import server_context

log = logging.getLogger(__name__)

_NEAR_MISSES_PER_BED = 3
"""The latest spellings of each. It bounds the status."""
_LOOK_S = 1.0


@dataclass(frozen=True, slots=True)
class NearMiss:
    location: str
    bed: str
    messages: int


@dataclass(frozen=True, slots=True)
class FeedHealth:
    """Since the daemon started. It names no patient."""

    connections: int
    accepted: int
    rejected: int
    for_beds: int
    """Accepted messages whose PV1-3 was a bed of this daemon."""
    contradictions: int
    quiet_s: float
    """Since the last accepted message, or else the start."""
    silent: bool
    trouble: str
    """The latest fault of a sender."""
    near_misses: tuple[NearMiss, ...]


class AdtFeed:
    def __init__(
        self, settings: AdtSettings, ward: Settings, admissions: Admissions, alarms: SystemAlarms
    ) -> None:
        self._settings = settings
        self._admissions = admissions
        self._alarms = alarms
        self._reader = AdtReader(settings)
        self._locations = Locations({bed.id: bed.location for bed in ward.beds})
        self._near_misses: dict[str, dict[str, int]] = {
            bed.id: {} for bed in ward.beds if bed.patient is None
        }
        self._accepted = self._rejected = self._for_beds = 0
        self._heard_s = alarms.now_s
        self._server = Server(
            self._take,
            settings.max_message_bytes,
            peers=settings.allowed_peers,
            tls=server_context(settings.tls, "adt.tls") if settings.tls else None,
            encoding=settings.encoding,
            on_rejected=self._on_rejected,
        )
        self.port = ListeningPort("adt", settings.host, settings.port)

    def health(self) -> FeedHealth:
        return FeedHealth(
            connections=self._server.connections,
            accepted=self._accepted,
            rejected=self._rejected,
            for_beds=self._for_beds,
            contradictions=self._admissions.contradictions,
            quiet_s=round(self._alarms.now_s - self._heard_s, 1),
            silent=any(alarm.kind is AlarmKind.ADT_SILENT for alarm in self._alarms.standing),
            trouble=self._server.complaint,
            near_misses=tuple(
                NearMiss(location, bed, count)
                for bed, spellings in self._near_misses.items()
                for location, count in spellings.items()
            ),
        )

    async def run(self) -> None:
        log.info("listening for ADT on %s port %d", self._settings.host, self._settings.port)
        self._heard_s = self._alarms.now_s
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._watch_silence)
            await self.port.serve(self._server.serve)

    async def _watch_silence(self) -> None:
        """Only a message ends the alarm, so a restart does not."""
        limit_s = self._settings.silent_after_s
        if not limit_s or not self._near_misses:
            self._alarms.report(AlarmKind.ADT_SILENT, False)
            return
        while True:
            await anyio.sleep(max(_LOOK_S, self._heard_s + limit_s - self._alarms.now_s))
            if self._alarms.now_s - self._heard_s >= limit_s:
                self._alarms.report(
                    AlarmKind.ADT_SILENT, True, f"no message accepted for {limit_s / 3600:.3g} h"
                )

    async def _take(self, message: Message) -> None:
        notices = self._reader.read(message, datetime.now(UTC))
        # A repeat has no notices, but may come because its change could not be stored.
        if not await self._admissions.apply(notices, *_origin(message)):
            raise Rejection(
                ErrorCode.APPLICATION_INTERNAL_ERROR, "the change could not be stored; send it again"
            )
        self._accepted, self._heard_s = self._accepted + 1, self._alarms.now_s
        self._alarms.report(AlarmKind.ADT_SILENT, False)
        self._for_beds += any(self._locations.bed_at(each.location) for each in notices)
        for notice in notices:
            self._note_near_miss(notice.location)

    async def _on_rejected(self, message: Message | None, rejection: Rejection) -> None:
        self._rejected += 1
        if message and rejection.code is not ErrorCode.APPLICATION_INTERNAL_ERROR:
            notices = self._reader.salvage(message, datetime.now(UTC))
            await self._admissions.note_rejected(notices, *_origin(message))

    def _note_near_miss(self, location: Location) -> None:
        bed, text = self._locations.nearest_bed(location), terminal_text(location_text(location))
        if bed is None or (spellings := self._near_misses.get(bed)) is None:
            return
        if text not in spellings:
            log.warning("ADT has a patient at %s, which is nearly the location of bed %s", text, bed)
        spellings[text] = spellings.pop(text, 0) + 1
        if len(spellings) > _NEAR_MISSES_PER_BED:
            del spellings[next(iter(spellings))]


def _origin(message: Message) -> tuple[str, str]:
    """Who made a change and why, for the audit trail."""
    by = f"ADT {plain(message.header.text(3))[:40]}".strip()
    return by, f"{message.trigger}, message {plain(message.control_id)[:40]}"
