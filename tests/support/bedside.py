"""A bed engine in a closed loop with a simulated patient, without a daemon."""

from itertools import chain, repeat

import numpy as np

from monitord.config.beds import LineSettings
from monitord.config.simulation import SimulatedSource
from monitord.core.events.alarms import AlarmChange, AlarmPhase
from monitord.core.events.flushes import Adequacy, Finding, FlushCapture, FlushTest, ValveOpening
from monitord.core.terms import AgeGroup, LineKind, LineParameters, Patient
from monitord.dsp.flush_test.examination import examine
from monitord.engine.bed import BedEngine
from monitord.simulation.bed import SimulatedBed

ADULT = Patient("T1", "Test", "One", AgeGroup.ADULT)
GOOD_LINE = {"natural_frequency_hz": 25, "damping": 0.4}
"""The simulator's default line rings, so it is doubted and a test of it falls due."""
WITH_VALVE = {"valve": {"kind": "simulated"}, "flush": {"automatic": True}}


class Loop:
    def __init__(
        self,
        line=None,
        *,
        patient=ADULT,
        memory=None,
        examiner=examine,
        valve_barred="",
        late_s=None,
        **source,
    ):
        """With `late_s`, each verdict is computed outside, and comes that long after its capture."""
        self._options = {"patient": patient, "examiner": examiner, "late_s": late_s} | source
        self._line_options, self._examiner, self._late_s, self._captures = line, examiner, late_s, []
        self.line = LineSettings(name="ART", **(line or {}))
        self.source = SimulatedSource(kind="simulated", **source)
        self.bed = SimulatedBed(self.source, kinds={"ART": LineKind(self.line.kind)})
        self.engine = BedEngine(
            "bed",
            [self.line],
            self.source.rate_hz,
            examiner=examiner if late_s is None else None,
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
            while self._captures and self.engine.now_s >= self._captures[0][0]:
                self.engine.conclude(self._examiner(self._captures.pop(0)[1], self.line.correction))
                self._take(self.engine.take_events())
        return self

    def restarted(self, down_s=1, **changes):
        """The same bed with a new engine, and the simulation begun anew with `changes`."""
        return Loop(self._line_options, memory=self.engine.memory(down_s), **(self._options | changes))

    def command(self, command):
        try:
            self.engine.command(command)
        finally:
            self._take(self.engine.take_events())

    def _take(self, events):
        self.events += events
        self.reported_s += [self.engine.now_s] * len(events)
        for event in events:
            if isinstance(event, FlushCapture):
                self._captures.append((self.engine.now_s + self._late_s, event))
            if isinstance(event, ValveOpening) and self.engine.valves.confirm(event):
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


def finding(*findings):
    """An examiner that gives these findings in turn, and the last one from then on."""
    coming = chain(findings, repeat(findings[-1]))

    def examiner(capture, _settings):
        line = LineParameters(25, 0.5)
        return FlushTest(
            capture.line, capture.time_s, capture, next(coming), "", line, adequacy=Adequacy.ADEQUATE
        )

    return examiner


def armed(flush=None, examiner=None, **options):
    line = WITH_VALVE | {"flush": {"automatic": True, **(flush or {})}}
    return Loop(line, examiner=examiner or finding(Finding.IDENTIFIED), **({"rate_hz": 125} | options))


def openings_s(loop):
    return [opening.time_s for opening in loop.of(ValveOpening)]
