"""Makes the driver for each configured source and valve. Nothing here opens a device."""

import logging
import os
from dataclasses import dataclass
from functools import cache

import anyio

from monitord.acquisition.devices.dataq import Dataq
from monitord.acquisition.devices.ge import GeMonitor
from monitord.acquisition.devices.hl7_waves.source import Hl7Waves
from monitord.acquisition.devices.intellivue.source import Intellivue
from monitord.acquisition.devices.interfaces import Source, Valve
from monitord.acquisition.devices.modbus import Bus
from monitord.acquisition.devices.relay import RelayValve
from monitord.acquisition.devices.replay import Replay
from monitord.acquisition.devices.serial_text import SerialText
from monitord.acquisition.devices.simulated import Simulator
from monitord.acquisition.recordings.opening import open_recording
from monitord.acquisition.recordings.recording import Hints
from monitord.config import Settings
from monitord.config.beds import BedSettings
from monitord.config.devices import (
    DataqSource,
    GeSource,
    Hl7WavesSource,
    IntellivueSource,
    ModbusRelay,
    ReplaySource,
    SerialTextSource,
)
from monitord.core.plain_text import terminal_text

log = logging.getLogger(__name__)
_REPLAY_ROWS = 2**14
"""Half the usual block, since every replayed bed holds one or two in memory."""


@dataclass(frozen=True)
class BedDevices:
    source: Source
    valves: dict[str, Valve]
    """By line name."""


def make_devices(settings: Settings) -> dict[str, BedDevices]:
    ward = _Shared()
    return {bed.id: ward.devices(bed) for bed in settings.beds}


class _Shared:
    """Beds share relay ports, opened recordings, and the one thread that reads those."""

    def __init__(self) -> None:
        self._buses: dict[str, Bus] = {}
        self._recording = cache(open_recording)
        self._readers = anyio.CapacityLimiter(1)

    def devices(self, bed: BedSettings) -> BedDevices:
        source = self._source(bed)
        valves: dict[str, Valve] = {}
        for line in bed.lines:
            if isinstance(line.valve, ModbusRelay):
                bus = Bus(line.valve.port, line.valve.baud)
                bus = self._buses.setdefault(os.path.realpath(bus.port), bus)
                valves[line.name] = RelayValve(line.valve, bus)
            elif line.valve and isinstance(source, Simulator):
                valves[line.name] = source.valve(line.name)
        return BedDevices(source, valves)

    def _source(self, bed: BedSettings) -> Source:
        match source := bed.source:
            case SerialTextSource():
                return SerialText(source, bed)
            case DataqSource():
                return Dataq(source, bed)
            case GeSource():
                return GeMonitor(source, bed)
            case IntellivueSource():
                return Intellivue(source, bed)
            case Hl7WavesSource():
                return Hl7Waves(source, bed)
            case ReplaySource():
                return self._replay(source, bed)
            case _:
                return Simulator(source, bed)

    def _replay(self, source: ReplaySource, bed: BedSettings) -> Replay:
        hints = Hints(source.rate_hz, source.units, source.separator, source.encoding)
        recording = self._recording(source.path, hints, _REPLAY_ROWS)
        replay = Replay(source, bed, recording, self._readers)
        for note in recording.notes.values():
            log.warning("bed %s: its recording: %s", bed.id, terminal_text(note))
        return replay
