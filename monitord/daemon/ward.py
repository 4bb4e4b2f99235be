"""The parts of one daemon, and the path of a record through them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from monitord.acquisition.devices.catalogue import BedDevices, make_devices
from monitord.config import Settings
from monitord.core.errors import InputError
from monitord.core.events import Record
from monitord.daemon.bed import BedRunner
from monitord.daemon.clock_watch import ClockWatch
from monitord.daemon.cross_validation import CrossValidator
from monitord.daemon.duty import Duty
from monitord.daemon.hospital import Hospital
from monitord.daemon.journal import log_record
from monitord.daemon.rounds import Rounds
from monitord.daemon.staff.signature import with_pin_check
from monitord.daemon.system_alarms import SystemAlarms
from monitord.daemon.wave_listener import WaveListener
from monitord.daemon.waveform import WaveRecorder
from monitord.storage.task import Storage
from monitord.storage.writer import Entry

_FIRST_TESTS_FROM_S, _FIRST_TESTS_OVER_S = 8.0, 17.0
"""From when a rhythm is learnt to the last moment that still gives each bed its first test within 30 s."""
_FIRST_TESTS_APART_S = 1.0
"""More than the one worker needs for a verdict, so a small ward need not be spread further."""


def _first_tests_s(beds: int) -> list[float]:
    return [
        _FIRST_TESTS_FROM_S + place * min(_FIRST_TESTS_APART_S, _FIRST_TESTS_OVER_S / beds)
        for place in range(beds)
    ]


class Ward:
    def __init__(self, settings: Settings, devices: dict[str, BedDevices] | None = None) -> None:
        self.settings = settings
        self._replayed = {bed.id for bed in settings.beds if bed.source.kind == "replay"}
        self.listeners: list[Callable[[Record], None]] = [log_record]
        """Each sees every record, and must not block."""
        self.alarms = SystemAlarms(settings.state_dir, self.record)
        clock_watch = ClockWatch(self.alarms.report)
        self.listeners.append(clock_watch.note)
        self.storage = Storage(settings, self.alarms.report)
        self.hospital = Hospital(settings, self.storage, self.alarms)
        self.validator = CrossValidator()
        self.rounds = Rounds()
        devices = devices or make_devices(settings)
        sources = [each.source for each in devices.values()]
        self.waves = WaveListener.for_beds(settings.waves, sources, later=True) if settings.waves else None
        with_valves = [bed.id for bed in settings.beds if devices[bed.id].valves]
        first_tests_s = dict(zip(with_valves, _first_tests_s(len(with_valves)), strict=True))
        self.all_beds = {
            bed.id: BedRunner(
                bed,
                devices[bed.id],
                settings.state_dir,
                self.validator,
                self.rounds,
                self.record,
                partial(self.storage.why_not_held, bed.id),
                first_tests_s.get(bed.id, 0.0),
                self.storage.custody,
            )
            for bed in settings.beds
        }
        self.duty = Duty(self.all_beds, self.storage.custody, self.hospital, self.alarms, clock_watch)
        self.beds = self.duty.beds
        """Those that no other daemon holds. It changes in place."""
        self.waveform = WaveRecorder(settings, self.all_beds, self.storage)
        self.listeners.append(self.waveform.note)

        if settings.database.url:
            # Another daemon may have had any of them since this one last ran.
            for bed in with_valves:
                self.all_beds[bed].engine.valves.forget_flushes()

    async def open(self) -> None:
        """Before any task. Raises `InputError`, also for a port in use, unless a rival may have it."""
        await self.storage.open()
        self.duty.start()
        if self.beds and not self.duty.has_company:
            try:
                for port in filter(None, (self.hospital.adt_port, self.waves.port if self.waves else None)):
                    port.take()
            except InputError:
                await self.storage.flush()
                raise

    def record(self, record: Record) -> None:
        record = with_pin_check(record)
        if record.bed in self._replayed:
            record = replace(record, replayed=True)
        self.storage.put(Entry(record, self.hospital.messages_for(record)))
        for listener in self.listeners:
            listener(record)
