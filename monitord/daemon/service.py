"""Starting and stopping the daemon."""

import logging
import os
import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

import anyio

from monitord.acquisition.devices.catalogue import BedDevices
from monitord.config import Settings
from monitord.daemon.bed import BedRunner
from monitord.daemon.control.handlers import RequestHandlers
from monitord.daemon.control.server import ControlServer, control_socket
from monitord.daemon.flush_history import keep_flushes_known
from monitord.daemon.heap import keep_trimmed
from monitord.daemon.lock import own_state_folder
from monitord.daemon.operations import operate
from monitord.daemon.staff.register import StaffRegister
from monitord.daemon.ward import Ward
from monitord.storage.task import Storage

log = logging.getLogger(__name__)

_LAST_WRITE_S = 1.0
"""At exit. What the database has not taken by then stays in the spool."""
_STAGGER_S, _LONGEST_STAGGER_S = 0.017, 2.0
"""Beds that started together would close their epochs together. A longer wait would slow a takeover."""


async def _run_bed(bed: BedRunner, storage: Storage, delay_s: float) -> None:
    async with anyio.create_task_group() as tasks:
        if bed.devices.valves or not bed.engine.valves.flushes_known:
            tasks.start_soon(keep_flushes_known, bed, storage)
        await anyio.sleep(delay_s)
        await bed.run()


@asynccontextmanager
async def running_ward(
    settings: Settings, devices: dict[str, BedDevices] | None = None
) -> AsyncIterator[Ward]:
    with own_state_folder(settings.state_dir), control_socket(settings.state_dir) as listening:
        ward = Ward(settings, devices)
        await ward.open()
        staff = StaffRegister(settings.state_dir, ward.record)
        server = ControlServer(RequestHandlers(ward, staff).answer)
        try:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(server.run, listening)
                tasks.start_soon(staff.record_backlog)
                tasks.start_soon(ward.storage.run)
                tasks.start_soon(ward.waveform.run)
                tasks.start_soon(ward.alarms.run)
                tasks.start_soon(ward.rounds.run)
                tasks.start_soon(keep_trimmed)
                tasks.start_soon(ward.validator.warm_up)
                tasks.start_soon(ward.hospital.run, ward.beds)
                tasks.start_soon(ward.duty.run_while_any, ward.hospital.listen)
                if ward.waves:
                    tasks.start_soon(ward.duty.run_while_any, ward.waves.run)
                for place, (name, bed) in enumerate(ward.all_beds.items()):
                    delay_s = place * min(_STAGGER_S, _LONGEST_STAGGER_S / len(ward.all_beds))
                    tasks.start_soon(ward.duty.run_bed, name, partial(_run_bed, bed, ward.storage, delay_s))
                log.info("monitoring %s", ", ".join(ward.beds) or "no bed yet, as a standby")
                yield ward
                tasks.cancel_scope.cancel()
        finally:
            await ward.waveform.close()
            with anyio.move_on_after(_LAST_WRITE_S, shield=True):
                await ward.storage.flush()


@asynccontextmanager
async def until_signalled(*numbers: signal.Signals) -> AsyncIterator[None]:
    """Any of the signals cancels the body, even while it is still starting."""

    async def watch() -> None:
        await anext(signals)
        tasks.cancel_scope.cancel()

    with anyio.open_signal_receiver(*numbers) as signals:
        try:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(watch)
                yield
                tasks.cancel_scope.cancel()
        except ExceptionGroup as group:
            # Only the body can fail, and its error must reach the command line as it is.
            raise group.exceptions[0] from None


async def serve(settings: Settings, devices: dict[str, BedDevices], duration_s: float | None = None) -> None:
    """Run until SIGTERM, SIGINT or SIGHUP, or for `duration_s`."""
    os.umask(0o007)
    # Whoever starts it under `nohup` means it to outlast the terminal.
    hangup = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]
    async with (
        until_signalled(signal.SIGTERM, signal.SIGINT, *hangup),
        running_ward(settings, devices) as ward,
    ):
        with anyio.move_on_after(duration_s):
            await operate(ward)
    log.info("stopped")
