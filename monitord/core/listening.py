"""Accepts a connection from a listening socket, in a way that is safe to cancel.

The listeners of anyio and asyncio log an `InvalidStateError` if they are cancelled in the turn of the
loop in which a client connects. `anyio.wait_readable` does not.
"""

import socket
from contextlib import suppress

import anyio
from anyio.abc import SocketStream


async def accept(listening: socket.socket) -> socket.socket:
    listening.setblocking(False)
    while True:
        await anyio.wait_readable(listening)
        with suppress(BlockingIOError):
            return listening.accept()[0]


async def accept_tcp(listening: socket.socket) -> SocketStream:
    while True:
        client = await accept(listening)
        try:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return await SocketStream.from_socket(client)
        except (OSError, ValueError):
            client.close()  # It was reset while it waited its turn.
