"""A TCP connection to a host. asyncio's own lookup would keep the process until the resolver answers."""

import socket
from contextlib import suppress
from functools import partial
from ipaddress import ip_address

import anyio
from anyio.abc import SocketStream

from monitord.core.threads import detached

_HEAD_START_S = 0.25
"""An address that is silent for this long is raced by the next, as in RFC 8305."""


async def dial(host: str, port: int) -> SocketStream:
    """Raises `OSError`."""
    addresses = await _addresses(host, port)
    streams: list[SocketStream] = []
    errors: list[OSError] = []

    async def attempt(address: str, failed: anyio.Event) -> None:
        try:
            streams.append(await anyio.connect_tcp(address, port))
            race.cancel_scope.cancel()
        except OSError as error:
            errors.append(error)
            failed.set()

    try:
        async with anyio.create_task_group() as race:
            for address in addresses:
                race.start_soon(attempt, address, failed := anyio.Event())
                with anyio.move_on_after(_HEAD_START_S):
                    await failed.wait()
        if not streams:
            raise errors[0]
        return streams.pop(0)
    finally:
        with anyio.CancelScope(shield=True):
            for loser in streams:
                await anyio.aclose_forcefully(loser)


async def _addresses(host: str, port: int) -> list[str]:
    with suppress(ValueError):
        return [str(ip_address(host))]
    found = await detached(partial(socket.getaddrinfo, host, port, type=socket.SOCK_STREAM))
    return [str(address[0]) for *_, address in found]
