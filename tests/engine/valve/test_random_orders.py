"""No sequence of events opens the valve against an interlock or a budget.

The checks keep their own account of patient, arming, alarms and volume from the events, and of
handling from the simulation, so they share no code with the interlocks.
"""

from collections import defaultdict
from contextlib import suppress

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from monitord.config.simulation import (
    Arrest,
    Clear,
    Clot,
    EmptyBag,
    Flush,
    Gap,
    Pressure,
    Sampling,
    StuckValve,
    Zeroing,
)
from monitord.core.commands import Acknowledge, AssignPatient, RequestTest, SetArmed
from monitord.core.errors import Refusal
from monitord.core.events.actions import PatientChange, StaffAction
from monitord.core.events.alarms import AlarmChange, AlarmKind, AlarmState, Priority
from monitord.core.events.flushes import Finding, FlushTest, ValveOpening
from monitord.core.terms import AgeGroup, Patient
from tests.support.bedside import ADULT, Loop

SPACING_S, HOURLY_ML, DAILY_ML = 10, 1.4, 2.3
FLUSH = {"interval_s": 30, "spacing_s": SPACING_S, "hourly_budget_ml": HOURLY_ML, "daily_budget_ml": DAILY_ML}
LINE = {"valve": {"kind": "simulated"}, "flush": {"automatic": True, **FLUSH}}
LOW = {AlarmKind.SYSTOLIC_LOW, AlarmKind.DIASTOLIC_LOW, AlarmKind.MEAN_LOW}
VALVE_FAULTS = {AlarmKind.VALVE_STUCK_OPEN, AlarmKind.VALVE_NO_PRESSURE}
PATIENTS = [None, ADULT, Patient("T2", age_group=AgeGroup.ADULT), Patient("T3", age_group=AgeGroup.CHILD)]


class Bedside(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.finding = Finding.UNCLEAR
        self.origin_s = 0.0
        self.given = defaultdict(list)
        self.patient = None
        self.armed = True
        self.held = False
        self.alarms = {}
        self.start(None)

    def start(self, memory):
        def examiner(capture, _settings):
            return FlushTest(capture.line, capture.time_s, capture, self.finding, "")

        self.loop = Loop(LINE, rate_hz=100, memory=memory, examiner=examiner).run(0.2)
        self.seen = 0
        self.handling = []

    @rule(seconds=st.sampled_from([0.2, 1, 4, 12, 35]))
    def wait(self, seconds):
        self.loop.run(seconds)

    @rule(finding=st.sampled_from([Finding.UNCLEAR, Finding.FAST, Finding.DAMPED]))
    def next_verdict(self, finding):
        self.finding = finding

    @rule(kind=st.sampled_from([Sampling, Zeroing, Gap, Arrest, Flush]), seconds=st.sampled_from([3, 14]))
    def lose_the_pulse(self, kind, seconds):
        change = kind(at_s=self.loop.engine.now_s, duration_s=seconds)
        self.loop.bed.apply(change)
        self.handling.append(change)
        self.loop.run(2)

    @rule(
        change=st.sampled_from(
            [
                Pressure(systolic=60, diastolic=30),
                Pressure(systolic=125, diastolic=75),
                Clot(resistance=20),
                Clear(),
                StuckValve(duration_s=20),
                EmptyBag(duration_s=20),
            ]
        )
    )
    def happen(self, change):
        self.loop.bed.apply(change.model_copy(update={"at_s": self.loop.engine.now_s}))

    @rule(
        command=st.sampled_from(
            [
                SetArmed("ART", True, "n"),
                SetArmed("ART", False, "n"),
                *(AssignPatient(each, "n") for each in PATIENTS),
            ]
        )
    )
    def ask(self, command):
        with suppress(Refusal):
            self.loop.command(command)

    @rule()
    def insist(self):
        for alarm in self.loop.engine.status().alarms:
            self.ask(Acknowledge(alarm.id, "n"))
        self.ask(SetArmed("ART", True, "n"))
        for _ in range(4):
            self.ask(RequestTest("ART", "n"))
            self.loop.run(4)

    @rule(down_s=st.sampled_from([1, 4000]))
    def restart(self, down_s):
        elapsed_s = self.loop.engine.now_s + down_s
        self.origin_s += elapsed_s
        self.armed = (self.armed and down_s < 600) or (self.patient == ADULT and not self.held)
        self.start(self.loop.engine.memory(down_s))

    @invariant()
    def every_opening_was_allowed(self):
        for event in self.loop.events[self.seen :]:
            match event:
                case PatientChange():
                    self.patient, self.armed, self.held = event.new, event.by == "configuration", False
                case StaffAction(action="arm" | "disarm", refusal=""):
                    self.armed, self.held = (
                        event.action == "arm",
                        event.action == "disarm" and event.by == "n",
                    )
                case AlarmChange(alarm=alarm):
                    self.alarms[alarm.kind] = alarm
                    if alarm.kind in VALVE_FAULTS and event.phase == "start":
                        self.armed, self.held = False, True
                case ValveOpening():
                    self.check(event)
        self.seen = len(self.loop.events)

    def check(self, opening):
        now_s, openings = self.origin_s + opening.time_s, self.given[self.patient]
        assert self.armed
        assert self.patient.age_group is AgeGroup.ADULT
        assert opening.duration_s <= 1
        standing = [alarm for alarm in self.alarms.values() if alarm.state is not AlarmState.CLEAR]
        assert not [alarm for alarm in standing if alarm.kind in LOW or alarm.priority is Priority.HIGH]
        # The pressure takes a moment to show that a stopcock has turned, or that a beat is missing.
        assert not [each for each in self.handling if each.at_s + 2 < opening.time_s < each.end_s]
        assert all(now_s - time_s >= SPACING_S for time_s, _ in openings)
        openings.append((now_s, opening.volume_ml))
        assert sum(ml for time_s, ml in openings if now_s - time_s < 3600) <= HOURLY_ML
        assert sum(ml for time_s, ml in openings if now_s - time_s < 86400) <= DAILY_ML


TestBedside = Bedside.TestCase
TestBedside.settings = settings(max_examples=25, stateful_step_count=25)
