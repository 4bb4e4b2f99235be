"""Listens for the hospital's HL7 messages of admission, transfer and discharge (ADT), and applies them."""

import logging

from monitord.config.hl7 import AdtSettings
from monitord.core.errors import InputError
from monitord.daemon.hospital.admissions import Admissions
from monitord.hl7.acks import ErrorCode, Rejection
from monitord.hl7.adt import read_notices
from monitord.hl7.identity import plain
from monitord.hl7.parsing import Message
from monitord.hl7.server import Server, bind
from monitord.hl7.tls import server_context

log = logging.getLogger(__name__)


class AdtFeed:
    """The port is taken at once, so that a daemon that cannot have it does not start."""

    def __init__(self, settings: AdtSettings, admissions: Admissions) -> None:
        self._settings = settings
        self._admissions = admissions
        self._server = Server(
            self._take,
            settings.max_message_bytes,
            peers=settings.allowed_peers,
            tls=server_context(settings.tls) if settings.tls else None,
            encoding=settings.charset,
        )
        try:
            self._socket = bind(settings.host, settings.port)
        except OSError as error:
            cause = str(error.strerror).partition(" (")[0]
            raise InputError(
                f"adt: cannot listen on {settings.host} port {settings.port}: {cause}"
            ) from error

    async def run(self) -> None:
        log.info("listening for ADT on %s port %d", self._settings.host, self._settings.port)
        with self._socket:
            await self._server.serve(self._socket)

    async def _take(self, message: Message) -> None:
        notices = read_notices(message, self._settings.authority)
        by = f"ADT {plain(message.header.text(3))[:40]}".strip()
        reason = f"{message.trigger}, message {plain(message.control_id)[:40]}"
        if notices and not await self._admissions.apply(notices, by, reason):
            raise Rejection(
                ErrorCode.APPLICATION_INTERNAL_ERROR, "the change could not be stored; send it again"
            )
