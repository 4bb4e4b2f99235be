"""When a line is corrected: a correction is earned, and it expires."""

from monitord.config.beds import LineSettings
from monitord.core.errors import Refusal
from monitord.core.events.flushes import CorrectionChange, FlushTest
from monitord.core.samples import History
from monitord.core.terms import Corrector, LineParameters
from monitord.dsp.correction.design import design_corrector
from monitord.dsp.correction.stream import CorrectedSignal
from monitord.engine.timeline import Timeline

_MANUAL_FREQUENCY_HZ = (6.0, 60.0)
_MANUAL_DAMPING = (0.05, 1.0)


class LineCorrection:
    def __init__(self, settings: LineSettings, measured: History, timeline: Timeline) -> None:
        self._line = settings.name
        self._settings = settings.correction
        self._monitor_filter = settings.monitor_filter
        self._timeline = timeline
        self.signal = CorrectedSignal(measured)
        self.enabled = settings.correction.enabled
        self.in_force: LineParameters | None = None
        self.last_in_force: LineParameters | None = None
        self.reason = "not tested yet"
        self._earned: tuple[LineParameters, Corrector, float | None] | None = None
        self._earned_s = 0.0

    @property
    def is_earned(self) -> bool:
        """Also while staff have switched it off."""
        return self._earned is not None

    def adopt(self, test: FlushTest) -> None:
        if test.accepted and test.parameters and test.corrector:
            self._earned, self._earned_s = (test.parameters, test.corrector, test.time_s), test.time_s
            self._apply(f"flush test: {test.reason}")
        else:
            self.withdraw(f"flush test: {test.reason}")

    def set_by_hand(self, parameters: LineParameters, by: str) -> None:
        lowest_hz, highest_hz = (
            _MANUAL_FREQUENCY_HZ[0],
            min(_MANUAL_FREQUENCY_HZ[1], self._timeline.rate_hz / 4),
        )
        if not lowest_hz <= parameters.natural_frequency_hz <= highest_hz:
            raise Refusal(f"the natural frequency must be {lowest_hz:g} to {highest_hz:g} Hz")
        if not _MANUAL_DAMPING[0] <= parameters.damping <= _MANUAL_DAMPING[1]:
            raise Refusal(f"the damping must be {_MANUAL_DAMPING[0]:g} to {_MANUAL_DAMPING[1]:g}")
        if not self.enabled:
            raise Refusal("correction is switched off on this line")
        self._earned = (
            parameters,
            design_corrector(parameters, self._timeline.rate_hz, self._settings, self._monitor_filter),
            None,
        )
        self._earned_s = self._timeline.now_s
        self._apply("set by hand", by)

    def set_enabled(self, enabled: bool, by: str) -> None:
        if enabled != self.enabled:
            self.enabled = enabled
            self._apply("switched on" if self._earned else "needs a flush test", by)

    def withdraw(self, reason: str) -> None:
        self._earned = None
        self._apply(reason)

    def expire(self) -> None:
        if self._earned and self._timeline.now_s - self._earned_s >= self._settings.max_age_s:
            self.withdraw("the last test is too old")

    def _apply(self, reason: str, by: str = "") -> None:
        new, corrector, release_s = self._earned if self._earned and self.enabled else (None, None, None)
        self.reason = reason if self.enabled else "switched off"
        old, self.in_force = self.in_force, new
        self.last_in_force = new or self.last_in_force
        if old or new:
            self.signal.switch(corrector, self._timeline.now)
            change = CorrectionChange(
                self._line, self._timeline.now_s, old, new, self.reason, corrector, release_s, by
            )
            self._timeline.emit(change)
