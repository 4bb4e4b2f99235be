"""Monitoring one person's line: it hands each beat, flush, verdict and second to the parts that decide.

A monitor is made anew for each person and at each restart, from the state of the lifetimes alone.
"""

from dataclasses import replace

from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import Finding, FlushTest, Trigger
from monitord.core.events.vitals import Beat, BeatFault, Trend
from monitord.core.samples import History
from monitord.core.terms import EPOCH_S, AgeGroup, LineKind
from monitord.dsp.drift.detector import Drift
from monitord.dsp.flush_test.flush_finder import DetectedFlush
from monitord.dsp.quality.beat_tracker import Cycle
from monitord.dsp.quality.screen import PLAIN, Impression
from monitord.engine.alarms.blindness import Blindness
from monitord.engine.alarms.limits import LimitWatch
from monitord.engine.alarms.line_care import LineCare
from monitord.engine.alarms.procedure import Procedure
from monitord.engine.alarms.pulse_watch import PulseWatch, Signal
from monitord.engine.beat_report import is_part_of, report_beat
from monitord.engine.calibration import LineCalibration
from monitord.engine.context import LineContext
from monitord.engine.correction import LineCorrection
from monitord.engine.doubt import DoubtJudge
from monitord.engine.flush_tests import Examiner, FlushTests
from monitord.engine.signal import LineSignal
from monitord.engine.trend.epochs import TrendBuilder
from monitord.engine.trend.pump import mean_alone
from monitord.engine.valve import arming
from monitord.engine.valve.guard import ValveGuard
from monitord.engine.valve.scheduler import FlushScheduler

_HANDLING = {
    Signal.HIGH: "the line was flushed or sampled",
    Signal.OPEN: "the line was opened to air",
    Signal.PULSELESS: "the pulse was lost",
    Signal.MISSING: "the signal was lost",
}
_LATEST_RELEASE_S = 0.7
"""After the valve was due to close. A release that is later still is a nurse's."""
_OPEN_AFTER_BLOCKING = 0.7
"""Of the pulse before it went. The patient may have changed meanwhile, so not all of it is asked."""
_OPEN_AFTER_FLATTENING = 1.6
"""Of the flattened pulse. That is under half of what it was, so this too is at most 0.8 of the old one."""


