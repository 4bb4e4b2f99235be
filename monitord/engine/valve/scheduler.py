"""When a line is tested (Habets 3.6.3 and 7.4.2).

A test is wanted on an interval, on demand, on drift and after the line was handled. If the valve
may be used, the pulse is placed in a coming beat, and the interlocks are checked once more just
before it. If only a nurse can do the test, one is asked, and any manual flush counts. An
inconclusive test is repeated; the third, or a line found beyond correction, raises "Flushing
needed", which only a passed test ends. Every change of phase is in `_TRANSITIONS`.
"""

import math
from enum import Enum, StrEnum, auto
from functools import partial

from monitord.config.beds import LineSettings
from monitord.core.errors import Refusal
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import Adequacy, Finding, FlushTest, TestDecision, Trigger
from monitord.core.terms import AgeGroup, LineKind, LineParameters
from monitord.engine.alarms.board import AlarmBoard
from monitord.engine.alarms.pulse_watch import Signal
from monitord.engine.flush_tests import VERDICT_S
from monitord.engine.timeline import Timeline
from monitord.engine.valve.guard import Interlock, Lasts, ValveGuard
from monitord.engine.valve.placement import opening_time_s

MOST_ATTEMPTS = 3
_NOTICE_S = 0.2
"""The daemon needs this long to put a pulse in the budget on disk before the valve opens."""
_PATIENCE_S = 120.0
"""How long a passing interlock may hold a test back before the nurse is asked."""


class Phase(StrEnum):
    RESTING = "resting"
    WANTED = "wanted"
    PLACED = "placed"
    TESTING = "testing"


class _Input(Enum):
    TRIGGER = auto()
    PLACE = auto()
    BLOCK = auto()
    FLUSH = auto()
    REPEAT = auto()
    SETTLE = auto()


_TRANSITIONS = {
    (Phase.RESTING, _Input.TRIGGER): Phase.WANTED,
    (Phase.RESTING, _Input.FLUSH): Phase.TESTING,
    (Phase.WANTED, _Input.PLACE): Phase.PLACED,
    (Phase.WANTED, _Input.FLUSH): Phase.TESTING,
    (Phase.WANTED, _Input.SETTLE): Phase.RESTING,
    (Phase.PLACED, _Input.BLOCK): Phase.WANTED,
    (Phase.PLACED, _Input.FLUSH): Phase.TESTING,
    (Phase.PLACED, _Input.SETTLE): Phase.RESTING,
    (Phase.TESTING, _Input.FLUSH): Phase.TESTING,
    (Phase.TESTING, _Input.REPEAT): Phase.WANTED,
    (Phase.TESTING, _Input.SETTLE): Phase.RESTING,
}


def has_passed(test: FlushTest) -> bool:
    return test.finding is Finding.FAST or (test.accepted and test.adequacy is not Adequacy.BEYOND_CORRECTION)


def _agree(one: LineParameters | None, other: LineParameters | None) -> bool:
    if one is None or other is None:
        return one is other
    same_frequency = math.isclose(one.natural_frequency_hz, other.natural_frequency_hz, rel_tol=0.1)
    return same_frequency and abs(one.damping - other.damping) < 0.06


