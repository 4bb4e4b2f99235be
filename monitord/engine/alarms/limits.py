"""Physiological alarms: limits with a delay and hysteresis.

They read every whole heartbeat, valid or not, because a real collapse looks like an artifact at first.
With no beats at all, and on a pump, the mean comes from the signal itself.

A value that hovers at its limit is one alarm, which stands until the value has stayed inside for a while or
is well inside. So that this hides nothing, an acknowledged alarm sounds again if the value gets worse
or relapses.
"""

import math
from collections import deque
from dataclasses import dataclass

from monitord.config.beds import LineSettings
from monitord.core.events.alarms import AlarmKind, AlarmState, Priority
from monitord.core.events.vitals import Beat, BeatFault
from monitord.core.terms import AgeGroup, Limit, LineKind, Vital
from monitord.core.values import PRESSURES
from monitord.engine.alarms.board import AlarmBoard
from monitord.engine.alarms.level_course import STEP_S
from monitord.engine.alarms.pulse_watch import NO_EVIDENCE_OF_PULSE, PulseWatch, Signal
from monitord.engine.lifetimes.person import PersonState

_ADULT = ((80, 180), (30, 110), (55, 130), (40, 140))
_DEFAULTS = {
    AgeGroup.ADULT: _ADULT,
    AgeGroup.UNKNOWN: _ADULT,
    AgeGroup.CHILD: ((70, 140), (30, 90), (50, 105), (60, 180)),
    AgeGroup.NEONATE: ((45, 100), (20, 65), (32, 75), (90, 200)),
}
_PULMONARY = ((8, 70), (-5, 35), (3, 50), (25, 250))
"""Like those above, wide starting values in the order of `Vital`. A unit sets its own."""
_KINDS = {vital: (AlarmKind(f"{vital}_low"), AlarmKind(f"{vital}_high")) for vital in Vital}
_FRESH_S = 4.0
"""A beat that ended longer ago says nothing of the present. It is about when the pulse counts as lost."""
_MEDIAN_BEATS, _RATE_BEATS = 3, 5
"""The fewest of which one odd beat cannot move the median; and a few more, for an irregular rhythm."""
_LEAST_BEATS = 2
_RUN_BACK_S = 2
"""For each second inside the limit: one that the clock has moved on, and one off the delay."""
_WELL_INSIDE, _WORSE = 0.15, 0.1
"""Of the limit. Judged on the labelled records: a breath or a run of ectopic beats moves a value less."""
_LEAST_WORSE = 5.0
"""For a limit near zero."""
_WELL_INSIDE_S = 20
"""At 10 s, runs of tachycardia on the labelled records still alarmed one by one."""
_RECOVERED_WELL_S, _RECOVERED_S = 5, 30
"""Well inside, or just inside. A value that was this long is not hovering, and its relapse is news."""
_KNOWN_CARE_S = 75
"""An acknowledged alarm outlasts a sampling, or each one would raise it anew."""
_OFF_PATIENT_S = 3
"""Open or raised for this long, the line is not just being flushed or knocked."""
_CONTRADICTED = {Signal.HIGH: 0, Signal.OPEN: 1}
"""Which of a pressure's two alarms such a trace plainly belies. The other is the one that it mimics."""


@dataclass(slots=True)
class _Excursion:
    """A value's time beyond one limit, from the first second to the end of its alarm."""

    delay_from_s: float | None = None
    last_beyond_s: float = -math.inf
    last_close_s: float = -math.inf
    """The last second in which the value was not inside by the hysteresis."""
    last_near_s: float = -math.inf
    """The last second in which the value was not well inside."""
    known_excess: float = 0.0
    """How far beyond the limit it had been when staff answered."""


def default_limits(settings: LineSettings, age_group: AgeGroup) -> dict[Vital, Limit]:
    pairs = _PULMONARY if settings.kind is LineKind.PULMONARY else _DEFAULTS[age_group]
    return {
        vital: Limit(*(getattr(settings.alarms, vital) or pair))
        for vital, pair in zip(Vital, pairs, strict=True)
    }


