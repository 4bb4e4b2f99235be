"""A ward's life on virtual time, with faults and a clock that is stepped and leaves daylight saving.

The daemon is the real one, on its live path. Around each incident it runs block by block, as on a
ward. In between, time strides and the source delivers in long blocks, which is what makes days affordable.
"""

import asyncio
import gc
import os
import sqlite3
import sys
import threading
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import anyio
import pytest

from monitord.config.loading import load_settings
from monitord.config.simulation import Clot
from monitord.core.commands import SetArmed
from monitord.core.errors import DeviceError
from monitord.daemon.operations import operate
from monitord.daemon.service import running_ward
from monitord.engine.valve.scheduler import Phase
from monitord.hl7.server import Server, bind
from tests.support.footprint import allocated_mb, process_tree, resident_mb
from tests.support.hl7_peers import reserved_port
from tests.support.virtual_loop import VirtualHost

SUMMER_ENDS = datetime(2026, 10, 25, 1, tzinfo=UTC).timestamp()
"""In Oslo, where +0200 becomes +0100. It falls in the middle of a run."""
STRIDE_S = 60
OUTAGE_S, AFTERMATH_S = 15, 20
STEPS_S = (3600.0, -3600.0)
BED = "icu-1"

_CONFIG = f"""
[hl7]
port = {{port}}
time_zone = "Europe/Oslo"
keep_days = 2
down_after_s = 5
[[beds]]
id = "{BED}"
patient = {{{{ id = "T0001", family = "Demo", given = "One", age_group = "adult" }}}}
source = {{{{ kind = "simulated", rate_hz = 125, heart_rate = 62 }}}}
[[beds.lines]]
name = "ART"
valve = {{{{ kind = "simulated" }}}}
flush = {{{{ automatic = true }}}}
"""


@dataclass(frozen=True)
class Census:
    """Of the process, taken at a quiet moment."""

    megabytes: tuple[float, ...]
    """The daemon, then its worker."""
    allocated_mb: float
    objects: int
    tasks: Counter
    threads: int
    descriptors: int


@dataclass
class Life:
    """What was done to the daemon. Times are on the monotonic clock."""

    config: Path
    received: Path
    starts: list = field(default_factory=list)
    """When the bed's sample count began, and began again after each crash."""
    wall_ahead: list = field(default_factory=list)
    """(from when, wall clock minus monotonic)."""
    censuses: list = field(default_factory=list)
    incidents: Counter = field(default_factory=Counter)
    ended: float = 0.0


