"""The real daemon on an event loop whose clock jumps whenever there is nothing to do.

Threads and the worker process run in real time, during which the virtual clock stands still.
"""

import asyncio
import selectors
import sys
import time
from contextlib import contextmanager
from datetime import datetime

import anyio
import anyio.to_process
import anyio.to_thread
import pytest

from monitord.acquisition.clock import SampleClock


class VirtualHost:
    def __init__(self, wall):
        self.now = 1000.0
        self.wall_ahead_s = wall - self.now
        self.stride_s = 0.0
        """The least jump. Timers within it fire late and together, which makes a long run cheap."""
        self.real_work = 0

    def monotonic(self):
        return self.now

    def wall(self):
        return self.now + self.wall_ahead_s

    def run(self, function, *arguments):
        with self._installed():
            factory = {"loop_factory": lambda: asyncio.SelectorEventLoop(_Selector(self))}
            return anyio.run(function, *arguments, backend_options=factory)

    def _counted(self, function):
        async def call(*arguments, **options):
            self.real_work += 1
            try:
                return await function(*arguments, **options)
            finally:
                self.real_work -= 1

        return call

    @contextmanager
    def _installed(self):
        calendar = _calendar(self)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(time, "monotonic", self.monotonic)
            patch.setattr(time, "time", self.wall)
            patch.setattr(SampleClock.__init__, "__defaults__", (self.monotonic, self.wall))
            for owner, name in (
                (anyio.to_thread, "run_sync"),
                (anyio.to_process, "run_sync"),
                (asyncio, "wrap_future"),
            ):
                patch.setattr(owner, name, self._counted(getattr(owner, name)))
            for name, module in list(sys.modules.items()):
                if name.startswith("monitord.") and vars(module).get("datetime") is datetime:
                    patch.setattr(module, "datetime", calendar)
            yield


def _calendar(host):
    class Alike(type):
        def __instancecheck__(cls, value):
            return isinstance(value, datetime)

    class Calendar(datetime, metaclass=Alike):
        def __new__(cls, *arguments, **options):
            return datetime(*arguments, **options)  # noqa: DTZ001

        @classmethod
        def now(cls, tz=None):
            return datetime.fromtimestamp(host.wall(), tz)

    return Calendar


class _Selector(selectors.DefaultSelector):
    def __init__(self, host):
        super().__init__()
        self._host = host

    def select(self, timeout=None):
        if timeout is None or (timeout > 0 and self._host.real_work):
            return super().select(0.05)
        ready = super().select(0)
        if timeout > 0 and not ready:
            self._host.now += max(timeout, self._host.stride_s) + 1e-6
        return ready