class LineMonitor:
    def __init__(
        self, line: LineContext, signal: LineSignal, respiration: History | None, examiner: Examiner | None
    ) -> None:
        self.context = line
        self.name = line.name
        self._timeline = line.timeline
        self._signal = signal
        self._first_sample = line.timeline.now
        self.calibration = LineCalibration(line)
        self.correction = LineCorrection(line, signal.shown)
        self.tests = FlushTests(line, examiner, self._on_verdict)
        self.watch = PulseWatch(line.settings.kind, line.person, line.timeline.now_s)
        self.procedure = Procedure(line, self.watch)
        self.blindness = Blindness(line, self.watch, self.procedure)
        self.limits = LimitWatch(line.settings, line.person, line.alarms)
        self.guard = ValveGuard(line, self.watch, self.limits)
        self.care = LineCare(line, self.watch, self.limits, self.procedure)
        self.scheduler = FlushScheduler(line, self.watch, self.guard, self.care)
        self.doubt = DoubtJudge(line)
        self._trends = TrendBuilder(line.settings, line.timeline.rate_hz, respiration)
        self.trend: Trend | None = None

    def on_new_details(self) -> None:
        """The same person has a new name or age, or their claim is disputed or settled."""
        self.limits.on_new_details()
        self.scheduler.on_new_details()
        if self.context.own.armed_by and self.context.person.age_group is not AgeGroup.ADULT:
            arming.disarm_for_fault(self.context, "the patient's age group changed")

    def tick(self, second: int) -> None:
        line, timeline = self.context, self._timeline
        self.watch.tick(timeline.now_s, line.measured.read(timeline.sample_at(second - 1), timeline.now))
        self.procedure.tick()
        self.blindness.tick()
        self.limits.tick(timeline.now_s, self.watch, in_procedure=self.procedure.explains_blindness)
        self.care.tick()
        if (handled_s := self.watch.handled_since_s(timeline.now_s)) is not None:
            self.handled(_HANDLING[self.watch.signal], handled_s)
        if self.procedure.left_s is not None:
            self.guard.handled_s = timeline.now_s
        if self.watch.is_sampled or self.procedure.explains_blindness or self.watch.was_opened:
            self.scheduler.want(Trigger.HANDLING)
        if self.blindness.is_blocked:
            self._suspect_occlusion("the pulse is gone while the pressure holds", _OPEN_AFTER_BLOCKING)
        if line.own.needs_zero and self.watch.signal is Signal.PULSATILE:
            line.alarms.start(
                self.name, AlarmKind.ZERO_NEEDED, "the last zero was another patient's, or was lost"
            )
        self.correction.expire()
        self.guard.tick()
        if (
            self.watch.signal is Signal.PULSATILE
            and self.doubt.has_judged
            and not self.guard.flow.spoils_beats
        ):
            self._on_impression(self.doubt.impression)
        self.scheduler.tick()
        if second % EPOCH_S == 0:
            self._close_epoch(second - EPOCH_S)

    def handled(self, reason: str, time_s: float) -> None:
        self.guard.handled_s = self._timeline.now_s
        self._spoil(reason, time_s, Trigger.HANDLING)

    def on_flush(self, flush: DetectedFlush) -> None:
        self._signal.last_flush = flush
        if flush.release < self._first_sample:
            return
        release_s, opening = flush.release / self._timeline.rate_hz, self.guard.opening
        by_valve = (
            opening is not None and 0 < release_s - opening.time_s < opening.duration_s + _LATEST_RELEASE_S
        )
        if by_valve:
            self.guard.flow.on_release()
        else:
            self.guard.handled_s = self._timeline.now_s
        self.watch.add_flush(release_s)
        self.context.known.spoil(release_s)
        self.context.known.screen.on_flush()
        self.doubt.on_flush(self.watch.usual_pulse_mmhg())
        self.correction.withdraw("a flush test is being checked")
        self.scheduler.on_flush(by_valve=by_valve)
        self.tests.begin(flush, by_valve)

    def on_cycle(self, cycle: Cycle) -> None:
        signal, flush = self._signal, self._signal.last_flush
        if cycle.start < self._first_sample or (flush and is_part_of(flush, cycle, self._timeline.rate_hz)):
            return
        beat, wave = report_beat(self.name, cycle, signal.measured, signal.shown, flush)
        if self.guard.flow.spoils_beats:
            beat = replace(beat, fault=beat.fault or BeatFault.OUT_OF_RANGE)
        known, measured = self.context.known, signal.measured.read(cycle.start, cycle.stop)
        known.screen.add(beat, measured)
        if drift := known.drift.add(beat, measured):
            self._on_drift(drift)
        self.doubt.add(beat)
        self._on_beat(self._trends.add(beat, wave))

    def _spoil(self, reason: str, time_s: float, trigger: Trigger) -> None:
        known = self.context.known
        was_known = known.latest or known.correction
        known.spoil(time_s)
        if was_known:
            self.correction.withdraw(reason)
            self.scheduler.want(trigger)

    def _suspect_occlusion(self, reason: str, recovery: float) -> None:
        """The suspicion lasts until the pulse is `recovery` times that of the last valid beats."""
        self.scheduler.suspect_occlusion(reason, recovery * self.watch.usual_pulse_mmhg())

    def _on_impression(self, impression: Impression) -> None:
        if impression in PLAIN and self.doubt.is_tested:
            self._spoil("the pulse has flattened since the test", self._timeline.now_s, Trigger.DRIFT)
        self.scheduler.on_impression(impression)

    def _on_verdict(self, test: FlushTest) -> None:
        known = self.context.known
        if known.is_overtaken(test):
            if not self.tests.under_way and not known.correction:
                self.correction.withdraw("the line was handled after its test")
            if test.failed:
                self.doubt.on_verdict(test)
            self.scheduler.on_overtaken_verdict(test)
            return
        if test.finding is not Finding.NOT_A_TEST:
            known.drift.rebase(test)
        self.correction.adopt(test)
        self.doubt.on_verdict(test)
        self.scheduler.on_verdict(test)

    def _on_drift(self, drift: Drift) -> None:
        # The nurse who clears a line changes it; the flush, not the drift, says what it is now.
        if self.tests.under_way and not drift.occlusion:
            return
        if drift.unknown:
            # No change was seen, so a test can wait: a rate that comes and goes must not spend the budget.
            if self.context.known.correction:
                self.scheduler.shorten_rest()
            self.context.known.spoil(self._timeline.now_s)
            self.correction.withdraw(f"drift: {drift.reason}")
            return
        self._spoil(f"drift: {drift.reason}", self._timeline.now_s, Trigger.DRIFT)
        if drift.occlusion and self.context.settings.kind is LineKind.ARTERIAL:
            self._suspect_occlusion(drift.reason, _OPEN_AFTER_FLATTENING)
        elif not (drift.with_patient and self._has_nothing_to_retest):
            self.scheduler.want(Trigger.DRIFT)

    @property
    def _has_nothing_to_retest(self) -> bool:
        """A nurse's first test needs a better reason than a clear pulse that changed with its patient."""
        line = self.context
        return not (line.own.armed_by or line.known.latest) and self.doubt.impression is Impression.CLEAR

    def _on_beat(self, beat: Beat) -> None:
        self._timeline.emit(beat)
        self.tests.onsets_s.append(beat.time_s)
        self.watch.add(beat)
        self.blindness.on_beat()
        self.limits.add(beat)
        self.guard.flow.add(beat)
        self.scheduler.on_beat(beat, self.doubt.impression)

    def _why_blank(self, start_s: float) -> str:
        """Why an epoch whose beats are valid is not charted all the same."""
        if self.watch.paused_since(start_s):
            # The beats around a pause would chart a normal rate and mean.
            return "pause"
        if self.guard.flow.is_stuck:
            # Its first beats may have ridden on the flow before that was noticed.
            return BeatFault.OUT_OF_RANGE
        return "" if self.doubt.has_judged else BeatFault.LEARNING

    def _of_the_pulse(self, trend: Trend, doubt: str) -> Trend:
        if not trend.valid:
            return trend
        if reason := self._why_blank(trend.time_s):
            return Trend(self.name, trend.time_s, reason=reason)
        parameters = self.correction.last_in_force if trend.corrected else None
        return replace(trend, doubt=trend.doubt or doubt, tested=self.doubt.is_tested, parameters=parameters)

    def _close_epoch(self, start_s: float) -> None:
        # Also on a pump, so that no beats pile up, and the pulse is known when the pump is stopped.
        trend = self._trends.close_epoch(start_s, self.watch.level)
        doubt = self.doubt.close_epoch(corrected=trend.corrected)
        if self.watch.on_pump:
            spoilt = self.guard.flow.spoils_beats or self.procedure.left_s is not None
            self.trend = mean_alone(self.context, self.watch, start_s, doubt, spoilt=spoilt)
        else:
            self.trend = self._of_the_pulse(trend, doubt)
        self.blindness.add_trend(self.trend)
        self._timeline.emit(self.trend)
