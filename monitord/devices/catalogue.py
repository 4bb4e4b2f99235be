"""The driver for each kind of source and valve. Nothing here opens a device."""

from dataclasses import dataclass

from monitord.config import Settings
from monitord.config.beds import BedSettings
from monitord.config.devices import ReplaySource
from monitord.config.simulation import SimulatedValve
from monitord.devices.interfaces import Source, Valve
from monitord.devices.replay import Replay
from monitord.devices.simulated import Simulator
from monitord.errors import InputError


@dataclass(frozen=True)
class BedDevices:
    source: Source
    valves: dict[str, Valve]
    """By line name."""


def make_devices(settings: Settings) -> dict[str, BedDevices]:
    return {bed.id: _bed_devices(bed) for bed in settings.beds}


def _bed_devices(bed: BedSettings) -> BedDevices:
    source = Replay(bed.source, bed) if isinstance(bed.source, ReplaySource) else Simulator(bed.source, bed)
    valves: dict[str, Valve] = {}
    for line in bed.lines:
        if isinstance(line.valve, SimulatedValve) and isinstance(source, Simulator):
            valves[line.name] = source.valve(line.name)
        elif line.valve:
            raise InputError(f"bed {bed.id}, line {line.name}: this valve cannot be used with this source")
    return BedDevices(source, valves)
