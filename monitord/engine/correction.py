"""When a line is corrected: a correction is earned by a test or checked by hand, and it expires.

Each change of the correction in force switches the shown signal and goes on the record.
"""

from collections.abc import Sequence

import numpy as np

from monitord.core.errors import Refusal
from monitord.core.events.flushes import CorrectionChange, FlushTest
from monitord.core.events.vitals import Beat
from monitord.core.samples import Samples
from monitord.core.terms import LineParameters
from monitord.dsp.correction.by_hand import corrector_by_hand
from monitord.dsp.correction.stream import CorrectedSignal
from monitord.engine.context import LineContext
from monitord.engine.lifetimes.line import EarnedCorrection

_TRIED_ON_S = 12.0
"""Of the latest pressure: the last valid beats at any usual rate."""


class LineCorrection:
    def __init__(self, line: LineContext, shown: CorrectedSignal) -> None:
        self._line = line
        self._settings = line.settings.correction
        self._shown = shown
        self.last_in_force: LineParameters | None = None
        self._reason = "not tested yet"

    @property
    def enabled(self) -> bool:
        switched = self._line.own.correction_enabled
        return self._settings.enabled if switched is None else switched

    @property
    def in_force(self) -> LineParameters | None:
        return self._line.equipment.corrected_with

    @property
    def reason(self) -> str:
        return self._reason if self.enabled else "switched off"

    def adopt(self, test: FlushTest) -> None:
        earned = None
        if test.accepted and test.parameters and test.corrector:
            earned = EarnedCorrection(test.parameters, test.corrector, test.time_s, test.time_s)
        self._line.known.correction = earned
        self._apply(f"flush test: {test.reason}")

    def set_by_hand(self, parameters: LineParameters, beats: Sequence[Beat], by: str) -> None:
        """Raises `Refusal` unless the parameters are safe on `beats`, the last valid ones."""
        line, timeline = self._line, self._line.timeline
        if not self.enabled:
            raise Refusal("correction is switched off on this line")
        samples, onsets = self._valid_pressure(beats)
        test = line.known.standing_test(timeline.now_s, self._settings.max_age_s)
        tested = test.parameters if test and test.accepted and not test.further_modes else None
        corrector = corrector_by_hand(
            parameters,
            samples,
            onsets,
            timeline.rate_hz,
            self._settings,
            line.settings.monitor_filter,
            tested,
        )
        line.known.correction = EarnedCorrection(parameters, corrector, timeline.now_s, checked=bool(tested))
        self._apply("set by hand", by)

    def set_enabled(self, enabled: bool, by: str) -> None:
        if enabled != self.enabled:
            self._line.own.correction_enabled = enabled
            self._apply("switched on" if self._line.known.correction else "needs a flush test", by)

    def withdraw(self, reason: str) -> None:
        self._line.known.correction = None
        self._apply(reason)

    def expire(self) -> None:
        earned = self._line.known.correction
        if earned and self._line.timeline.now_s - earned.since_s >= self._settings.max_age_s:
            self.withdraw("the last test is too old")

    def _valid_pressure(self, beats: Sequence[Beat]) -> tuple[Samples, list[int]]:
        """The latest pressure with NaN outside `beats`, and the samples at which they begin and end."""
        timeline, recent = self._line.timeline, self._line.last(_TRIED_ON_S)
        first, samples, edges = timeline.now - len(recent), np.full(len(recent), np.nan), set()
        for beat in beats:
            start, stop = (timeline.sample_at(beat.time_s + part) - first for part in (0, beat.duration_s))
            if start >= 0:
                samples[start:stop] = recent[start:stop]
                edges |= {start, stop}
        return samples, sorted(edges)

    def _apply(self, reason: str, by: str = "") -> None:
        line, old = self._line, self.in_force
        earned = line.known.correction if self.enabled else None
        new, corrector, release_s = (
            (earned.parameters, earned.corrector, earned.release_s) if earned else (None,) * 3
        )
        self._reason, line.equipment.corrected_with = reason, new
        self.last_in_force = new or self.last_in_force
        if old or new:
            self._shown.switch(corrector, line.timeline.now)
            line.timeline.emit(
                CorrectionChange(
                    line.name, line.timeline.now_s, old, new, self.reason, corrector, release_s, by
                )
            )
