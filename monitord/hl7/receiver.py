"""A stand-in for the hospital record on loopback, which acknowledges every message."""

from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio

from monitord.hl7.parsing import Message
from monitord.hl7.server import Server, bind

_KEPT_MESSAGES = 1000
"""With the limit on one message, this bounds the memory of a demo that is left running."""
_LIMIT_BYTES = 2**20


class Receiver:
    def __init__(self, port: int) -> None:
        self.port = port
        self.count = 0
        self.messages: deque[Message] = deque(maxlen=_KEPT_MESSAGES)

    async def take(self, message: Message) -> None:
        self.count += 1
        self.messages.append(message)


@asynccontextmanager
async def loopback_receiver(port: int = 0) -> AsyncIterator[Receiver]:
    with bind("127.0.0.1", port) as bound:
        receiver = Receiver(bound.getsockname()[1])
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(Server(receiver.take, _LIMIT_BYTES).serve, bound)
            yield receiver
            tasks.cancel_scope.cancel()
