"""Whether fluid flows when it should not: "Flush valve stuck open", and "Flush had no effect".

After each opening the pressure is looked at twice, and a gap, a zero or a restart only puts the look off.
A stuck valve makes every beat invalid. That and its alarm end only on evidence that the flow has
stopped, or on staff's word that the flush line is clamped.
"""

from collections import deque
from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np

from monitord.core.errors import Refusal
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import ValveOpening
from monitord.core.events.vitals import Beat
from monitord.core.samples import Samples
from monitord.core.terms import LineKind
from monitord.dsp.quality.beat_validation import SCALES
from monitord.engine.alarms.pulse_watch import PulseWatch, usual_of
from monitord.engine.calibration import LARGEST_ZERO_MMHG
from monitord.engine.context import LineContext
from monitord.engine.lifetimes.bed import Baseline, Closing, Leak, Relay
from monitord.engine.valve import closure
from monitord.engine.valve.arming import disarm_for_fault
from monitord.engine.valve.closure import FIRST_LOOK_S, SECOND_LOOK_S, SETTLING_S, STEP_BEATS

_MOST_MISSING = 0.5
"""The share of a look's samples that may be missing."""
_LONGEST_BREAK_S = 1.5
"""Between beats that count as a run. A step of pressure can cost the beat in which it falls."""
_COMPARABLE_S = 300.0
"""After longer, the pressure before the opening says nothing of the patient now."""
_WAY_OUT = "once it is clamped, say so with `clamped`"


def _leak(before: Baseline, mean: float) -> Leak:
    """A relay may have been on for some seconds when it is found, so the lower of the two means counts."""
    return Leak(min(before.level, before.mean), mean, pulse_before=before.pulse, usual_pulse=before.pulse)


def _air_mmhg(line: LineContext, before: Baseline, length_s: float) -> float:
    """The most that air reads in a look. Unzeroed, it is told from a trough by outlasting a beat."""
    unzeroed = min(LARGEST_ZERO_MMHG, (before.systolic - before.pulse) / 2)
    is_low, beat = line.last(length_s + before.beat_s) <= unzeroed, line.timeline.sample_at(before.beat_s)
    zeroed = SCALES[LineKind.ARTERIAL].open_below
    return max(zeroed, unzeroed) if beat in np.convolve(is_low, np.ones(beat), "valid") else zeroed


