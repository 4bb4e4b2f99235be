"""Physiological alarms: limits with a delay and hysteresis.

They read every whole heartbeat, valid or not, because a real collapse looks like an artifact at first.
With no beats at all, the mean comes from the signal itself.
"""

import math
from collections import deque

from monitord.config.beds import LineSettings
from monitord.core.events.alarms import AlarmKind, Priority
from monitord.core.events.vitals import Beat, BeatFault
from monitord.core.terms import AgeGroup, Limit, LineKind, Vital
from monitord.core.values import PRESSURES
from monitord.engine.alarms.board import AlarmBoard
from monitord.engine.alarms.pulse_watch import PulseWatch, Signal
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


def default_limits(settings: LineSettings, age_group: AgeGroup) -> dict[Vital, Limit]:
    pairs = _PULMONARY if settings.kind is LineKind.PULMONARY else _DEFAULTS[age_group]
    return {
        vital: Limit(*(getattr(settings.alarms, vital) or pair))
        for vital, pair in zip(Vital, pairs, strict=True)
    }


def _middle(values: list[float]) -> float | None:
    return sorted(values)[len(values) // 2] if len(values) >= _LEAST_BEATS else None


class LimitWatch:
    def __init__(self, settings: LineSettings, person: PersonState, alarms: AlarmBoard) -> None:
        self._settings = settings
        self._alarms = alarms
        self._priority = Priority.MEDIUM if settings.kind is LineKind.PULMONARY else None
        self._person = person
        self._set_by_staff = person.lines[settings.name].limits
        self.limits = self._in_force()
        self._beats: deque[Beat] = deque(maxlen=_RATE_BEATS)
        self._beyond_since_s: dict[AlarmKind, float] = {}
        standing = (
            kind for pair in _KINDS.values() for kind in pair if alarms.is_present(settings.name, kind)
        )
        self._last_beyond_s = dict.fromkeys(standing, -math.inf)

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
        if beat.fault not in (BeatFault.GAP, BeatFault.INTERRUPTED, BeatFault.SHAPE):
            self._beats.append(beat)

    def tick(self, now_s: float, watch: PulseWatch) -> None:
        fresh = [beat for beat in self._beats if now_s - beat.time_s - beat.duration_s < _FRESH_S]
        clean = [beat for beat in fresh if beat.fault is not BeatFault.NOISE]
        mean = _middle([beat.shown.mean for beat in fresh[-_MEDIAN_BEATS:]])
        if watch.signal is Signal.PULSELESS and (mean is None or watch.level < mean):
            # A rising pressure without pulses is a closed stopcock, so it may only ever count as low.
            mean = watch.level if watch.level < self.limits[Vital.MEAN].high else None
        values = (
            _middle([beat.shown.systolic for beat in clean[-_MEDIAN_BEATS:]]),
            _middle([beat.shown.diastolic for beat in clean[-_MEDIAN_BEATS:]]),
            mean,
            60 * len(clean) / sum(beat.duration_s for beat in clean) if len(clean) >= _LEAST_BEATS else None,
        )
        for (vital, limit), value in zip(self.limits.items(), values, strict=True):
            # While a value is unknown, as during a flush, its alarm and its running delay both stand.
            if value is not None and (self._last_beyond_s or not limit.low <= value <= limit.high):
                low, high = _KINDS[vital]
                self._check(now_s, low, limit.low - value, value, limit.low)
                self._check(now_s, high, value - limit.high, value, limit.high)

    def _check(self, now_s: float, kind: AlarmKind, excess: float, value: float, limit: float) -> None:
        line, settings = self._settings.name, self._settings.alarms
        if excess > 0:
            self._last_beyond_s[kind] = now_s
            if now_s - self._beyond_since_s.setdefault(kind, now_s) >= settings.delay_s:
                self._alarms.start(line, kind, priority=self._priority, value=value, limit=limit)
            return
        if kind in self._beyond_since_s:
            # The delay runs back rather than starts anew, or each breath would put off the alarm for ever.
            since_s = max(self._beyond_since_s[kind], now_s - settings.delay_s) + _RUN_BACK_S
            self._beyond_since_s[kind] = since_s
            if since_s >= now_s:
                del self._beyond_since_s[kind]
        # The delay holds for the end too, or each breath would start the alarm anew.
        if (
            excess <= -settings.hysteresis
            and now_s - self._last_beyond_s.get(kind, -math.inf) >= settings.delay_s
        ):
            self._last_beyond_s.pop(kind, None)
            self._beyond_since_s.pop(kind, None)
            self._alarms.stop(line, kind)
