"""The parts of one daemon, and the path of a record through them."""

from collections.abc import Callable

from monitord.acquisition.devices.catalogue import BedDevices, make_devices
from monitord.config import Settings
from monitord.core.events import Record
from monitord.daemon.bed import BedRunner
from monitord.daemon.cross_validation import CrossValidator
from monitord.daemon.hospital import Hospital
from monitord.daemon.journal import log_record
from monitord.daemon.system_alarms import SystemAlarms
from monitord.storage.task import Storage
from monitord.storage.writer import Entry


class Ward:
    def __init__(self, settings: Settings, devices: dict[str, BedDevices] | None = None) -> None:
        self.settings = settings
        self.listeners: list[Callable[[Record], None]] = [log_record]
        """Each sees every record, and must not block."""
        self.alarms = SystemAlarms(settings.state_dir, self.record)
        self.storage = Storage(settings, self.alarms.report)
        self.hospital = Hospital(settings, self.storage, self.alarms)
        self.validator = CrossValidator()
        devices = devices or make_devices(settings)
        self.beds = {
            bed.id: BedRunner(bed, devices[bed.id], settings.state_dir, self.validator, self.record)
            for bed in settings.beds
        }

    def record(self, record: Record) -> None:
        self.storage.put(Entry(record, self.hospital.messages_for(record)))
        for listener in self.listeners:
            listener(record)