class FlowWatch:
    def __init__(self, line: LineContext, watch: PulseWatch) -> None:
        self._line = line
        self._equipment = line.equipment
        self._watch = watch
        self._beats: deque[Beat] = deque(maxlen=2 * STEP_BEATS + 1)
        self._opening: ValveOpening | None = None
        """One whose effect is still to be checked."""
        self._awaits_release = False
        if closing := self._equipment.closing:
            self._plan_first_look(closing)

    @property
    def is_stuck(self) -> bool:
        leak = self._equipment.leak
        return self._equipment.relay is Relay.ON or (leak is not None and leak.flowing)

    @property
    def spoils_beats(self) -> bool:
        closing = self._equipment.closing
        return self.is_stuck or (closing is not None and closing.raised)

    def expect(self, opening: ValveOpening) -> None:
        self._opening, self._awaits_release = opening, True
        self._watch_closing(opening.time_s + opening.duration_s)

    def on_release(self) -> None:
        self._awaits_release = False

    def expect_nothing(self) -> None:
        self._opening = self._equipment.closing = None

    def on_unconfirmed(self, reason: str) -> None:
        """The relay may or may not have fired, so the want of an effect is no news."""
        self._opening, self._awaits_release = None, False
        disarm_for_fault(self._line, reason)

    def on_relay_found_on(self, reason: str) -> None:
        """It has been told to switch off, and the pressure is checked as after any opening."""
        if self._equipment.relay is Relay.ON_BUT_CLAMPED:
            return
        if not self.is_stuck:
            self._watch_closing(self._line.timeline.now_s)
        self._equipment.relay = Relay.ON
        self._alarm(reason)

    def on_relay_found_off(self) -> None:
        if self._equipment.relay is not Relay.OFF and self._equipment.closing is None:
            self._equipment.relay = Relay.OFF
            self._end_alarm_unless_stuck()

    def resume(self) -> None:
        """After a restart, in which the line may have been given another name."""
        if self.is_stuck:
            self._line.alarms.start(self._line.name, AlarmKind.VALVE_STUCK_OPEN, _WAY_OUT)

    def on_calibrated(self, old: tuple[float, float], new: tuple[float, float]) -> None:
        """The looks begin again, so that none spans both calibrations.

        The error is taken to date from before the opening, which is wrong for a transducer fitted since.
        """
        self._equipment.follow_calibration(old, new)
        if closing := self._equipment.closing:
            self._plan_first_look(closing)

    def on_armed(self) -> None:
        self._equipment.leak, self._equipment.relay = None, Relay.OFF

    def on_person_left(self) -> None:
        """The next one gets a new flush set, so a leak that has stopped need be watched no longer."""
        if not self.is_stuck:
            self._equipment.leak = None

    def on_clamped(self, by: str) -> None:
        line, equipment = self._line, self._equipment
        if not self.is_stuck and (equipment.leak is None or equipment.leak.clamped):
            raise Refusal("the valve is not stuck open")
        for alarm in line.alarms.standing:
            if (alarm.line, alarm.kind) == (
                line.name,
                AlarmKind.VALVE_STUCK_OPEN,
            ) and not alarm.acknowledged_by:
                line.alarms.acknowledge(alarm.id, by)
        if equipment.relay is Relay.ON:
            equipment.relay = Relay.ON_BUT_CLAMPED
        equipment.closing = None
        equipment.leak = equipment.leak and replace(equipment.leak, flowing=False, clamped=True)
        self._beats.clear()
        self._end_alarm_unless_stuck()

    def add(self, beat: Beat) -> None:
        """Valid or not."""
        leak = self._equipment.leak
        if leak is None or beat.heart_rate is None:
            return
        if (
            self._beats
            and beat.time_s - self._beats[-1].time_s - self._beats[-1].duration_s > _LONGEST_BREAK_S
        ):
            self._beats.clear()
        self._beats.append(beat)
        if leak.flowing:
            self._equipment.leak = closure.updated(leak, list(self._beats))
            self._end_alarm_unless_stuck()
        elif closure.has_started_again(leak, list(self._beats)):
            self._found(
                replace(leak, flowing=True, clamped=False, pulse_before=None), "the flow has started again"
            )

    def _watch_closing(self, due_s: float) -> None:
        line, beats = self._line, self._watch.valid_beats
        before, rate_hz = line.last(closure.BEFORE_S), line.timeline.rate_hz
        if self._equipment.closing is None and beats and not np.isnan(before).all():
            beat = round(median(each.duration_s for each in beats) * rate_hz)
            self._equipment.closing = Closing(
                due_s, closure.baseline_of(before, usual_of(beats), beat, rate_hz)
            )
            self._plan_first_look(self._equipment.closing)

    def _plan_first_look(self, closing: Closing) -> None:
        timeline = self._line.timeline
        look_s = max(closing.due_s + SETTLING_S, timeline.now_s) + FIRST_LOOK_S
        timeline.at_time(look_s, partial(self._first_look, closing))

    def _first_look(self, closing: Closing) -> None:
        line, before = self._line, closing.before
        if (after := self._look(closing, FIRST_LOOK_S)) is None:
            return
        mean, opening, self._opening = float(np.nanmean(after)), self._opening, None
        if closure.is_wide_open(mean, before):
            self._found(_leak(before, mean), "the pressure stayed high after an opening")
            return
        closing = replace(closing, raised=closure.is_raised(mean, before))
        if opening:
            during = line.last(line.timeline.now_s - opening.time_s)[: -len(after)]
            closing = replace(closing, weak=closure.was_weak(during, before))
            if closure.had_no_effect(during, before) and not closing.raised:
                self._ask_for_a_check(
                    "an opening raised no pressure: the bag is empty, or the valve was open"
                )
        self._equipment.closing = closing
        line.timeline.at_time(
            line.timeline.now_s + SECOND_LOOK_S - FIRST_LOOK_S, partial(self._second_look, closing)
        )

    def _second_look(self, closing: Closing) -> None:
        if (after := self._look(closing, SECOND_LOOK_S)) is None:
            return
        self._equipment.closing = None
        mean = closure.leaking_mean(after, closing.before, self._line.timeline.rate_hz, weak=closing.weak)
        if mean is not None:
            self._found(_leak(closing.before, mean), "the pressure stayed raised after an opening")
        elif closing.weak and (self._awaits_release or closure.may_hide_leak(after, closing.before)):
            self._ask_for_a_check("an opening raised little pressure, and the valve was not seen to close")

    def _look(self, closing: Closing, length_s: float) -> Samples | None:
        """None if this closing is no longer watched, or if there is too little to see."""
        if closing is not self._equipment.closing:
            return None
        if self._line.timeline.now_s - closing.due_s > _COMPARABLE_S:
            self._equipment.closing = None
            self._ask_for_a_check("the valve was never seen to close after its last opening")
            return None
        after = self._line.last(length_s)
        # A line that is open to air shows as little of the valve as a gap does.
        after = np.where(after > _air_mmhg(self._line, closing.before, length_s), after, np.nan)
        if np.isnan(after).mean() <= _MOST_MISSING:
            return after
        self.on_unconfirmed("the signal was lost after an opening, so the valve was not seen to close")
        self._plan_first_look(closing)
        return None

    def _found(self, leak: Leak, reason: str) -> None:
        self._equipment.leak, self._equipment.closing = leak, None
        self._beats.clear()
        self._line.alarms.stop(self._line.name, AlarmKind.VALVE_NO_PRESSURE)
        self._alarm(reason)

    def _ask_for_a_check(self, reason: str) -> None:
        line = self._line
        if not (self.is_stuck or line.alarms.is_present(line.name, AlarmKind.VALVE_NO_PRESSURE)):
            line.alarms.start(line.name, AlarmKind.VALVE_NO_PRESSURE, reason)
            disarm_for_fault(line, reason)

    def _alarm(self, reason: str) -> None:
        self._line.alarms.start(self._line.name, AlarmKind.VALVE_STUCK_OPEN, f"{reason}; {_WAY_OUT}")
        disarm_for_fault(self._line, reason)

    def _end_alarm_unless_stuck(self) -> None:
        if not self.is_stuck:
            self._line.alarms.stop(self._line.name, AlarmKind.VALVE_STUCK_OPEN)
