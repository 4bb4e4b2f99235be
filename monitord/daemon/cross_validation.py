"""Judging flushes in a worker process, where a fit cannot hold up a sample."""

import logging

import anyio
import anyio.to_process

from monitord.config.correction import CorrectionSettings
from monitord.core.events.flushes import Finding, FlushCapture, FlushTest
from monitord.dsp.flush_test.examination import examine

log = logging.getLogger(__name__)

_PATIENCE_S = 60.0
"""A fit takes under a second. This allows for a worker that must first start, on a busy host."""


def _ready() -> None:
    """Running this makes a worker import the numerics."""


class CrossValidator:
    """One worker serves every bed: a fit takes a fraction of a second, and a worker takes 100 MB."""

    def __init__(self) -> None:
        self._turn = anyio.CapacityLimiter(1)

    async def warm_up(self) -> None:
        try:
            async with self._turn:
                await anyio.to_process.run_sync(_ready, cancellable=True)
        except (anyio.BrokenWorkerProcess, OSError) as error:
            log.warning("the worker for flush tests did not start: %s", error)

    async def judge(self, capture: FlushCapture, settings: CorrectionSettings) -> FlushTest:
        try:
            async with self._turn:
                with anyio.fail_after(_PATIENCE_S):
                    return await anyio.to_process.run_sync(examine, capture, settings, cancellable=True)
        except Exception as error:
            log.exception("a flush test could not be judged")
            reason = f"the estimators failed ({type(error).__name__})"
            return FlushTest(capture.line, capture.time_s, capture, Finding.UNCLEAR, reason)
