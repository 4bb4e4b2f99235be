"""Exits at once on a SIGTERM during start-up, before the daemon handles it or has anything to close."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Not by `SystemExit`, which Python drops if it arises in a finalizer, as it can during any import."""
    usual_handler = signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual_handler)