class _Run:
    def __init__(self, host, life, port):
        self.host, self.life, self.port = host, life, port
        self.failure = None
        self.listening = None

    async def live(self, periods, period_s):
        async with anyio.create_task_group() as self.tasks:
            await self.tasks.start(self._receive)
            async with running_ward(load_settings(self.life.config)) as self.ward:
                self.bed = self.ward.beds[BED]
                self._make_fallible(self.bed.devices.source)
                self.tasks.start_soon(operate, self.ward)
                began = self.host.now
                self._step_clock(0)
                await anyio.sleep(AFTERMATH_S)
                await self._take_census()
                for period in range(periods):
                    await self._period(began + period * period_s, period_s, period, periods)
                await self._let_the_outbox_empty()
                self.life.ended = self.host.now
            self.tasks.cancel_scope.cancel()

    async def _period(self, began, period_s, period, periods):
        """The clock is an hour ahead in part of the first period, and behind in part of the last."""
        steps = [*(STEPS_S if period == 0 else ()), *(STEPS_S[::-1] if period == periods - 1 > 0 else ())]
        incidents = [self._source, self._receiver, self._database, self._crash, self._clot]
        incidents[1:1] = [self._stepper(step_s) for step_s in steps]
        for place, incident in enumerate(incidents):
            await self._stride_until(began + period_s * place / len(incidents))
            self.life.incidents[incident.__name__.strip("_")] += 1
            await incident()
            await anyio.sleep(AFTERMATH_S)
        await self._stride_until(began + period_s)
        await self._take_census()

    async def _let_the_outbox_empty(self):
        self.ward.hospital.messages_for = lambda _: ()
        await anyio.sleep(3)

    async def _stride_until(self, moment):
        """A valve cannot be timed in a long block, so there is no stride over a test."""
        while self.host.now < moment:
            [line] = self.bed.engine.status().lines
            calm_s = moment - self.host.now
            if not line.disarmed:
                due_in_s = self.bed.clock.monotonic_time(line.test_due_s) - self.host.now
                calm_s = min(calm_s, due_in_s if line.test_phase is Phase.RESTING else 0)
            self.host.stride_s = min(STRIDE_S, calm_s - 1) if calm_s > 2 else 0
            await anyio.sleep(1)
        self.host.stride_s = 0

    async def _source(self):
        self.failure = DeviceError("the cable is out")
        await anyio.sleep(OUTAGE_S)
        self.failure = None

    async def _crash(self):
        self.failure = RuntimeError()
        await anyio.sleep(0.5)
        self.failure = None
        await anyio.sleep(OUTAGE_S)

    async def _receiver(self):
        self.listening.cancel()
        await self._stride_until(self.host.now + 240)
        await self.tasks.start(self._receive)
        await anyio.sleep(OUTAGE_S)

    async def _database(self):
        with closing(sqlite3.connect(self.ward.settings.state_dir / "monitord.db", timeout=60)) as intruder:
            intruder.execute("BEGIN IMMEDIATE")
            await anyio.sleep(OUTAGE_S)

    async def _clot(self):
        source = self.bed.devices.source
        source.apply(Clot(resistance=15))
        await anyio.sleep(3 * OUTAGE_S)
        source.clear_line()
        await anyio.sleep(AFTERMATH_S)
        self.bed.command(SetArmed("ART", True, "nurse"))

    def _stepper(self, step_s):
        async def clock_step():
            self._step_clock(step_s)

        return clock_step

    def _step_clock(self, step_s):
        self.host.wall_ahead_s += step_s
        self.life.wall_ahead.append((self.host.now, self.host.wall_ahead_s))

    def _make_fallible(self, source):
        valve = self.bed.devices.valves["ART"]
        usual, usual_open, clock, taken = source.stream, valve.open, None, 0

        async def open_valve(duration_s, time_s):
            # After an outage or a restart, the simulator's time is no longer the bed's.
            await usual_open(duration_s, time_s + (taken - self.bed.clock.count) / source.rate_hz)

        async def stream(deliver):
            async def pass_on(samples):
                nonlocal taken
                taken += len(samples)
                if self.failure:
                    raise self.failure
                await deliver(samples)

            nonlocal clock
            if self.bed.clock is not clock:
                clock = self.bed.clock
                self.life.starts.append(self.host.now)
            await usual(pass_on)

        source.stream, valve.open = stream, open_valve

    async def _receive(self, task_status):
        async def keep(message):
            file.write(f"{message.text!r}\n")

        with (
            anyio.CancelScope() as self.listening,
            bind("127.0.0.1", self.port) as bound,
            self.life.received.open("a", encoding="utf-8") as file,
        ):
            task_status.started()
            await Server(keep, 2**20).serve(bound)

    async def _take_census(self):
        # What is there in each of several looks is no passing task.
        tasks = None
        for _ in range(3):
            await anyio.sleep(1.1)
            present = Counter(task.get_name() for task in asyncio.all_tasks())
            tasks = present if tasks is None else tasks & present
        gc.collect()
        megabytes = tuple(map(resident_mb, process_tree(os.getpid())))
        counts = sys.getallocatedblocks(), tasks, threading.active_count(), _descriptors()
        self.life.censuses.append(Census(megabytes, allocated_mb(), *counts))


def _descriptors():
    return len(list(Path("/proc/self/fd").iterdir()))


def live_through(folder, periods, period_s):
    life = Life(folder / "ward.toml", folder / "received")
    host = VirtualHost(SUMMER_ENDS - periods * period_s / 2)
    with reserved_port() as reservation, pytest.MonkeyPatch.context() as patch:
        for module in ("acquisition.devices.pacing", "acquisition.task"):
            patch.setattr(f"monitord.{module}._LONGEST_BLOCK_S", 2 * STRIDE_S)
        # SQLite waits for a lock in real time.
        patch.setattr("monitord.storage.database._WAIT_S", 0.02)
        port = reservation.getsockname()[1]
        life.config.write_text(_CONFIG.format(port=port))
        host.run(_Run(host, life, port).live, periods, period_s)
    return life
