"""The stages that need only the signal, and so run on whoever lies in the bed."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from monitord.config.beds import LineSettings
from monitord.core.samples import History, Samples, highest
from monitord.core.terms import LineKind
from monitord.dsp.correction.stream import CorrectedSignal
from monitord.dsp.flush_test.flush_finder import DetectedFlush, FlushFinder
from monitord.dsp.quality.beat_tracker import BeatTracker, Cycle
from monitord.engine.trend.arterial_timing import ArterialTiming

IMPOSSIBLE = 1e9
"""A source value beyond this is a gap. Squares and sums of smaller ones stay finite."""


class LineSignal:
    def __init__(self, rate_hz: float, kind: LineKind) -> None:
        self.measured = History(rate_hz)
        self.shown = CorrectedSignal(self.measured)
        self.tracker = BeatTracker(self.measured, kind)
        self.finder = FlushFinder(self.measured, kind)
        self.last_flush: DetectedFlush | None = None


class BedSignals:
    def __init__(self, lines: Sequence[LineSettings], rate_hz: float, *, respiration: bool) -> None:
        self.respiration = History(rate_hz) if respiration else None
        self.lines = {line.name: LineSignal(rate_hz, line.kind) for line in lines}
        self._artery = next((line.name for line in lines if line.kind is LineKind.ARTERIAL), None)
        self._timings = {
            line.name: ArterialTiming(self.lines[line.name].measured)
            for line in lines
            if self._artery and line.kind is LineKind.PULMONARY
        }

    def append(self, block: Samples, calibrations: Iterable[tuple[float, float]]) -> None:
        """With the gain and the offset of each line."""
        if block.size and not highest(abs(block)) < IMPOSSIBLE:
            block = np.where(abs(block) < IMPOSSIBLE, block, np.nan)
        if self.respiration:
            self.respiration.append(block[:, -1])
        for signal, values, (gain, offset) in zip(self.lines.values(), block.T, calibrations, strict=False):
            signal.measured.append(values * gain + offset)
            signal.shown.advance()

    def heartbeats(self, name: str, cycle: Cycle) -> Iterator[tuple[str, Cycle]]:
        """What a cycle found on one line gives each line, since the artery may time the pulmonary beats."""
        if own := self._timings[name].on_pulmonary(cycle) if name in self._timings else cycle:
            yield name, own
        for other, timing in self._timings.items():
            if name == self._artery and (timed := timing.on_arterial(cycle)):
                yield other, timed