def _middle(values: list[float]) -> float | None:
    last = sorted(values[-_MEDIAN_BEATS:])
    return last[len(last) // 2] if len(last) >= _LEAST_BEATS else None


class LimitWatch:
    def __init__(self, settings: LineSettings, person: PersonState, alarms: AlarmBoard) -> None:
        self._settings = settings
        self._alarms = alarms
        self._priority = Priority.MEDIUM if settings.kind is LineKind.PULMONARY else None
        self._person = person
        self._set_by_staff = person.lines[settings.name].limits
        self.limits = self._in_force()
        self._beats: deque[Beat] = deque(maxlen=_RATE_BEATS)
        self._off_patient_s = -math.inf
        standing = (alarms.present(settings.name, kind) for pair in _KINDS.values() for kind in pair)
        self._excursions = {
            alarm.kind: _Excursion(known_excess=abs((alarm.value or 0.0) - (alarm.limit or 0.0)))
            for alarm in standing
            if alarm
        }

    @property
    def last_beat(self) -> Beat | None:
        return self._beats[-1] if self._beats else None

    def on_new_details(self) -> None:
        self.limits = self._in_force()

    def set_by_staff(self, vital: Vital, limit: Limit) -> None:
        self._set_by_staff[vital] = limit
        self.limits = self._in_force()

    def drop_those_for_a_child(self) -> None:
        """Staff may have set them for the child who was discharged but still lay there."""
        adult = default_limits(self._settings, AgeGroup.ADULT)
        for vital in PRESSURES:
            if self._set_by_staff.get(vital, adult[vital]).low < adult[vital].low:
                del self._set_by_staff[vital]

    def _in_force(self) -> dict[Vital, Limit]:
        """While someone older also claims the bed, a child's low limits must not hide their shock."""
        own = default_limits(self._settings, self._person.age_group)
        limits = own | self._set_by_staff
        for claimant in self._person.claimants:
            theirs = default_limits(self._settings, claimant)
            for vital in PRESSURES:
                if theirs[vital].low > max(own[vital].low, limits[vital].low):
                    limits[vital] = Limit(theirs[vital].low, max(theirs[vital].high, limits[vital].high))
        return limits

    def add(self, beat: Beat) -> None:
        if beat.fault not in NO_EVIDENCE_OF_PULSE:
            self._beats.append(beat)

    def tick(self, now_s: float, watch: PulseWatch, *, in_procedure: bool = False) -> None:
        if watch.signal in _CONTRADICTED:
            seconds = watch.open_seconds if watch.signal is Signal.OPEN else watch.seconds_alike
            if seconds >= _OFF_PATIENT_S:
                self._set_aside(now_s, _CONTRADICTED[watch.signal], seconds)
            # Between the beats of a deep shock, single seconds are as low as air.
            if watch.seconds_alike >= _OFF_PATIENT_S:
                self._off_patient_s = now_s
            return
        values = self._values_on_pump(watch) if watch.on_pump else self._values(now_s, watch)
        is_open = not watch.shows_patient and self._alarms.is_present(
            self._settings.name, AlarmKind.DISCONNECTION
        )
        if in_procedure or is_open:
            return
        no_pulse = (
            None if watch.shows_patient else self._alarms.present(self._settings.name, AlarmKind.NO_PULSE)
        )
        told_s = no_pulse.start_s if no_pulse else -math.inf
        for (vital, limit), value in zip(self.limits.items(), values, strict=True):
            # While a value is unknown, as during a flush, its alarm and its running delay both stand.
            if value is not None and (self._excursions or not limit.low <= value <= limit.high):
                low, high = _KINDS[vital]
                self._check(now_s, low, limit.low - value, value, limit.low, told_s)
                self._check(now_s, high, value - limit.high, value, limit.high, told_s)

    def _check(
        self, now_s: float, kind: AlarmKind, excess: float, value: float, limit: float, told_s: float
    ) -> None:
        """An excess that had begun by `told_s` is part of what "No pulse" then said."""
        if excess <= 0:
            self._on_inside(now_s, kind, -excess, limit)
        elif told_s < self._count_beyond(now_s, kind) <= now_s - self._settings.alarms.delay_s:
            self._sound(kind, excess, value, limit)

    def _values(self, now_s: float, watch: PulseWatch) -> tuple[float | None, ...]:
        """In the order of `Vital`."""
        means, systolics, diastolics, clean_s = [], [], [], 0.0
        for beat in self._beats:
            if now_s - beat.time_s - beat.duration_s < _FRESH_S and beat.time_s >= self._off_patient_s:
                means.append(beat.shown.mean)
                if beat.fault is not BeatFault.NOISE:
                    systolics.append(beat.shown.systolic)
                    diastolics.append(beat.shown.diastolic)
                    clean_s += beat.duration_s
        mean = _middle(means)
        if watch.is_flat and not watch.is_sampled and (mean is None or watch.level < mean):
            # A rising pressure without pulses is a closed stopcock, so it may only ever count as low.
            mean = watch.level if watch.level < self.limits[Vital.MEAN].high else None
        rate = 60 * len(systolics) / clean_s if len(systolics) >= _LEAST_BEATS else None
        return _middle(systolics), _middle(diastolics), mean, rate

    def _values_on_pump(self, watch: PulseWatch) -> tuple[float | None, ...]:
        """Only the mean is charted, so only the mean alarms."""
        for vital in (Vital.SYSTOLIC, Vital.DIASTOLIC, Vital.RATE):
            for kind in _KINDS[vital]:
                self._end(kind)
        return None, None, watch.pumped_level if watch.is_flat or watch.shows_patient else None, None

    def _set_aside(self, now_s: float, contradicted: int, seconds: int) -> None:
        """An alarm that ends here keeps its spent delay, so it is back with the first value beyond."""
        for vital in PRESSURES:
            alarm = self._alarms.present(self._settings.name, _KINDS[vital][contradicted])
            if alarm and (alarm.state is AlarmState.ACTIVE or seconds >= _KNOWN_CARE_S):
                self._alarms.stop(alarm.line, alarm.kind)
            mimicked = self._excursions.get(_KINDS[vital][1 - contradicted])
            if mimicked and (mimicked.delay_from_s or 0.0) >= now_s - seconds - STEP_S:
                mimicked.delay_from_s = None

    def _count_beyond(self, now_s: float, kind: AlarmKind) -> float:
        """Gives the beginning of the delay."""
        excursion = self._excursions.setdefault(kind, _Excursion())
        excursion.last_beyond_s = excursion.last_close_s = excursion.last_near_s = now_s
        if excursion.delay_from_s is None:
            excursion.delay_from_s = now_s
        return excursion.delay_from_s

    def _sound(self, kind: AlarmKind, excess: float, value: float, limit: float) -> None:
        line, excursion = self._settings.name, self._excursions[kind]
        alarm = self._alarms.present(line, kind)
        if alarm and alarm.state is AlarmState.ACKNOWLEDGED:
            if excess < excursion.known_excess + max(_LEAST_WORSE, _WORSE * limit):
                return
            self._alarms.sound_again(alarm, value)
        self._alarms.start(line, kind, priority=self._priority, value=value, limit=limit)
        excursion.known_excess = max(excursion.known_excess, excess)

    def _on_inside(self, now_s: float, kind: AlarmKind, margin: float, limit: float) -> None:
        if (excursion := self._excursions.get(kind)) is None:
            return
        settings = self._settings.alarms
        if excursion.delay_from_s is not None:
            # The delay runs back rather than starts anew, or each breath would put off the alarm for ever.
            from_s = max(excursion.delay_from_s, now_s - settings.delay_s) + _RUN_BACK_S
            excursion.delay_from_s = from_s if from_s < now_s else None
        if margin < _WELL_INSIDE * limit:
            excursion.last_near_s = now_s
        if margin < settings.hysteresis:
            excursion.last_close_s = now_s
        if margin < settings.hysteresis or now_s - excursion.last_beyond_s < settings.delay_s:
            return
        well_inside_s, inside_s = now_s - excursion.last_near_s, now_s - excursion.last_close_s
        recovered = well_inside_s >= _RECOVERED_WELL_S or inside_s >= _RECOVERED_S
        excursion.delay_from_s = None
        excursion.known_excess = -math.inf if recovered else min(0.0, excursion.known_excess)
        if well_inside_s >= _WELL_INSIDE_S or inside_s >= settings.hold_s:
            self._end(kind)

    def _end(self, kind: AlarmKind) -> None:
        if self._excursions.pop(kind, None):
            self._alarms.stop(self._settings.name, kind)
