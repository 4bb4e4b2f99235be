"""A simulated bed as a live source, with its valve."""

from monitord.config.beds import BedSettings
from monitord.config.simulation import SimulatedSource
from monitord.devices.interfaces import Deliver
from monitord.devices.pacing import play
from monitord.simulation.bed import SimulatedBed


class Simulator:
    simulated = True
    valve_barred = ""

    def __init__(self, settings: SimulatedSource, bed: BedSettings) -> None:
        self.rate_hz = settings.rate_hz
        self.speed = settings.speed
        self._bed = SimulatedBed(settings)

    async def stream(self, deliver: Deliver) -> None:
        await play(lambda count: self._bed.advance(count)[:, None], self.rate_hz, self.speed, deliver)

    def valve(self, line: str) -> "SimulatorValve":
        return SimulatorValve(self._bed)


class SimulatorValve:
    def __init__(self, bed: SimulatedBed) -> None:
        self._bed = bed

    async def check(self) -> None:
        """A simulated valve is always reachable."""

    async def pulse(self, duration_s: float, time_s: float) -> None:
        self._bed.open_valve(time_s, duration_s)

    async def aclose(self) -> None:
        """A simulated valve holds nothing open."""
