"""The stages that need only a line's signal, and so run on whoever lies in the bed."""

from monitord.core.samples import History
from monitord.core.terms import LineKind
from monitord.dsp.correction.stream import CorrectedSignal
from monitord.dsp.flush_test.flush_finder import DetectedFlush, FlushFinder
from monitord.dsp.quality.beat_tracker import BeatTracker


class LineSignal:
    def __init__(self, rate_hz: float, kind: LineKind) -> None:
        self.measured = History(rate_hz)
        self.shown = CorrectedSignal(self.measured)
        self.tracker = BeatTracker(self.measured, kind)
        self.finder = FlushFinder(self.measured, kind)
        self.last_flush: DetectedFlush | None = None
