"""The one MLLP listener to which monitors and gateways send waves, and which hands them to their beds."""

import logging
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from datetime import tzinfo
from functools import partial

import anyio
from anyio.lowlevel import checkpoint

from monitord.acquisition.devices.hl7_waves.reports import Calendar, split_reports
from monitord.acquisition.devices.hl7_waves.source import Hl7Waves
from monitord.acquisition.devices.interfaces import Source
from monitord.config.waves import WavesSettings
from monitord.daemon.listening import ListeningPort
from monitord.hl7.framing import Frame
from monitord.hl7.parsing import PADDING, parse
from monitord.hl7.server import Server
from monitord.hl7.tls import server_context

log = logging.getLogger(__name__)

TakeText = Callable[[str, bool], None]
"""Is given a message, and whether it was cut short at the size limit."""
_CONNECTIONS = 256
"""Monitors that send for themselves need one or two a bed."""
_UNREAD_S = 1.0
"""Some gateways never read, so their answers fill the buffers. Shorter than the stall that a bed makes up."""
_LONGEST_HEADER = 2048
"""Bytes: several times any real one, and so bounds what python-hl7 is given."""


def _skim(settings: WavesSettings, take: TakeText, frame: Frame) -> bytes:
    """Leaves only the header, which is all that an answer needs. Raises `Unreadable`.

    The server would otherwise parse every sample, at a cost of several cores for a ward.
    """
    header = frame.payload.lstrip(PADDING)[:_LONGEST_HEADER].partition(b"\r")[0].partition(b"\n")[0]
    take(frame.payload.decode(parse(header, settings.encoding).encoding, errors="replace"), frame.oversized)
    return header


class WaveListener:
    """The port is taken at once, unless it is `later` that a daemon knows whether it is a standby."""

    def __init__(self, settings: WavesSettings, take: TakeText, *, later: bool = False) -> None:
        self._settings = settings
        self._server = Server(
            lambda _: checkpoint(),
            settings.max_message_bytes,
            peers=settings.allowed_peers,
            tls=server_context(settings.tls, "waves.tls") if settings.tls else None,
            encoding=settings.encoding,
            skim=partial(_skim, settings, take),
            max_connections=_CONNECTIONS,
            unread_s=_UNREAD_S,
        )
        self.port = ListeningPort("waves", settings.host, settings.port)
        if not later:
            self.port.take()

    @classmethod
    def for_beds(
        cls, settings: WavesSettings, sources: Iterable[Source], *, later: bool = False
    ) -> "WaveListener":
        beds = {source.location: source for source in sources if isinstance(source, Hl7Waves)}
        return cls(settings, partial(_hand_out, settings, settings.zone, beds), later=later)

    async def run(self) -> None:
        log.info("listening for waves on %s port %d", self._settings.host, self._settings.port)
        await self.port.serve(self._server.serve)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self.run)
            yield
            tasks.cancel_scope.cancel()


def _hand_out(
    settings: WavesSettings, zone: tzinfo | None, beds: dict[str, Hl7Waves], text: str, is_cut: bool
) -> None:
    """A gateway sends for the whole hospital, so another location is no fault."""
    for report in split_reports(text):
        if not (bed := beds.get(report.location)):
            continue
        if is_cut:
            bed.decline(f"its messages exceed waves.max_message_bytes, {settings.max_message_bytes}")
        else:
            bed.take(report, Calendar(time.time(), zone), settings.max_age_s)
