"""Where the control socket is, and what crosses it.

A request is one line of JSON. Its reply is one line too: a `ReplyStatus`, a space, and JSON.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path

from monitord.core.errors import InputError, Refusal

SOCKET_NAME = "control.sock"
MAX_REQUEST_BYTES = 8192
"""A request is a few short fields. This bounds what a faulty client can make the daemon hold."""
MAX_REPLY_BYTES = 32 * 2**20
"""Only a guard against a reply without an end; a ward's waveforms are far smaller."""
_LONGEST_ADDRESS = 100
"""A little under the 108 bytes that Linux allows a socket's path."""
_NOT_RUNNING = (FileNotFoundError, NotADirectoryError, ConnectionRefusedError)


class Unreachable(InputError):
    """No daemon answered."""

    @property
    def is_stopped(self) -> bool:
        """Whether none runs, rather than one that hangs or is closed to this user."""
        return isinstance(self.__cause__, _NOT_RUNNING)


class ReplyStatus(StrEnum):
    DONE = "done"
    REFUSED = "refused"
    INVALID = "invalid"


@contextmanager
def socket_address(state_dir: Path) -> Iterator[str]:
    """An address holds about 100 bytes, so a deep folder is reached through a descriptor instead."""
    path = state_dir / SOCKET_NAME
    if len(os.fsencode(path)) <= _LONGEST_ADDRESS:
        yield str(path)
        return
    folder = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"
    finally:
        os.close(folder)


def success(body: str) -> bytes:
    return f"{ReplyStatus.DONE} {body}\n".encode()


def failure(outcome: ReplyStatus, reason: str) -> bytes:
    return f"{outcome} {json.dumps(reason)}\n".encode()


def body_of(reply: bytes) -> bytes:
    """The JSON of a success. Any other reply is raised."""
    outcome, _, body = reply.partition(b" ")
    match outcome.decode(errors="replace"):
        case ReplyStatus.DONE:
            return body
        case ReplyStatus.REFUSED:
            raise Refusal(json.loads(body))
        case ReplyStatus.INVALID:
            raise InputError(json.loads(body))
    raise ConnectionError("the reply makes no sense")


def unreachable(state_dir: Path, error: Exception) -> Unreachable:
    match error:
        case _ if isinstance(error, _NOT_RUNNING):
            cause = "the daemon is not running"
        case PermissionError():
            cause = "permission denied; only the daemon's user and group may connect"
        case TimeoutError() | BlockingIOError():
            cause = "the daemon does not answer"
        case ValueError():
            cause = "the daemon's reply is not understood; is it another version?"
        case _:
            cause = "the connection to the daemon was lost"
    return Unreachable(f"{state_dir / SOCKET_NAME}: {cause}")
