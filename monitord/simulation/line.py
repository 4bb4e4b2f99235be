"""Renders one simulated line: the vessel's true pressure, through the plumbing, then through the monitor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitord.config.simulation import Change, Flush, LineModel, SimulatedSource
from monitord.core.samples import Samples
from monitord.core.terms import LineKind
from monitord.dsp.catheter.dynamics import at_rest
from monitord.simulation.heart import Heartbeat
from monitord.simulation.monitor import Monitor
from monitord.simulation.plumbing import Plumbing
from monitord.simulation.vessel import Ejection, Recorded, Vessel

_ARTERIAL_KEYS = frozenset({"pulse", "systolic", "diastolic", "swing_mmhg", "recording", "recording_channel"})
_FLUSH_KEPT_S = 1
"""After its release. The slowest valve that can be configured takes half as long to close."""


def line_model(settings: SimulatedSource, name: str, kind: LineKind) -> LineModel:
    """The line's own keys over those of the source."""
    own = settings.lines.get(name, LineModel())
    shared = settings.model_fields_set - (set() if kind is LineKind.ARTERIAL else _ARTERIAL_KEYS)
    if own.model_fields_set & {"natural_frequency_hz", "damping"}:
        shared -= {"tubing", "distributed"}
    values = {key: getattr(settings, key) for key in shared} | {
        key: getattr(own, key) for key in own.model_fields_set
    }
    return LineModel().model_copy(update={key: values[key] for key in values.keys() & LineModel.model_fields})


class LineState(NamedTuple):
    ejection: Ejection
    plumbing: Samples | None = None
    monitor: Samples | None = None


class SharedSignals(NamedTuple):
    """What all lines share during one stretch, on the fine time grid and one step beyond its end."""

    time_s: Samples
    chest: Samples
    beats: Sequence[Heartbeat]


class SimulatedLine:
    def __init__(
        self, model: LineModel, kind: LineKind, recorded: Recorded | None, rate_hz: float, oversampling: int
    ) -> None:
        self._model = model
        self._kind = kind
        self._recorded = recorded
        self._oversampling = oversampling
        self._fine_rate_hz = rate_hz * oversampling
        self._monitor = Monitor(model, self._fine_rate_hz, oversampling)
        self.flushes: list[Flush] = []
        self.follow(())

    def follow(self, script: Sequence[Change]) -> None:
        self.plumbing = Plumbing(self._model, script)
        self.vessel = Vessel(self._model, self._kind, script, self._recorded)

    def forget_flushes_before(self, time_s: float) -> None:
        given = [self.plumbing.as_given(flush) or flush for flush in self.flushes]
        self.flushes = [
            old for old, new in zip(self.flushes, given, strict=True) if new.end_s + _FLUSH_KEPT_S > time_s
        ]

    def render(
        self, state: LineState, shared: SharedSignals, random: np.random.Generator
    ) -> tuple[Samples, Samples, LineState]:
        """Measured and true pressure, and the state in which the next stretch begins."""
        pressure, ejection = self.vessel.pressure(state.ejection, shared.beats, shared.time_s, shared.chest)
        pressure += self.vessel.swing_mmhg * shared.chest
        fluid = at_rest(self.plumbing.circuit(0), pressure[0]) if state.plumbing is None else state.plumbing
        filtered = self._monitor.at_rest(pressure[0]) if state.monitor is None else state.monitor
        begun = [flush for flush in self.flushes if flush.at_s < shared.time_s[-1]]
        reading, fluid = self.plumbing.transmit(fluid, begun, shared.time_s, pressure, self._fine_rate_hz)
        measured, filtered = self._monitor.export(filtered, reading[:-1], random)
        true = pressure[: -1 : self._oversampling]
        if self._recorded:
            missing = self._recorded.is_missing(shared.time_s[: -1 : self._oversampling])
            measured[missing] = true[missing] = np.nan
        return measured, true, LineState(ejection, fluid, filtered)
