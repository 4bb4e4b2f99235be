"""When a line is tested (Habets 3.6.3 and 7.4.2).

A test is wanted after a `rest`, on demand, on doubt or drift, and after the line was handled. If the
interlocks allow it, an opening is placed in a coming beat. If only a nurse can do the test, one is
asked through `LineCare`, and any manual flush counts. An inconclusive test is repeated. The third, a line
found beyond correction or a plainly damped pulse raises "Flushing needed", which a passed test or a recovered
pulse ends. Every change of phase is in `_TRANSITIONS`.
"""

import math
from enum import Enum, StrEnum, auto
from functools import partial

from monitord.core.errors import Refusal
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import Finding, FlushTest, TestDecision, Trigger, ValveOpening
from monitord.core.events.vitals import Beat
from monitord.core.terms import LineKind
from monitord.dsp.quality.screen import PLAIN, Impression
from monitord.engine.alarms.line_care import LineCare
from monitord.engine.alarms.pulse_watch import PulseWatch
from monitord.engine.context import LineContext
from monitord.engine.valve.clot import ClotWatch
from monitord.engine.valve.guard import ValveGuard
from monitord.engine.valve.interlocks import MOST_ATTEMPTS, VERDICT_PATIENCE_S, Block, Lasts
from monitord.engine.valve.placement import opening_time_s
from monitord.engine.valve.rest import Rest

_NOTICE_S = 0.2
"""The daemon needs this long to put an opening in the budget on disk before the valve moves."""
_PATIENCE_S = 120.0
"""How long a passing interlock may hold a test back before the nurse is asked."""
_NO_RESPONSE_S = 10.0
"""From an order. By then its flush has long been found, and the valve seen to close."""
_ASKED_FOR_S = 30.0
"""A request overrules a failed test only while whoever made it is likely still at the bed."""
_LASTING_DOUBT_S = 20
"""Before a nurse is asked. On good stretches of the labelled records, most doubts pass sooner."""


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


