"""Sends one request over the control socket and waits for the reply, for the command line."""

import socket
from pathlib import Path

from monitord.control.wire import MAX_REPLY_BYTES, body_of, socket_address, unreachable

STATUS = '{"ask": "status"}'
STATUS_TEXT = '{"ask": "status-text"}'
"""Spelt out, so that `status` need not load the request models."""

_PATIENCE_S = 20.0
"""Twice what the daemon waits for its database, so that the daemon's own answer comes first."""


def ask(state_dir: Path, request: str) -> bytes:
    """The reply's JSON. Raises `Refusal`, `InputError` or `Unreachable`."""
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(_PATIENCE_S)
            with socket_address(state_dir) as address:
                connection.connect(address)
            connection.sendall(f"{request}\n".encode())
            with connection.makefile("rb") as replies:
                reply = replies.readline(MAX_REPLY_BYTES)
        if not reply.endswith(b"\n"):
            raise ConnectionError
        return body_of(reply)
    except (OSError, ValueError) as error:
        raise unreachable(state_dir, error) from error
