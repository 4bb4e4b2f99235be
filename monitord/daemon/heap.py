"""Returns freed memory to the system at intervals. By itself, glibc keeps any that lies below some in use."""

import ctypes

import anyio

_EVERY_S = 20.0
"""A trim holds up the event loop, so it is seldom done; between trims a full ward's heap fragments."""


async def keep_trimmed() -> None:
    """Other C libraries have no such call."""
    malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    while malloc_trim:
        await anyio.sleep(_EVERY_S)
        malloc_trim(ctypes.c_size_t(0))
