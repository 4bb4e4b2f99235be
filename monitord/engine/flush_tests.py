"""From a release to a verdict: capturing the signal, and taking the result at a fixed moment.

The verdict takes effect `VERDICT_S` after the release, however quickly it was computed, so a file
and a live bed give the same beats. A verdict that comes later than that takes effect when it comes.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from monitord.config.beds import LineSettings
from monitord.config.correction import CorrectionSettings
from monitord.core.events.flushes import Finding, FlushCapture, FlushTest
from monitord.core.samples import History
from monitord.core.terms import LineParameters
from monitord.dsp.catheter.components import expected_parameters
from monitord.dsp.flush_test.flush_finder import DetectedFlush
from monitord.engine.timeline import Timeline

Examiner = Callable[[FlushCapture, CorrectionSettings], FlushTest]

CAPTURE_S = 25.0
AFTER_RELEASE_S = 5.0
VERDICT_S = 6.0
_KEPT_BEFORE_RELEASE_S = 1.0


def _response_only(capture: FlushCapture) -> FlushCapture:
    """What is worth keeping in memory to be drawn. The audit trail has all of it."""
    skipped = max(
        0, int((capture.time_s - _KEPT_BEFORE_RELEASE_S - capture.first_sample_s) * capture.rate_hz)
    )
    first_sample_s = capture.first_sample_s + skipped / capture.rate_hz
    return replace(capture, first_sample_s=first_sample_s, samples=capture.samples[skipped:])


class FlushTests:
    def __init__(
        self,
        settings: LineSettings,
        measured: History,
        timeline: Timeline,
        examiner: Examiner | None,
        on_verdict: Callable[[FlushTest], None],
    ) -> None:
        self._settings = settings
        self._measured = measured
        self._timeline = timeline
        self._examiner = examiner
        self._on_verdict = on_verdict
        self._expected = expected_parameters(settings.components)
        self.onsets_s: deque[float] = deque(maxlen=128)
        self.latest: FlushTest | None = None
        self._history: deque[LineParameters] = deque(maxlen=8)
        self._unconfirmed: LineParameters | None = None
        self._uncaptured: dict[DetectedFlush, bool] = {}
        self._concluded: list[FlushTest] = []
        self._awaited = 0
        self._forgotten_s = -math.inf

    @property
    def under_way(self) -> bool:
        return self._awaited > 0

    def begin(self, flush: DetectedFlush, automatic: bool) -> None:
        self._awaited += 1
        self._uncaptured[flush] = automatic
        due = flush.release + round(AFTER_RELEASE_S * self._measured.rate_hz)
        self._timeline.at(due, partial(self._capture, flush))

    def conclude(self, test: FlushTest) -> None:
        self._concluded.append(test)
        self._timeline.at_time(test.time_s + VERDICT_S, self._announce)

    def finish(self) -> None:
        """Judge, on what there is, the flushes that the end of a recording cuts short."""
        for flush in list(self._uncaptured):
            self._capture(flush)
        while self._concluded:
            self._announce()

    def forget(self) -> None:
        """A new patient has a new line. Tests under way belong to neither, and are dropped."""
        self._forgotten_s = self._timeline.now_s
        self._history.clear()
        self.latest = self._unconfirmed = None

    def _capture(self, flush: DetectedFlush) -> None:
        if flush not in self._uncaptured:
            return
        rate_hz, now = self._measured.rate_hz, self._timeline.now
        first = max(0, now - round(CAPTURE_S * rate_hz))
        capture = FlushCapture(
            line=self._settings.name,
            time_s=flush.release / rate_hz,
            opened_s=flush.opened / rate_hz,
            kind=self._settings.kind,
            rate_hz=rate_hz,
            first_sample_s=first / rate_hz,
            samples=tuple(None if math.isnan(x) else x for x in self._measured.read(first, now).tolist()),
            onsets_s=tuple(onset_s for onset_s in self.onsets_s if onset_s >= first / rate_hz),
            monitor_filter=self._settings.monitor_filter,
            expected=self._expected,
            history=tuple(self._history),
            unconfirmed=self._unconfirmed,
            automatic=self._uncaptured.pop(flush),
        )
        if self._examiner:
            self.conclude(self._examiner(capture, self._settings.correction))
        else:
            self._timeline.emit(capture)

    def _announce(self) -> None:
        if not self._concluded:
            return
        test = self._concluded.pop(0)
        self._awaited -= 1
        if test.time_s < self._forgotten_s:
            return
        if test.accepted and test.parameters:
            self._history.append(test.parameters)
            self._unconfirmed = None
        elif test.finding is Finding.DOUBTFUL:
            self._unconfirmed = test.parameters
        self._timeline.emit(test)
        test = replace(test, capture=_response_only(test.capture))
        if test.finding is not Finding.NOT_A_TEST:
            self.latest = test
        self._on_verdict(test)