class FlushScheduler:
    def __init__(self, line: LineContext, watch: PulseWatch, guard: ValveGuard, care: LineCare) -> None:
        self._line = line
        self._timeline = line.timeline
        self._flush = line.settings.flush
        self._flushes = line.own.flushes
        self._watch = watch
        self._guard = guard
        self._care = care
        self._failure = "the line failed its last test"
        self._clot = ClotWatch(self._flushes)
        self.phase = Phase.RESTING
        self.refusal = ""
        self._rest = Rest(line)
        self._suspect_seconds = 0
        self._refusals_recorded: set[str] = set()
        self._trigger = Trigger.FIRST
        self._phase_since_s = self._timeline.now_s
        self._asked_s = -math.inf
        self._placeable_s = self._timeline.now_s
        self._by_valve = False
        """Whether the flush under test is the valve's."""
        self._placed_s: float | None = None

    @property
    def due_s(self) -> float:
        return self._rest.end_s

    @property
    def needs_each_beat(self) -> bool:
        """An opening is placed by the last beat, and its interlocks must know the present."""
        return bool(self._line.own.armed_by) and self.phase is not Phase.RESTING

    @property
    def _testable(self) -> bool:
        """A fast flush can harm an infant or a wedged pulmonary artery, so no test of theirs is wanted."""
        return self._line.settings.kind is LineKind.ARTERIAL and not self._line.person.may_be_child

    @property
    def _asked(self) -> bool:
        return self._trigger is Trigger.DEMAND and self._timeline.now_s - self._asked_s < _ASKED_FOR_S

    def on_new_details(self) -> None:
        if not self._testable:
            self._move(_Input.SETTLE)
            self._line.alarms.stop(self._line.name, AlarmKind.TEST_DUE)

    def want(self, trigger: Trigger) -> None:
        if trigger in (Trigger.DRIFT, Trigger.HANDLING):
            self._line.known.interval_s = self._flush.interval_s
        if self._testable and self._move(_Input.TRIGGER):
            # A driver may hear of it only with the next second, too late for an opening placed before.
            self._trigger, self._placeable_s = trigger, math.ceil(self._timeline.now_s)

    def shorten_rest(self) -> None:
        """The next test is due one shortest interval after the last, however well results have agreed."""
        self._rest.end_by(self._phase_since_s + self._flush.interval_s)

    def demand(self) -> None:
        if self.phase in (Phase.PLACED, Phase.TESTING):
            raise Refusal("a test is already under way")
        if block := self._guard.block(asked=True):
            self._decide(Trigger.DEMAND, block.reason)
            raise Refusal(block.reason)
        self._move(_Input.TRIGGER)
        self._trigger, self._asked_s = Trigger.DEMAND, self._timeline.now_s

    def suspect_occlusion(self, reason: str, open_pulse_mmhg: float) -> None:
        if self._flushes.occlusion is None:
            reason = f"the line may be blocked: {reason}"
            self._clot.suspect_occlusion(reason, open_pulse_mmhg)
            self._call_nurse(reason)

    def on_impression(self, impression: Impression) -> None:
        """Each second, unless a passed test outweighs it. A flush under test has the first word."""
        flushes = self._flushes
        suspect = impression in (Impression.RINGING, Impression.DAMPED)
        self._suspect_seconds = self._suspect_seconds + 1 if suspect else 0
        if self.phase is Phase.TESTING:
            return
        if impression in PLAIN and not (flushes.failed or flushes.occlusion):
            self._clot.on_failed_test(by_pulse=True)
            self._call_nurse(self._line.known.screen.reason)
        elif suspect and (self._line.own.armed_by or self._suspect_seconds >= _LASTING_DOUBT_S):
            self.want(Trigger.DOUBT)
        if impression not in (*PLAIN, Impression.DAMPED) and self._clot.is_lifted_by_clear_pulse():
            self._step_down()

    def on_beat(self, beat: Beat, impression: Impression = Impression.UNREMARKABLE) -> None:
        if self._clot.is_lifted_by(beat, looks_damped=impression in PLAIN):
            self._step_down()
        if not beat.valid or self.phase is not Phase.WANTED:
            return
        its_turn = self._asked or self._timeline.now_s >= max(self._line.bed.first_test_s, self._placeable_s)
        if its_turn and self._guard.block(asked=self._asked) is None:
            notice_s = _NOTICE_S + self._flush.latency_s
            time_s = opening_time_s(
                self._watch.valid_beats, self._flush.pulse_s, self._timeline.now_s + notice_s
            )
            self._move(_Input.PLACE)
            self._placed_s = time_s
            self._timeline.at_time(time_s - notice_s, partial(self._order, time_s))

    def on_not_given(self, opening: ValveOpening, reason: str) -> None:
        self._decide(self._trigger, f"the order was not carried out: {reason}")
        if opening is self._guard.opening:
            self._guard.withdraw()
            if self._by_valve:
                self._move(_Input.REPEAT)

    def on_flush(self, *, by_valve: bool) -> None:
        self._by_valve = by_valve
        self._move(_Input.FLUSH)

    def on_verdict(self, test: FlushTest) -> None:
        """Of a flush that still describes the line."""
        self._move(_Input.FLUSH)
        if test.passed:
            self._pass(test)
        elif test.failed:
            self._fail(test.reason)
        elif test.capture.automatic:
            self._repeat(test.reason)
        elif test.finding is Finding.NOT_A_TEST:
            self._repeat_if_tested_before()
        else:
            self._flushes.attempts += 1
            self._repeat(test.reason)

    def on_overtaken_verdict(self, test: FlushTest) -> None:
        """Good news is out of date by now. Bad news holds: a gap in the signal clears no clot."""
        if test.failed:
            self._clot.on_failed_test()

    def tick(self) -> None:
        now_s, flushes = self._timeline.now_s, self._flushes
        if (flushes.occlusion or flushes.failed) and self.phase is not Phase.TESTING:
            # Also for a verdict that was overtaken, and for a patient whose discharge was taken back.
            self._care.ask_for_flushing(flushes.occlusion.reason if flushes.occlusion else self._failure)
        elif self._line.alarms.is_present(self._line.name, AlarmKind.FLUSHING_NEEDED):
            # It waits to be stepped down, and the test that takes its place must outlast a restart.
            self.want(Trigger.HANDLING)
        if self.phase is Phase.RESTING and now_s >= self.due_s:
            self.want(Trigger.INTERVAL)
        if self.phase is Phase.WANTED and (block := self._guard.block(asked=self._asked)):
            self._hold_back(block)
        elif self.phase is Phase.TESTING:
            self._give_up_waiting(now_s)

    def _give_up_waiting(self, now_s: float) -> None:
        if (unjudged_s := self._flushes.unjudged_s) is not None and unjudged_s >= self._line.since_s:
            if now_s - unjudged_s >= VERDICT_PATIENCE_S:
                self._move(_Input.SETTLE)
                self.want(Trigger.REPEAT)
        elif now_s - self._phase_since_s > _NO_RESPONSE_S:
            if self._by_valve:
                self._repeat("no response to the flush was seen")
            else:
                self._repeat_if_tested_before()

    def _move(self, happened: _Input) -> bool:
        if (self.phase, happened) not in _TRANSITIONS:
            return False
        self.phase, self._placed_s = _TRANSITIONS[self.phase, happened], None
        if happened not in (_Input.PLACE, _Input.BLOCK):
            self._phase_since_s, self.refusal = self._timeline.now_s, ""
            self._refusals_recorded.clear()
        return True

    def _order(self, time_s: float) -> None:
        if time_s != self._placed_s:
            return
        if block := self._guard.order(time_s, asked=self._asked):
            self._move(_Input.BLOCK)
            self._hold_back(block)
        else:
            self._decide(self._trigger)
            self.on_flush(by_valve=True)

    def _decide(self, trigger: Trigger, refusal: str = "") -> None:
        self._timeline.emit(TestDecision(self._line.name, self._timeline.now_s, trigger, refusal))

    def _hold_back(self, block: Block) -> None:
        line, lasting = self._line, block.interlock.lasts is not Lasts.BRIEFLY
        if block.reason not in self._refusals_recorded:
            self._refusals_recorded.add(block.reason)
            self._decide(self._trigger, block.reason)
        self.refusal = block.reason
        if line.own.armed_by and (shortfall := self._guard.why_no_budget()):
            line.alarms.start(line.name, AlarmKind.BUDGET_SPENT, shortfall)
        overdue = lasting or self._timeline.now_s - self._phase_since_s > _PATIENCE_S
        if overdue:
            self._care.ask_for_test(f"{self._trigger}: {block.reason}")

    def _pass(self, test: FlushTest) -> None:
        self._settle(test)
        self._line.known.last_passed = test
        self._flushes.attempts = 0
        self._clot.on_passed_test()
        self._care.withdraw()

    def _fail(self, reason: str) -> None:
        self._flushes.attempts = 0
        self._clot.on_failed_test()
        self._call_nurse(reason)

    def _call_nurse(self, reason: str) -> None:
        self._failure = reason
        self._care.ask_for_flushing(reason)
        self._line.known.last_passed = None
        self._settle()

    def _step_down(self) -> None:
        """The pulse has recovered, so a test will do. A nurse who was never called is not called for one."""
        line = self._line
        if (
            line.own.armed_by
            or line.known.latest
            or line.alarms.is_present(line.name, AlarmKind.FLUSHING_NEEDED)
        ):
            self.want(Trigger.HANDLING)
        self._care.step_down()

    def _settle(self, passed: FlushTest | None = None) -> None:
        self._rest.begin(passed)
        self._move(_Input.SETTLE)

    def _repeat(self, reason: str) -> None:
        if not self._testable:
            self._flushes.attempts = 0
            self._settle()
        elif self._flushes.attempts >= MOST_ATTEMPTS:
            self._fail(f"{MOST_ATTEMPTS} tests gave no usable result; the last: {reason}")
        else:
            self._trigger = Trigger.REPEAT
            self._move(_Input.REPEAT)

    def _repeat_if_tested_before(self) -> None:
        self._move(_Input.SETTLE)
        if self._line.known.last_passed or self._flushes.attempts or self._line.own.armed_by:
            self.want(Trigger.HANDLING)
