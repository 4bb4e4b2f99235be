"""Keeps the garbage collector from holding up a round, and returns freed memory to the system."""

import ctypes
import gc

import anyio

_EVERY_S = 20.0
"""A trim holds up the event loop, so it is seldom done; between trims a full ward's heap fragments."""
_COLLECT_AFTER = (700, 1, 5000)
"""Young objects are collected often, since a pause grows with their number. All of a full ward's, seldom."""


def keep_pauses_short() -> None:
    """For a process of its own, once its modules are imported: no collection walks those again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(*_COLLECT_AFTER)


async def keep_trimmed() -> None:
    """By itself, glibc keeps free memory that lies below some in use. Other C libraries have no such call."""
    malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    while malloc_trim:
        await anyio.sleep(_EVERY_S)
        malloc_trim(ctypes.c_size_t(0))
