"""Starting and stopping the daemon."""

import logging
import os
import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio

from monitord.config import Settings
from monitord.daemon.lock import own_state_folder
from monitord.daemon.ward import Ward

log = logging.getLogger(__name__)

_LAST_WRITE_S = 1.0


@asynccontextmanager
async def running_ward(settings: Settings) -> AsyncIterator[Ward]:
    with own_state_folder(settings.state_dir):
        ward = Ward(settings)
        await ward.storage.open()
        try:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(ward.storage.run)
                tasks.start_soon(ward.alarms.run)
                tasks.start_soon(ward.validator.warm_up)
                tasks.start_soon(ward.hospital.run, ward.beds)
                for bed in ward.beds.values():
                    tasks.start_soon(bed.run)
                log.info("monitoring %s", ", ".join(ward.beds))
                yield ward
                tasks.cancel_scope.cancel()
        finally:
            with anyio.move_on_after(_LAST_WRITE_S, shield=True):
                await ward.storage.flush()


async def serve(settings: Settings, duration_s: float | None = None) -> None:
    """Run until SIGTERM or SIGINT, or for `duration_s`."""
    os.umask(0o007)
    with anyio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals:
        async with running_ward(settings):
            with anyio.move_on_after(duration_s):
                await anext(signals)
    log.info("stopped")
