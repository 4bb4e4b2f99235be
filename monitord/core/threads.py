"""Runs a blocking call in a thread that neither cancellation nor the daemon's exit has to wait for."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


async def detached(work: Callable[[], Result]) -> Result:
    """Python joins anyio's threads at exit, so one that hung would keep the process."""
    future: Future[Result] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=run, name="detached", daemon=True).start()
    return await asyncio.wrap_future(future)
