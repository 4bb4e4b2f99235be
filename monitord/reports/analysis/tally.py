"""What is kept of a run for its summary and report: counts and sums, and little else."""

import math
from array import array
from collections import Counter, deque
from dataclasses import dataclass, replace

import numpy as np

from monitord.config.beds import LineSettings
from monitord.core.events.alarms import Alarm, AlarmChange, AlarmPhase
from monitord.core.events.flushes import FlushTest
from monitord.core.events.vitals import Beat, Pressures, Trend
from monitord.core.samples import Samples
from monitord.core.terms import LineKind, LineParameters
from monitord.core.values import END_EXPIRATORY, MEASURED, SHOWN, VALUES
from monitord.reports.analysis.end_expiration import EndExpiratoryTally

DRAWN_AT_EACH_END = 12
"""Flush tests that keep their samples for the report. It bounds memory and the page's size."""
TREND_SERIES = (*SHOWN.names, *MEASURED.names, *END_EXPIRATORY.names)
"""The values that the report draws. The shown ones count only where the line was corrected."""
BREATHS_EPOCHS = 4
"""Drawn of a pulmonary line: two slow breaths or ten fast ones, and within the engine's history."""
_BREATHS_BEATS = 100
"""Of those epochs, up to 300 a minute."""
_DRAWN = [value for name in TREND_SERIES for value in VALUES if value.name == name]


@dataclass(slots=True)
class AlarmSpan:
    """One spell of an alarm's condition. It has no end if it outlasts the recording."""

    alarm: Alarm
    start_s: float
    end_s: float | None = None


class AlarmSpans:
    def __init__(self) -> None:
        self.spans: list[AlarmSpan] = []
        self._open: dict[str, AlarmSpan] = {}

    def add(self, change: AlarmChange) -> None:
        if change.phase in (AlarmPhase.START, AlarmPhase.RECURRED):
            self.spans.append(AlarmSpan(change.alarm, float(change.time_s)))
            self._open[change.alarm.id] = self.spans[-1]
        elif change.phase in (AlarmPhase.END, AlarmPhase.LATCHED) and change.alarm.id in self._open:
            self._open.pop(change.alarm.id).end_s = float(change.time_s)


@dataclass(frozen=True, slots=True)
class Excerpt:
    start_s: float
    measured: Samples
    shown: Samples
    corrected: bool


@dataclass(frozen=True, slots=True)
class BreathsExcerpt:
    start_s: float
    measured: Samples
    beats: tuple[Beat, ...]
    trends: tuple[Trend, ...]


class _Sum:
    def __init__(self) -> None:
        self.count = 0
        self._systolic = self._diastolic = self._mean = 0.0

    def add(self, systolic: float, diastolic: float, mean: float) -> None:
        self.count += 1
        self._systolic += systolic
        self._diastolic += diastolic
        self._mean += mean

    @property
    def average(self) -> Pressures | None:
        count = self.count
        return (
            Pressures(self._systolic / count, self._diastolic / count, self._mean / count) if count else None
        )


class LineTally:
    def __init__(self, settings: LineSettings) -> None:
        self.name, self.kind = settings.name, settings.kind
        self.beats = 0
        self.faults: Counter[str] = Counter()
        self.shown = _Sum()
        """Over the valid beats."""
        self.error = _Sum()
        """Measured less corrected, over the valid beats that were corrected."""
        self.tests: list[FlushTest] = []
        """Only the first and the last few keep their samples."""
        self.trend = array("f")
        """`TREND_SERIES` for each epoch in turn."""
        self.valid_epochs = self.corrected_epochs = 0
        self.doubtful = array("b")
        """For each epoch."""
        self.doubts: Counter[str] = Counter()
        self.tested_epochs = 0
        """Trusted ones, for which a passed test stood."""
        self.ventilation: Counter[str] = Counter()
        self.ventilator_rates = array("f")
        """Of the epochs in which the ventilator's swing was removed."""
        self.flushing_needed_s: float | None = None
        self.excerpt: Excerpt | None = None
        self.end_expiratory = EndExpiratoryTally()
        self.breaths: BreathsExcerpt | None = None
        self.last_beats: deque[Beat] = deque(maxlen=_BREATHS_BEATS)
        self.last_trends: deque[Trend] = deque(maxlen=BREATHS_EPOCHS)

    def add_beat(self, beat: Beat) -> None:
        self.beats += 1
        self.last_beats.append(beat)
        if beat.fault:
            self.faults[beat.fault] += 1
            return
        measured, shown = beat.measured, beat.shown
        self.shown.add(shown.systolic, shown.diastolic, shown.mean)
        if beat.corrected:
            # The ventilator's swing moves a whole beat, and is no error of the line.
            swing = measured.mean - shown.mean if self.kind is LineKind.PULMONARY else 0.0
            self.error.add(
                measured.systolic - shown.systolic - swing,
                measured.diastolic - shown.diastolic - swing,
                measured.mean - shown.mean - swing,
            )

    def add_trend(self, trend: Trend) -> None:
        self.doubtful.append(trend.doubtful)
        if trend.doubtful:
            self.doubts[trend.doubt] += 1
        self.tested_epochs += trend.valid and trend.tested and not trend.doubtful
        for each in _DRAWN:
            number = each.read(trend) if trend.corrected or each.group != SHOWN.group else None
            self.trend.append(math.nan if number is None else number)
        self.last_trends.append(trend)
        self.end_expiratory.add(trend)
        self.valid_epochs += trend.valid
        self.corrected_epochs += trend.valid and trend.corrected
        if trend.valid and trend.ventilation:
            self.ventilation[trend.ventilation] += 1
        if trend.ventilator_rate:
            self.ventilator_rates.append(trend.ventilator_rate)

    def add_flush(self, test: FlushTest) -> None:
        self.tests.append(test)
        if len(self.tests) > 2 * DRAWN_AT_EACH_END:
            old = self.tests[-DRAWN_AT_EACH_END - 1]
            bare = replace(old.capture, samples=(), onsets_s=(), history=())
            self.tests[-DRAWN_AT_EACH_END - 1] = replace(old, capture=bare, fit=(), corrector=None)

    def wants_excerpt(self, trend: Trend) -> bool:
        """The 1st, 2nd, 4th, 8th ... epoch of the best kind so far: chosen by place, never by looks."""
        if not trend.valid or (self.corrected_epochs and not trend.corrected):
            return False
        return (self.corrected_epochs or self.valid_epochs).bit_count() == 1

    def wants_breaths(self, trend: Trend) -> bool:
        """Likewise, of the epochs with end-expiratory values, or of the valid ones while there are none."""
        if self.kind is not LineKind.PULMONARY or not trend.valid:
            return False
        if read := self.end_expiratory.methods.total():
            return trend.end_expiratory is not None and read.bit_count() == 1
        return self.valid_epochs.bit_count() == 1

    @property
    def trend_series(self) -> dict[str, Samples]:
        series = np.array(self.trend, dtype=float).reshape(-1, len(TREND_SERIES)).T
        return dict(zip(TREND_SERIES, series, strict=True))

    @property
    def accepted(self) -> list[LineParameters]:
        return [test.parameters for test in self.tests if test.accepted and test.parameters]

    @property
    def trusted_epochs(self) -> int:
        return self.valid_epochs - self.doubts.total()

    @property
    def trusted_share(self) -> float:
        return self.trusted_epochs / self.epochs if self.epochs else 0.0

    @property
    def epochs(self) -> int:
        return len(self.trend) // len(TREND_SERIES)
