"""MLLP: a message travels between a start byte and an end byte."""

import re
from collections import deque
from typing import NamedTuple

from anyio.abc import ByteStream

_START, _END = b"\x0b", b"\x1c"
_MARK = re.compile(b"[\x0b\x1c]")


class Frame(NamedTuple):
    payload: bytes
    oversized: bool = False
    """If so, `payload` is only its beginning."""


def frame(payload: bytes) -> bytes:
    return _START + payload + _END + b"\r"


class Deframer:
    """Finds frames however the bytes are cut, and never holds more than `limit` bytes.

    Bytes between frames are dropped, the carriage return after the end byte among them, so a peer
    may omit it. A start byte inside a frame abandons that frame.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._body: bytearray | None = None
        self._oversized = False

    def feed(self, data: bytes) -> list[Frame]:
        frames, position = [], 0
        for mark in _MARK.finditer(data):
            self._take(data[position : mark.start()])
            if mark[0] == _END and self._body is not None:
                frames.append(Frame(bytes(self._body), self._oversized))
            self._body = bytearray() if mark[0] == _START else None
            self._oversized, position = False, mark.end()
        self._take(data[position:])
        return frames

    def _take(self, data: bytes) -> None:
        if self._body is not None:
            room = self._limit - len(self._body)
            self._body += data[:room]
            self._oversized |= len(data) > room


class FrameStream:
    def __init__(self, stream: ByteStream, limit: int) -> None:
        self.stream = stream
        self._deframer = Deframer(limit)
        self._frames: deque[Frame] = deque()

    async def send(self, payload: bytes) -> None:
        await self.stream.send(frame(payload))

    async def receive(self) -> Frame:
        while not self._frames:
            self._frames.extend(self._deframer.feed(await self.stream.receive()))
        return self._frames.popleft()
