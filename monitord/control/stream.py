"""One end of a connection on the control socket.

anyio's own Unix streams log an `InvalidStateError` if they are cancelled in the turn of the loop in
which their socket becomes ready. Its `wait_readable` and `wait_writable` do not.
"""

import socket
from contextlib import suppress

import anyio
import anyio.lowlevel
from anyio.abc import ByteStream


class ControlStream(ByteStream):
    """It serves one task. A connection that fails raises `OSError`."""

    def __init__(self, connected: socket.socket) -> None:
        connected.setblocking(False)
        self._socket = connected

    @classmethod
    def connect(cls, address: str) -> "ControlStream":
        """This never waits: a daemon whose queue of connections is full gives `BlockingIOError`."""
        stream = cls(socket.socket(socket.AF_UNIX))
        try:
            stream._socket.connect(address)
        except OSError:
            stream._socket.close()
            raise
        return stream

    async def receive(self, max_bytes: int = 65536) -> bytes:
        while True:
            await anyio.wait_readable(self._socket)
            with suppress(BlockingIOError):
                if data := self._socket.recv(max_bytes):
                    return data
                raise anyio.EndOfStream

    async def send(self, item: bytes) -> None:
        await anyio.lowlevel.checkpoint()
        unsent = memoryview(item)
        while unsent:
            try:
                unsent = unsent[self._socket.send(unsent) :]
            except BlockingIOError:
                await anyio.wait_writable(self._socket)

    async def send_eof(self) -> None:
        self._socket.shutdown(socket.SHUT_WR)

    async def aclose(self) -> None:
        self._socket.close()
