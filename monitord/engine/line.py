"""One line's pipeline: calibration, beats, flush tests, correction, trend and alarms."""

import math
from dataclasses import replace
from functools import partial

from monitord.config.beds import LineSettings
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import Finding, FlushTest, Trigger
from monitord.core.events.vitals import Beat, BeatFault, Trend
from monitord.core.samples import History, Samples
from monitord.core.terms import EPOCH_S, AgeGroup, LineKind, Patient
from monitord.dsp.drift.detector import Drift, DriftDetector
from monitord.dsp.flush_test.flush_finder import DetectedFlush, FlushFinder
from monitord.dsp.quality.beat_tracker import BeatTracker, Cycle
from monitord.engine.alarms.board import AlarmBoard
from monitord.engine.alarms.limits import LimitWatch, default_limits
from monitord.engine.alarms.pulse_watch import PulseWatch, Signal
from monitord.engine.beat_report import is_part_of, report_beat
from monitord.engine.correction import LineCorrection
from monitord.engine.flush_tests import Examiner, FlushTests
from monitord.engine.timeline import Timeline, Turn
from monitord.engine.trend.epochs import TrendBuilder
from monitord.engine.valve.guard import ValveGuard
from monitord.engine.valve.scheduler import FlushScheduler, has_passed

_HANDLING = {
    Signal.HIGH: "the line was flushed or sampled",
    Signal.OPEN: "the line was opened to air",
    Signal.PULSELESS: "the pulse was lost",
    Signal.MISSING: "the signal was lost",
}


