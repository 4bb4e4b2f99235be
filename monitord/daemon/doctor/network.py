"""Checks that the HL7 receivers take a connection, and that the daemon's own TCP ports are free."""

import os
from collections.abc import Iterator

import anyio

from monitord.config import Settings
from monitord.config.operations import HTTP_HOST
from monitord.daemon.doctor.findings import CheckResult, Grade
from monitord.daemon.doctor.ports import LISTENER_REMEDY
from monitord.hl7.link import BROKEN, ReceiverLink, explain
from monitord.hl7.server import bind
from monitord.hl7.tls import client_context

RECEIVER_REMEDY = "check hl7.host, hl7.port and hl7.tls, the firewall, and that the receiver listens"
_CONNECT_S = 5.0
"""Lets TCP repeat a lost packet and TLS shake hands. A firewall that drops packets never answers."""


async def check_receivers(settings: Settings) -> list[CheckResult]:
    if not (hl7 := settings.hl7):
        return [CheckResult(Grade.SKIPPED, "receiver", "none is configured")]
    tls = client_context(hl7.tls) if hl7.tls else None
    addresses = [(hl7.host, hl7.port), (hl7.alarm_host or hl7.host, hl7.alarm_port or hl7.port)]
    return [await _knock(ReceiverLink(host, port, tls)) for host, port in dict.fromkeys(addresses)]


async def _knock(link: ReceiverLink) -> CheckResult:
    try:
        with anyio.fail_after(_CONNECT_S):
            await anyio.aclose_forcefully(await link.connect())
    except TimeoutError:
        return CheckResult(
            Grade.FAILED, "receiver", f"{link}: no answer in {_CONNECT_S:g} s", RECEIVER_REMEDY
        )
    except BROKEN as error:
        return CheckResult(Grade.FAILED, "receiver", f"{link}: {explain(error)}", RECEIVER_REMEDY)
    return CheckResult(Grade.OK, "receiver", f"{link} takes a connection; no message was sent")


def check_listeners(settings: Settings) -> Iterator[CheckResult]:
    if settings.adt:
        yield _try_port("adt.port", settings.adt.host, settings.adt.port)
        for bed in settings.beds:
            if not bed.location and bed.patient is None:
                seen = "it has no location, so ADT can put nobody there"
                yield CheckResult(Grade.WARNING, bed.id, seen, "give it the location that PV1-3 has")
    if settings.operations.http_port:
        yield _try_port("operations.http_port", HTTP_HOST, settings.operations.http_port)


def _try_port(key: str, host: str, port: int) -> CheckResult:
    try:
        bind(host, port).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        return CheckResult(Grade.FAILED, key, f"{host} port {port}: {cause}", LISTENER_REMEDY)
    return CheckResult(Grade.OK, key, f"{host} port {port} is free")
