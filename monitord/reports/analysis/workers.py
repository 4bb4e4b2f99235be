"""Running jobs on all cores, so that the death of one process costs one job."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_in_workers(
    work: Callable[[_Job], _Result], jobs: Sequence[_Job], workers: int
) -> Iterator[tuple[_Job, _Result | None]]:
    """Yields each job as it ends, with None if its process died. `work` must not raise."""
    waiting = deque(jobs)
    # A pool of several would fail all its jobs when one process dies, so each has its own.
    idle = [_new_worker() for _ in range(min(workers, len(jobs)))]
    busy: dict[Future[_Result], tuple[_Job, ProcessPoolExecutor]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                try:
                    future = idle[-1].submit(work, waiting[0])
                except BrokenProcessPool:
                    idle.pop().shutdown()
                    idle.append(_new_worker())
                else:
                    busy[future] = waiting.popleft(), idle.pop()
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                job, worker = busy.pop(future)
                idle.append(worker)
                yield job, None if isinstance(future.exception(), BrokenProcessPool) else future.result()
    finally:
        for worker in (*idle, *(worker for _, worker in busy.values())):
            worker.shutdown(cancel_futures=True)


def _new_worker() -> ProcessPoolExecutor:
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, context, signal.signal, (signal.SIGINT, signal.SIG_DFL))
