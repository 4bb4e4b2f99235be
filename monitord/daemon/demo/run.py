"""Running the demo in a temporary state folder."""

import logging
import signal
from functools import partial
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import anyio

from monitord.config.loading import load_settings
from monitord.daemon.journal import log_record
from monitord.daemon.service import running_ward


async def run_demo(duration_s: float | None) -> None:
    with (
        anyio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals,
        TemporaryDirectory(prefix="monitord-demo-") as folder,
    ):
        config = Path(folder, "demo.toml")
        await anyio.Path(config).write_text(files(__package__).joinpath("ward.toml").read_text())
        async with running_ward(load_settings(config)) as ward:
            ward.listeners[ward.listeners.index(log_record)] = partial(log_record, trend_level=logging.INFO)
            with anyio.move_on_after(duration_s):
                await anext(signals)
