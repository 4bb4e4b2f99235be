"""Giving freed memory back to the system. glibc keeps it wherever something in use lies beyond it."""

import ctypes

import anyio

_EVERY_S = 20.0


async def keep_trimmed() -> None:
    """Other C libraries have no such call."""
    malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    while malloc_trim:
        await anyio.sleep(_EVERY_S)
        malloc_trim(ctypes.c_size_t(0))
