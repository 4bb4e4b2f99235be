"""Offers a simulated bed to the daemon as a live source, with valves that flush its simulated lines."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from monitord.acquisition.devices.interfaces import Deliver
from monitord.acquisition.devices.pacing import play
from monitord.acquisition.recordings.opening import open_recording
from monitord.config.beds import BedSettings
from monitord.config.simulation import Change, Clear, Flush, SimulatedSource
from monitord.core.errors import InputError
from monitord.core.samples import Samples
from monitord.core.terms import LineKind

if TYPE_CHECKING:
    from monitord.simulation.bed import SimulatedBed

_CLEARING_FLUSH_S = 1.5
"""Longer than any opening of the valve, as a flush by hand to clear a line would be."""
_CLEARED_AT_SHARE = 0.2
"""Of that flush. Early, so that the ringing at its release is that of the clean line."""


def load_bed(settings: SimulatedSource, kinds: Mapping[str, LineKind]) -> "SimulatedBed":
    """The bed, with any recordings that its lines play."""
    # The simulator brings in much of scipy, which a real ward need not hold in memory.
    from monitord.simulation.bed import SimulatedBed
    from monitord.simulation.line import line_model
    from monitord.simulation.vessel import Recorded

    models = {name: line_model(settings, name, kind) for name, kind in kinds.items()}
    recorded = {}
    for name, model in models.items():
        if model.recording:
            channel = name if model.recording_channel is None else model.recording_channel
            signals = open_recording(model.recording).select([channel])
            samples = np.concatenate([np.empty(0), *(block[:, 0] for block in signals.blocks())])
            try:
                recorded[name] = Recorded(samples, signals.rate_hz)
            except ValueError as error:
                raise InputError(f"{model.recording}: channel {channel}: {error}") from error
    return SimulatedBed(settings, kinds, recorded)


class Simulator:
    simulated = True
    valve_barred = ""

    def __init__(self, settings: SimulatedSource, bed: BedSettings) -> None:
        self.rate_hz = settings.rate_hz
        self.speed = settings.speed
        self._respiration = bed.respiration_channel is not None
        try:
            self._bed = load_bed(settings, {line.name: line.kind for line in bed.lines})
        except InputError as error:
            raise InputError(f"bed {bed.id}: {error}") from error

    async def stream(self, deliver: Deliver) -> None:
        await play(self._take, self.rate_hz, self.speed, deliver)

    def valve(self, line: str) -> "SimulatorValve":
        return SimulatorValve(self._bed, line)

    def apply(self, change: Change) -> None:
        """Let it happen now, or at its `at_s` if that is still to come."""
        self._bed.apply(change)

    def clear_line(self, line: str | None = None) -> None:
        """What a nurse does: a long manual flush, during which the bubble or clot goes."""
        self.apply(Flush(line=line, duration_s=_CLEARING_FLUSH_S))
        self.apply(Clear(line=line, at_s=self._bed.now_s + _CLEARED_AT_SHARE * _CLEARING_FLUSH_S))

    def _take(self, count: int) -> Samples:
        stretch = self._bed.advance(count)
        if self._respiration:
            return np.column_stack((stretch.measured, stretch.respiration))
        return stretch.measured


class SimulatorValve:
    def __init__(self, bed: "SimulatedBed", line: str) -> None:
        self._bed = bed
        self._line = line

    async def check(self) -> None:
        """A simulated valve is always reachable."""

    async def open(self, duration_s: float, time_s: float) -> None:
        self._bed.open_valve(time_s, duration_s, self._line)

    async def aclose(self) -> None:
        """A simulated valve holds nothing open."""
