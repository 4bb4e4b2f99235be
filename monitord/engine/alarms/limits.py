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
from monitord.engine.alarms.board import AlarmBoard
from monitord.engine.alarms.pulse_watch import PulseWatch, Signal

_ADULT = ((80, 180), (30, 110), (55, 130), (40, 140))
_DEFAULTS = {
    AgeGroup.ADULT: _ADULT,
    AgeGroup.UNKNOWN: _ADULT,
    AgeGroup.CHILD: ((70, 140), (30, 90), (50, 105), (60, 180)),
    AgeGroup.NEONATE: ((45, 100), (20, 65), (32, 75), (90, 200)),
}
_PULMONARY = ((8, 70), (-5, 35), (3, 50), (25, 250))
_KINDS = {vital: (AlarmKind(f"{vital}_low"), AlarmKind(f"{vital}_high")) for vital in Vital}
_FRESH_S = 4.0


def default_limits(settings: LineSettings, age_group: AgeGroup) -> dict[Vital, Limit]:
    pairs = _PULMONARY if settings.kind is LineKind.PULMONARY else _DEFAULTS[age_group]
    return {
        vital: Limit(*(getattr(settings.alarms, vital) or pair))
        for vital, pair in zip(Vital, pairs, strict=True)
    }


def _middle(values: list[float]) -> float | None:
    return sorted(values)[len(values) // 2] if len(values) >= 2 else None


class LimitWatch:
    def __init__(self, settings: LineSettings, age_group: AgeGroup, alarms: AlarmBoard) -> None:
        self._settings = settings
        self._alarms = alarms
        self._priority = Priority.MEDIUM if settings.kind is LineKind.PULMONARY else None
        self.defaults = default_limits(settings, age_group)
        self.set_by_staff: dict[Vital, Limit] = {}
        self._beats: deque[Beat] = deque(maxlen=5)
        self._beyond_since_s: dict[AlarmKind, float] = {}
        standing = (
            kind for pair in _KINDS.values() for kind in pair if alarms.is_present(settings.name, kind)
        )
        self._last_beyond_s = dict.fromkeys(standing, -math.inf)

    @property
    def limits(self) -> dict[Vital, Limit]:
        return self.defaults | self.set_by_staff

    def add(self, beat: Beat) -> None:
        if beat.fault not in (BeatFault.GAP, BeatFault.INTERRUPTED, BeatFault.SHAPE):
            self._beats.append(beat)

    def is_low(self) -> bool:
        """Whether the last beat was under a low pressure limit, which the alarm's delay would hide."""
        if not self._beats:
            return False
        last, limits = self._beats[-1].shown, self.limits
        return any(getattr(last, vital) < limits[vital].low for vital in Vital if vital is not Vital.RATE)

    def tick(self, now_s: float, watch: PulseWatch) -> None:
        fresh = [beat for beat in self._beats if now_s - beat.time_s - beat.duration_s < _FRESH_S]
        clean = [beat for beat in fresh if beat.fault is not BeatFault.NOISE]
        mean = _middle([beat.shown.mean for beat in fresh[-3:]])
        if watch.signal is Signal.PULSELESS and (mean is None or watch.level < mean):
            # A rising pressure without pulses is a closed stopcock, so it may only ever count as low.
            mean = watch.level if watch.level < self.limits[Vital.MEAN].high else None
        values = (
            _middle([beat.shown.systolic for beat in clean[-3:]]),
            _middle([beat.shown.diastolic for beat in clean[-3:]]),
            mean,
            60 * len(clean) / sum(beat.duration_s for beat in clean) if len(clean) >= 2 else None,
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
            since_s = max(self._beyond_since_s[kind], now_s - settings.delay_s) + 2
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
