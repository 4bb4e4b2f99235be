"""From a release to a verdict: capturing the signal, and taking the result at a fixed moment.

The verdict takes effect `VERDICT_S` after the release, however quickly it was computed, so a file
and a live bed give the same beats. A verdict that comes later than that takes effect when it comes.
One that was not asked for, such as the last patient's, is dropped.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from monitord.config.correction import CorrectionSettings
from monitord.core.events.flushes import Finding, FlushCapture, FlushTest
from monitord.dsp.catheter.components import expected_parameters
from monitord.dsp.flush_test.flush_finder import DetectedFlush
from monitord.engine.context import LineContext

Examiner = Callable[[FlushCapture, CorrectionSettings], FlushTest]

CAPTURE_S = 25.0
"""Leaves some twenty beats before the flush, to subtract from its ringing and to try a corrector on."""
AFTER_RELEASE_S = 5.0
"""Long enough to see that pulses follow, which tells a flush from a line that is open to air."""
VERDICT_S = 6.0
"""A second after the capture, which is several times what a fit takes."""
_KEPT_BEFORE_RELEASE_S = 1.0
_MOST_ONSETS = 128
"""Fills a capture at 300 beats a minute."""


def _response_only(capture: FlushCapture) -> FlushCapture:
    """What is worth keeping in memory to be drawn. The audit trail has all of it."""
    skipped = max(
        0, int((capture.time_s - _KEPT_BEFORE_RELEASE_S - capture.first_sample_s) * capture.rate_hz)
    )
    first_sample_s = capture.first_sample_s + skipped / capture.rate_hz
    return replace(capture, first_sample_s=first_sample_s, samples=capture.samples[skipped:])


class FlushTests:
    def __init__(
        self, line: LineContext, examiner: Examiner | None, on_verdict: Callable[[FlushTest], None]
    ) -> None:
        self._line = line
        self._examiner = examiner
        self._on_verdict = on_verdict
        self._expected = expected_parameters(line.settings.components)
        self.onsets_s: deque[float] = deque(maxlen=_MOST_ONSETS)
        self._uncaptured: dict[DetectedFlush, bool] = {}
        self._awaited: dict[float, FlushTest | None] = {}
        """By release, the verdict if it has been computed."""

    @property
    def under_way(self) -> bool:
        """Whether the latest flush has yet to be judged."""
        return self._line.own.flushes.unjudged_s in self._awaited

    def begin(self, flush: DetectedFlush, automatic: bool) -> None:
        timeline = self._line.timeline
        self._line.own.flushes.unjudged_s = release_s = flush.release / timeline.rate_hz
        self._awaited[release_s], self._uncaptured[flush] = None, automatic
        timeline.at(flush.release + round(AFTER_RELEASE_S * timeline.rate_hz), partial(self._capture, flush))

    def conclude(self, test: FlushTest) -> None:
        if test.time_s in self._awaited:
            self._awaited[test.time_s] = test
            self._line.timeline.at_time(test.time_s + VERDICT_S, partial(self._announce, test.time_s))

    def finish(self) -> None:
        """Judge, on what there is, the flushes that the end of a recording cuts short."""
        for flush in list(self._uncaptured):
            self._capture(flush)
        for release_s in [release_s for release_s, test in self._awaited.items() if test]:
            self._announce(release_s)

    def _capture(self, flush: DetectedFlush) -> None:
        if flush not in self._uncaptured:
            return
        line, rate_hz, now = self._line, self._line.timeline.rate_hz, self._line.timeline.now
        first = max(0, now - round(CAPTURE_S * rate_hz))
        capture = FlushCapture(
            line=line.name,
            time_s=flush.release / rate_hz,
            opened_s=flush.opened / rate_hz,
            kind=line.settings.kind,
            rate_hz=rate_hz,
            first_sample_s=first / rate_hz,
            samples=tuple(None if math.isnan(x) else x for x in line.measured.read(first, now).tolist()),
            onsets_s=tuple(onset_s for onset_s in self.onsets_s if onset_s >= first / rate_hz),
            monitor_filter=line.settings.monitor_filter,
            expected=self._expected,
            history=tuple(line.known.accepted),
            unconfirmed=line.known.unconfirmed,
            automatic=self._uncaptured.pop(flush),
        )
        if self._examiner:
            self.conclude(self._examiner(capture, line.settings.correction))
        else:
            line.timeline.emit(capture)

    def _announce(self, release_s: float) -> None:
        if (test := self._awaited.pop(release_s, None)) is None:
            return
        known, flushes = self._line.known, self._line.own.flushes
        if flushes.unjudged_s == release_s:
            # Unless this verdict settles the matter, an earlier one that is still to come may.
            flushes.unjudged_s = None if test.passed or test.failed else max(self._awaited, default=None)
        self._line.timeline.emit(test)
        if known.latest and known.latest.time_s > release_s:
            if not known.latest.passed:
                self._on_verdict(test)
            return
        if test.accepted and test.parameters:
            known.accepted.append(test.parameters)
            known.unconfirmed = None
        elif test.finding is Finding.DOUBTFUL:
            known.unconfirmed = test.parameters
        test = replace(test, capture=_response_only(test.capture))
        if test.finding is not Finding.NOT_A_TEST:
            known.latest = test
        self._on_verdict(test)