class LineMonitor:
    def __init__(
        self,
        settings: LineSettings,
        timeline: Timeline,
        alarms: AlarmBoard,
        respiration: History | None,
        examiner: Examiner | None,
        no_valve: str,
    ) -> None:
        self.settings = settings
        self.name = settings.name
        self._timeline = timeline
        self._alarms = alarms
        self._respiration = respiration
        self.calibration = (settings.calibration.gain, settings.calibration.offset)
        self.measured = History(timeline.rate_hz)
        self._tracker = BeatTracker(self.measured, settings.kind)
        self._finder = FlushFinder(self.measured, settings.kind)
        self.correction = LineCorrection(settings, self.measured, timeline)
        self.tests = FlushTests(settings, self.measured, timeline, examiner, self._on_verdict)
        self._last_flush: DetectedFlush | None = None
        self._spoilt_s = -math.inf
        self._age_group = AgeGroup.UNKNOWN
        self.calibrated_s = -math.inf
        self._start_observing()
        self.guard = ValveGuard(settings, self.measured, timeline, alarms, self.watch, self.limits, no_valve)
        self.scheduler = FlushScheduler(settings, timeline, alarms, self.guard)

    def admit(self, patient: Patient | None) -> None:
        """Forget everything that was learnt from, or decided for, whoever was here before."""
        self.correction.withdraw("not tested yet")
        self.correction.enabled = self.settings.correction.enabled
        self.tests.forget()
        # While nobody is bound, as in a conflict of claims, the infant may well still be there.
        self._age_group = patient.age_group if patient else self._age_group
        self._start_observing()
        self.guard.admit(patient, self.watch, self.limits)
        self.scheduler.stand_down()
        self.scheduler = FlushScheduler(self.settings, self._timeline, self._alarms, self.guard)
        self.scheduler.set_age_group(self._age_group)

    def update(self, patient: Patient) -> None:
        """New details of the same person."""
        self.guard.patient, self._age_group = patient, patient.age_group
        self.limits.defaults = default_limits(self.settings, patient.age_group)
        self.scheduler.set_age_group(patient.age_group)
        if patient.age_group is not AgeGroup.ADULT and not self.guard.disarmed:
            self.guard.disarm("the patient's age group changed")

    def _start_observing(self) -> None:
        settings, timeline = self.settings, self._timeline
        self._admitted = timeline.now
        self.watch = PulseWatch(self.name, settings.kind, self._alarms, timeline.now_s)
        self.limits = LimitWatch(settings, self._age_group, self._alarms)
        self._trends = TrendBuilder(settings, timeline.rate_hz, self._respiration)
        self._drift = DriftDetector(timeline.rate_hz, settings.kind)
        self.trend: Trend | None = None

    @property
    def test_stands(self) -> bool:
        """Whether the last test still describes the line."""
        test = self.tests.latest
        if test is None or test.time_s < self._spoilt_s:
            return False
        return self._timeline.now_s - test.time_s < self.settings.correction.max_age_s

    def take_in(self, values: Samples) -> None:
        """Run the stages that depend on the signal alone, and put their findings on the timeline."""
        gain, offset = self.calibration
        self.measured.append(values * gain + offset)
        self.correction.signal.advance()
        for flush in self._finder.find():
            self._timeline.at(flush.decided, partial(self._on_flush, flush), Turn.FLUSH, self.name)
        for decided, cycle in self._tracker.find():
            self._timeline.at(decided, partial(self._on_cycle, cycle), Turn.BEAT, self.name)

    def finish(self) -> None:
        for _, cycle in self._tracker.finish():
            self._on_cycle(cycle)
        self.tests.finish()

    def tick(self, second: int) -> None:
        timeline = self._timeline
        self.watch.tick(timeline.now_s, self.measured.read(timeline.sample_at(second - 1), timeline.now))
        if (handled_s := self.watch.handled_since_s(timeline.now_s)) is not None:
            self.handled(_HANDLING[self.watch.signal], handled_s)
        if self.settings.kind is LineKind.ARTERIAL and self.watch.looks_blocked(timeline.now_s):
            self._suspect_occlusion("the pulse is gone while the pressure holds", recovery=0.7)
        self.limits.tick(timeline.now_s, self.watch)
        self.correction.expire()
        self.guard.tick()
        self.scheduler.tick()
        if second % EPOCH_S == 0:
            self._close_epoch(second - EPOCH_S)

    def handled(self, reason: str, time_s: float) -> None:
        self.guard.handled_s = self._timeline.now_s
        self._spoil(reason, time_s, Trigger.HANDLING)

    def _spoil(self, reason: str, time_s: float, trigger: Trigger) -> None:
        """Whatever was known of the line before `time_s` no longer holds."""
        self._spoilt_s = max(self._spoilt_s, time_s)
        if self.tests.latest or self.correction.is_earned:
            self.correction.withdraw(reason)
            self.scheduler.want(trigger)

    def _suspect_occlusion(self, reason: str, recovery: float) -> None:
        """The suspicion lasts until the pulse is `recovery` times that of the last valid beats."""
        occlusion = self.guard.occlusion
        if not occlusion.reason:
            occlusion.suspect(f"the line may be blocked: {reason}", recovery * self.watch.usual_pulse_mmhg())
            self.scheduler.fail(occlusion.reason)

    def _on_flush(self, flush: DetectedFlush) -> None:
        release_s, opening = flush.release / self._timeline.rate_hz, self.guard.opening
        automatic = opening is not None and 0 < release_s - opening.time_s < opening.duration_s + 0.7
        if not automatic:
            self.guard.handled_s = self._timeline.now_s
        self._last_flush = flush
        self.watch.add_flush(release_s)
        self._spoilt_s = max(self._spoilt_s, release_s)
        self.correction.withdraw("a flush test is being checked")
        self.scheduler.on_flush()
        self.tests.begin(flush, automatic)

    def _on_verdict(self, test: FlushTest) -> None:
        if test.time_s < self._spoilt_s:
            if not self.tests.under_way and not self.correction.is_earned:
                self.correction.withdraw("the line was handled after its test")
            return
        if has_passed(test):
            self.guard.occlusion.lift()
        if test.finding is not Finding.NOT_A_TEST:
            self._drift.rebase(test)
        self.correction.adopt(test)
        self.scheduler.on_verdict(test)

    def _on_cycle(self, cycle: Cycle) -> None:
        flush = self._last_flush
        if cycle.start < self._admitted or (flush and is_part_of(flush, cycle, self._timeline.rate_hz)):
            return
        beat, wave = report_beat(self.name, cycle, self.measured, self.correction.signal, flush)
        if self._alarms.is_present(self.name, AlarmKind.VALVE_STUCK_OPEN):
            beat = replace(beat, fault=beat.fault or BeatFault.OUT_OF_RANGE)
        if drift := self._drift.add(beat, self.measured.read(cycle.start, cycle.stop)):
            self._on_drift(drift)
        self._on_beat(self._trends.add(beat, wave))

    def _on_drift(self, drift: Drift) -> None:
        # The nurse who clears a line changes it; the flush, not the drift, says what it is now.
        if self.tests.under_way and not drift.occlusion:
            return
        self._spoil(f"drift: {drift.reason}", self._timeline.now_s, Trigger.DRIFT)
        if drift.occlusion and self.settings.kind is LineKind.ARTERIAL:
            self._suspect_occlusion(drift.reason, recovery=1.6)
        else:
            self.scheduler.want(Trigger.DRIFT)

    def _on_beat(self, beat: Beat) -> None:
        self._timeline.emit(beat)
        self.tests.onsets_s.append(beat.time_s)
        self.watch.add(beat)
        self.limits.add(beat)
        if self.guard.occlusion.is_lifted_by(beat):
            self.scheduler.on_line_open()
        if beat.valid:
            self.scheduler.on_beat()

    def _close_epoch(self, start_s: float) -> None:
        trend = self._trends.close_epoch(start_s, self.watch.level)
        if trend.valid and self.watch.paused_since(start_s):
            # The beats around a pause would chart a normal rate and mean.
            trend = Trend(self.name, start_s, reason="pause")
        self.watch.add_trend(self._timeline.now_s, trend)
        if trend.corrected:
            trend = replace(trend, parameters=self.correction.last_in_force)
        self.trend = trend
        self._timeline.emit(trend)