class FlushScheduler:
    def __init__(
        self, settings: LineSettings, timeline: Timeline, alarms: AlarmBoard, guard: ValveGuard
    ) -> None:
        self._settings = settings
        self._line = settings.name
        self._timeline = timeline
        self._alarms = alarms
        self._guard = guard
        self.phase = Phase.RESTING
        self.refusal = ""
        self._refusals_recorded: set[str] = set()
        self._interval_s = settings.flush.interval_s
        self.due_s = timeline.now_s + self._interval_s
        self._trigger = Trigger.FIRST
        self._phase_since_s = timeline.now_s
        self._attempts = 0
        self._last_passed: FlushTest | None = None
        self._step = 0
        self._testable = False
        self._damped_pulse_mmhg = 0.0

    def set_age_group(self, age_group: AgeGroup) -> None:
        """A fast flush can harm an infant or a wedged pulmonary artery, so no test of theirs is wanted."""
        young = age_group in (AgeGroup.CHILD, AgeGroup.NEONATE)
        self._testable = self._settings.kind is LineKind.ARTERIAL and not young
        if not self._testable:
            self.stand_down()
            self._alarms.stop(self._line, AlarmKind.TEST_DUE)

    def want(self, trigger: Trigger) -> None:
        if trigger in (Trigger.DRIFT, Trigger.HANDLING):
            self._interval_s = self._settings.flush.interval_s
        # A line found damped may hold a clot: the valve leaves it alone until someone has seen to it.
        unprompted = trigger in (Trigger.INTERVAL, Trigger.DRIFT)
        if (
            unprompted
            and self._damped_pulse_mmhg
            and self._guard.watch.usual_pulse_mmhg() < 1.2 * self._damped_pulse_mmhg
        ):
            return
        if self._testable and self._move(_Input.TRIGGER):
            self._trigger = trigger

    def on_line_open(self) -> None:
        """The pulse is back after a suspected occlusion."""
        if self._testable:
            self.want(Trigger.HANDLING)
        else:
            self._alarms.stop(self._line, AlarmKind.FLUSHING_NEEDED)

    def demand(self) -> None:
        if self.phase in (Phase.PLACED, Phase.TESTING):
            raise Refusal("a test is already under way")
        if interlock := self._guard.interlock():
            self._timeline.emit(
                TestDecision(self._line, self._timeline.now_s, Trigger.DEMAND, interlock.reason)
            )
            raise Refusal(interlock.reason)
        self._move(_Input.TRIGGER)
        self._trigger = Trigger.DEMAND

    def stand_down(self) -> None:
        self._move(_Input.SETTLE)

    def on_beat(self) -> None:
        if self.phase is Phase.WANTED and self._guard.interlock() is None:
            flush = self._settings.flush
            notice_s = _NOTICE_S + flush.latency_s
            opening_s = opening_time_s(
                self._guard.watch.valid_beats, flush.pulse_s, self._timeline.now_s + notice_s
            )
            self._move(_Input.PLACE)
            self._timeline.at_time(opening_s - notice_s, partial(self._open, self._step, opening_s))

    def on_flush(self) -> None:
        self._move(_Input.FLUSH)

    def on_verdict(self, test: FlushTest) -> None:
        """Only for the line's latest flush: an earlier one no longer describes it."""
        self._move(_Input.FLUSH)
        if has_passed(test):
            self._pass(test)
        elif test.accepted or test.finding is Finding.DAMPED:
            self._damped_pulse_mmhg = self._guard.watch.usual_pulse_mmhg()
            self.fail(test.reason)
        elif test.finding is Finding.NOT_A_TEST and not test.capture.automatic:
            self._repeat_if_tested_before()
        else:
            self._repeat(test.reason)

    def fail(self, reason: str) -> None:
        self._alarms.stop(self._line, AlarmKind.TEST_DUE)
        self._alarms.start(self._line, AlarmKind.FLUSHING_NEEDED, reason)
        self._last_passed = None
        self._rest(self._settings.flush.interval_s)

    def tick(self) -> None:
        now_s = self._timeline.now_s
        if self.phase is Phase.RESTING and now_s >= self.due_s:
            self.want(Trigger.INTERVAL)
        if self.phase is Phase.WANTED and (interlock := self._guard.interlock()):
            self._hold_back(interlock)
        elif self.phase is Phase.TESTING and now_s - self._phase_since_s > VERDICT_S + 4:
            if self._guard.opening and self._guard.opening.time_s >= self._phase_since_s - 2:
                self._repeat("no response to the flush was seen")
            else:
                self._repeat_if_tested_before()

    def _move(self, happened: _Input) -> bool:
        if (self.phase, happened) not in _TRANSITIONS:
            return False
        self.phase = _TRANSITIONS[self.phase, happened]
        self._step += 1
        if happened not in (_Input.PLACE, _Input.BLOCK):
            self._phase_since_s, self.refusal = self._timeline.now_s, ""
            self._refusals_recorded.clear()
        return True

    def _open(self, step: int, opening_s: float) -> None:
        if step != self._step:
            return
        if interlock := self._guard.open_at(opening_s):
            self._move(_Input.BLOCK)
            self._hold_back(interlock)
        else:
            self._timeline.emit(TestDecision(self._line, self._timeline.now_s, self._trigger))
            self._move(_Input.FLUSH)

    def _hold_back(self, interlock: Interlock) -> None:
        now_s, guard = self._timeline.now_s, self._guard
        lasting = interlock.lasts is Lasts.UNTIL_MENDED
        if interlock.reason not in self._refusals_recorded:
            self._refusals_recorded.add(interlock.reason)
            self._timeline.emit(TestDecision(self._line, now_s, self._trigger, interlock.reason))
        self.refusal = interlock.reason
        if lasting and not guard.disarmed and (shortfall := guard.budget.shortfall(now_s)):
            self._alarms.start(self._line, AlarmKind.BUDGET_SPENT, shortfall)
        overdue = lasting or now_s - self._phase_since_s > _PATIENCE_S
        flagged = self._alarms.is_present(self._line, AlarmKind.FLUSHING_NEEDED)
        if overdue and not flagged and guard.watch.signal is Signal.PULSATILE:
            self._alarms.start(self._line, AlarmKind.TEST_DUE, f"{self._trigger}: {interlock.reason}")

    def _pass(self, test: FlushTest) -> None:
        flush = self._settings.flush
        agrees = self._last_passed is not None and _agree(self._last_passed.parameters, test.parameters)
        longest_s = max(flush.interval_s, flush.longest_interval_s)
        self._last_passed, self._damped_pulse_mmhg = test, 0.0
        self._alarms.stop(self._line, AlarmKind.FLUSHING_NEEDED)
        self._alarms.stop(self._line, AlarmKind.TEST_DUE)
        self._rest(min(2 * self._interval_s, longest_s) if agrees else flush.interval_s)

    def _rest(self, interval_s: float) -> None:
        self._attempts, self._interval_s = 0, interval_s
        self.due_s = self._timeline.now_s + min(interval_s, self._settings.correction.max_age_s)
        self._move(_Input.SETTLE)

    def _repeat(self, reason: str) -> None:
        self._attempts += 1
        if not self._testable:
            self._rest(self._settings.flush.interval_s)
        elif self._attempts >= MOST_ATTEMPTS:
            self.fail(f"{MOST_ATTEMPTS} tests gave no usable result; the last: {reason}")
        else:
            self._trigger = Trigger.REPEAT
            self._move(_Input.REPEAT)

    def _repeat_if_tested_before(self) -> None:
        self._move(_Input.SETTLE)
        if self._last_passed or self._attempts or not self._guard.disarmed:
            self.want(Trigger.HANDLING)
