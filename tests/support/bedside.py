"""A bed engine in a closed loop with a simulated patient, without a daemon."""

import numpy as np

from monitord.config.beds import LineSettings
from monitord.config.simulation import SimulatedSource
from monitord.core.events.alarms import AlarmChange, AlarmPhase
from monitord.core.events.flushes import ValveOpening
from monitord.core.terms import AgeGroup, LineKind, Patient
from monitord.dsp.flush_test.examination import examine
from monitord.engine.bed import BedEngine
from monitord.simulation.bed import SimulatedBed

ADULT = Patient("T1", "Test", "One", AgeGroup.ADULT)
WITH_VALVE = {"valve": {"kind": "simulated"}, "flush": {"automatic": True}}


class Loop:
    def __init__(self, line=None, *, patient=ADULT, memory=None, examiner=examine, valve_barred="", **source):
        self.line = LineSettings(name="ART", **(line or {}))
        self.source = SimulatedSource(kind="simulated", **source)
        self.bed = SimulatedBed(self.source, kinds={"ART": LineKind(self.line.kind)})
        self.engine = BedEngine(
            "bed",
            [self.line],
            self.source.rate_hz,
            examiner=examiner,
            fixed_patient=patient,
            memory=memory,
            valve_barred=valve_barred,
        )
        self.events = []
        self.reported_s = []
        self.onsets_s = []
        self._true = []

    def run(self, seconds, until=None):
        """With a valve the blocks are short enough for a pulse to be ordered before its moment."""
        block = round((0.2 if self.line.valve else 1.0) * self.source.rate_hz)
        end_s = self.engine.now_s + seconds
        while self.engine.now_s < end_s and not (until and until()):
            stretch = self.bed.advance(block)
            self._true.append(stretch.true[:, 0])
            self.onsets_s.extend(stretch.onsets_s)
            self._take(self.engine.feed(stretch.measured))
        return self

    def command(self, command):
        try:
            self.engine.command(command)
        finally:
            self._take(self.engine.take_events())

    def _take(self, events):
        self.events += events
        self.reported_s += [self.engine.now_s] * len(events)
        for event in events:
            if isinstance(event, ValveOpening):
                self.bed.open_valve(event.time_s, event.duration_s)

    @property
    def true(self):
        return np.concatenate(self._true)

    @property
    def status(self):
        return self.engine.status().lines[0]

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def alarm_times_s(self, *kinds, phase=AlarmPhase.START):
        return [
            each.time_s for each in self.of(AlarmChange) if each.phase is phase and each.alarm.kind in kinds
        ]

    def standing(self):
        return {alarm.kind: alarm for alarm in self.engine.status().alarms}
