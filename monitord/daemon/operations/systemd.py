"""Tells systemd that the daemon is ready, and feeds its watchdog while no bed is stuck: see sd_notify(3)."""

import logging
import os
import socket
from contextlib import suppress

import anyio

from monitord.daemon.operations.liveness import LOOK_EVERY_S, Liveness

log = logging.getLogger(__name__)


class Systemd:
    """Outside a unit there is nobody to tell, and a stuck bed is only logged."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address

    async def supervise(self, liveness: Liveness) -> None:
        reported: list[str] = []
        try:
            while True:
                stuck = liveness.stuck
                if stuck != reported:
                    log.log(logging.ERROR if stuck else logging.INFO, "%s", _status(stuck))
                    reported = stuck
                # All of it every time, since a datagram that finds the queue full is dropped.
                self._tell("READY=1", f"STATUS={_status(stuck)}", *([] if stuck else ["WATCHDOG=1"]))
                await anyio.sleep(LOOK_EVERY_S)
                liveness.sample()
        finally:
            self._tell("STOPPING=1", "STATUS=stopping")

    def _tell(self, *assignments: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto("\n".join(assignments).encode(), socket.MSG_DONTWAIT, self._address)


def _status(stuck: list[str]) -> str:
    return f"the pipeline is stuck at {', '.join(stuck)}" if stuck else "the beds' pipelines are moving"
