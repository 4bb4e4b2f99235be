"""Which of its beds the daemon runs, and the tasks that run only while it has some.

A bed that another daemon holds has no task, no open device and no alarm here.
`storage.handover` has the rules.
"""

import logging
import time
from collections.abc import Awaitable, Callable, Mapping

import anyio

from monitord.core.events.alarms import AlarmKind
from monitord.daemon.bed import BedRunner
from monitord.daemon.clock_watch import ClockWatch
from monitord.daemon.hospital import Hospital
from monitord.daemon.memory_file import blank_memory
from monitord.daemon.system_alarms import SystemAlarms
from monitord.engine.restart import calibrated_otherwise
from monitord.storage.custody import Custody
from monitord.storage.handover import Inheritance, Snapshot
from monitord.storage.tenure_checks import MOST_SKEW_S

log = logging.getLogger(__name__)


class Duty:
    def __init__(
        self,
        runners: Mapping[str, BedRunner],
        custody: Custody,
        hospital: Hospital,
        alarms: SystemAlarms,
        clock_watch: ClockWatch,
    ) -> None:
        self._runners, self._custody, self._hospital, self._alarms = runners, custody, hospital, alarms
        self._clock_watch = clock_watch
        self.beds = {name: bed for name, bed in runners.items() if name in custody.held}
        """Those that it runs, in the order of the configuration."""
        self._lost: set[str] = set()
        self._started = False
        self.has_company = False
        """Whether another daemon has been seen to have any of them."""
        self._watchers: dict[str | None, list[Callable[[], None]]] = {name: [] for name in (*runners, None)}
        custody.beds = self
        custody.resumed = {name: bed.file.serial for name, bed in self.beds.items()}

    @property
    def standby(self) -> dict[str, str]:
        """The other beds, each with its holder if that is known."""
        holders = {lease.bed: lease.daemon for lease in self._custody.rivals}
        return {name: holders.get(name, "") for name in self._runners if name not in self.beds}

    def start(self) -> None:
        """The database has been asked, whether or not it answered."""
        self._started = True
        for name, bed in self.beds.items():
            had_file = name in self._custody.held_before or bed.file.was_unreadable
            if had_file and not (bed.file.was_found or bed.file.serial):
                bed.doubt("its file was lost, and the database gave no copy")
        if not self.standby:
            self._alarms.report(AlarmKind.BED_TAKEN, False)

    async def run_bed(self, name: str, work: Callable[[], Awaitable[None]]) -> None:
        """Afresh whenever the bed is given another memory."""
        await self._run_while(name, lambda: name in self.beds, work)

    async def run_while_any(self, work: Callable[[], Awaitable[None]]) -> None:
        await self._run_while(None, lambda: bool(self.beds), work)

    def serial(self, bed: str) -> int:
        return self._runners[bed].file.serial

    def snapshot(self, bed: str) -> Snapshot:
        return self._runners[bed].snapshot()

    def take_up(self, bed: str, inheritance: Inheritance | None) -> None:
        if bed in self.beds and not inheritance:
            return
        self._resume(self._runners[bed], inheritance)
        self._set_running(bed, True)
        self._hospital.take_up(bed, inheritance.claims if inheritance else None)
        self._lost.discard(bed)
        if not self._lost:
            self._alarms.report(AlarmKind.BED_TAKEN, False)

    def put_down(self, bed: str, holder: str) -> None:
        log.info("%s: standing by, since %s has this bed", bed, holder, extra={"bed": bed})
        self.has_company = True
        if bed not in self.beds:
            return
        self._runners[bed].put_down()
        self._set_running(bed, False)
        if self._started:
            # Whoever was watching it here must learn that it has gone.
            self._lost.add(bed)
            self._alarms.report(AlarmKind.BED_TAKEN, True, f"bed {bed} belongs to another daemon, {holder}")

    def doubt(self, bed: str) -> None:
        self._runners[bed].doubt("its last changes may not have reached the database")

    def _resume(self, runner: BedRunner, inheritance: Inheritance | None) -> None:
        file, name = runner.file, runner.settings.id
        had_file = bool(file.serial)
        memory = (
            file.adopt(inheritance.memory, inheritance.serial, inheritance.age_s) if inheritance else None
        )
        try:
            runner.take_up(memory or (blank_memory() if inheritance else file.load()))
        except Exception as error:
            # It would stop every bed of each daemon that took this one. Its text could name the patient.
            log.error("%s: its memory cannot be used: %s", name, type(error).__name__, extra={"bed": name})
            memory = None
            runner.take_up(blank_memory())
        if not (inheritance and memory):
            runner.doubt("the database has no usable memory of it")
        elif inheritance.daemon != self._custody.holder.daemon:
            self.has_company = True
            log.info("%s: taken over from %s", name, inheritance.daemon, extra={"bed": name})
            runner.engine.note_handover("take over", f"from {inheritance.daemon}")
            if lines := calibrated_otherwise(memory, runner.settings.lines):
                runner.doubt(f"its last daemon was configured with another calibration of {', '.join(lines)}")
            if (behind_s := inheritance.its_clock.timestamp() - time.time()) > MOST_SKEW_S:
                self._clock_watch.times_repeat(behind_s)
        elif not (had_file or memory.bed.is_new):
            runner.engine.note_handover("recover", "its file was lost, and the database had a copy")
            runner.engine.valves.disarm_all("the bed's file was lost")

    def _set_running(self, bed: str, running: bool) -> None:
        had_any, names = bool(self.beds), {*self.beds, bed} if running else self.beds.keys() - {bed}
        self.beds.clear()
        self.beds.update((name, each) for name, each in self._runners.items() if name in names)
        for interrupt in self._watchers[bed] + (self._watchers[None] if had_any != bool(names) else []):
            interrupt()

    async def _run_while(
        self, subject: str | None, is_wanted: Callable[[], bool], work: Callable[[], Awaitable[None]]
    ) -> None:
        self._watchers[subject].append(lambda: scope.cancel())
        while True:
            with anyio.CancelScope() as scope:
                if is_wanted():
                    await work()
                await anyio.sleep_forever()
