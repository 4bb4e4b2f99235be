"""The demo: the real daemon on a simulated ward, sending HL7 to a receiver of its own."""

import logging
import os
import signal
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import anyio

from monitord.config.hl7 import Hl7Settings
from monitord.config.loading import load_settings
from monitord.core.errors import InputError
from monitord.core.plain_text import terminal_text
from monitord.daemon.journal import log_record
from monitord.daemon.service import running_ward, until_signalled
from monitord.daemon.ward import Ward
from monitord.hl7.receiver import loopback_receiver

log = logging.getLogger(__name__)

_HL7_INTERVAL_S = 10
"""Far below the usual minute, so that a visitor soon sees messages go out."""
_CLOSING_S = 5.0
"""For the console to give the terminal back in order. One that hangs must not keep the demo running."""


def write_config(config: Path) -> None:
    """An earlier demo's folder is carried on. Simulated patients must never enter any other's data."""
    text = files(__package__).joinpath("ward.toml").read_bytes()
    if config.is_file() and config.read_bytes() == text:
        return
    for path in (config, config.with_name("state")):
        if os.path.lexists(path):
            raise InputError(terminal_text(f"{path}: it exists, and is not the demo's; give another --keep"))
    if config.parent.is_file():
        raise InputError(terminal_text(f"{config.parent}: this is a file, but --keep needs a folder"))
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_bytes(text)


@asynccontextmanager
async def demo_ward(config: Path) -> AsyncIterator[Ward]:
    """The receiver is not named in the file, which may outlast it."""
    async with loopback_receiver() as receiver:
        hl7 = Hl7Settings(port=receiver.port, interval_s=_HL7_INTERVAL_S)
        try:
            async with running_ward(load_settings(config).model_copy(update={"hl7": hl7})) as ward:
                yield ward
        finally:
            log.info("the built-in HL7 receiver acknowledged %d messages", receiver.count)


async def run_demo(duration_s: float | None, with_console: bool, kept: Path | None) -> int:
    """Gives the console's exit status. With a `kept` configuration, the data stays beside that."""
    status = 0
    async with until_signalled(signal.SIGTERM, signal.SIGINT, signal.SIGHUP), AsyncExitStack() as running:
        config = kept or Path(running.enter_context(TemporaryDirectory(prefix="monitord-demo-")), "demo.toml")
        write_config(config)
        ward = await running.enter_async_context(demo_ward(config))
        ward.listeners[ward.listeners.index(log_record)] = partial(log_record, trend_level=logging.INFO)
        log.info("every patient is simulated; try: monitord status --config %s", config)
        with anyio.move_on_after(duration_s):
            if with_console:
                status = await _console(config)
            else:
                await anyio.sleep_forever()
    return status


async def _console(config: Path) -> int:
    """In a process of its own, as on a ward, so that drawing takes no time from the beds."""
    command = [sys.executable, "-P", "-m", "monitord", "console", "--config", str(config)]
    async with await anyio.open_process(command, stdin=None, stdout=None, stderr=None) as console:
        try:
            return await console.wait()
        finally:
            with anyio.move_on_after(_CLOSING_S, shield=True), suppress(ProcessLookupError):
                console.terminate()
                await console.wait()
