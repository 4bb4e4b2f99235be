"""A lasting connection to the daemon, for the console."""

from pathlib import Path
from typing import TypeVar

import anyio
from anyio.streams.buffered import BufferedByteStream
from pydantic import BaseModel

from monitord.control.requests import Request
from monitord.control.stream import ControlStream
from monitord.control.wire import MAX_REPLY_BYTES, body_of, socket_address, unreachable

Reply = TypeVar("Reply", bound=BaseModel)

_FAILURES = (OSError, ValueError, anyio.IncompleteRead, anyio.DelimiterNotFound)


class Connection:
    """Connects when first asked, and again after a failure. It serves one task."""

    def __init__(self, state_dir: Path, patience_s: float) -> None:
        self._state_dir = state_dir
        self._patience_s = patience_s
        self._stream: BufferedByteStream | None = None

    async def ask(self, request: Request, reply_type: type[Reply]) -> Reply:
        """Raises `Refusal`, `InputError` or `Unreachable`. Nothing is ever sent twice."""
        try:
            with anyio.fail_after(self._patience_s):
                reply = await self._exchange(f"{request.model_dump_json()}\n".encode())
            return reply_type.model_validate_json(body_of(reply))
        except _FAILURES as error:
            await self.aclose()
            raise unreachable(self._state_dir, error) from error

    async def aclose(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            await stream.aclose()

    async def _exchange(self, request: bytes) -> bytes:
        if self._stream is None:
            with socket_address(self._state_dir) as address:
                self._stream = BufferedByteStream(ControlStream.connect(address))
        await self._stream.send(request)
        return await self._stream.receive_until(b"\n", MAX_REPLY_BYTES)
