"""The alarms for a line that shows no pulse, or nothing that can be read.

Each names the likeliest cause, and only one of them starts for one cause. The delays are chosen so that an
arrest alarms within about 10 s, and brief handling not at all. While staff have announced a procedure, no
alarm starts, but every delay runs on: what is still wrong at its end alarms at once.
"""

from monitord.core.events.alarms import AlarmKind, Priority
from monitord.core.events.vitals import Trend
from monitord.core.terms import LineKind
from monitord.engine.alarms.procedure import Procedure
from monitord.engine.alarms.pulse_watch import ARRESTED_MMHG, PulseWatch, Signal
from monitord.engine.context import LineContext

_NO_SIGNAL_S = 2
"""One lost second is a hiccup of the cable."""
_OPEN_S = 7
"""Lets a quick zeroing pass, yet alarms on a disconnection about as soon as on an arrest."""
_TROUGH_S, _TROUGH_MMHG = 3, 7.0
"""How long and how far a breath may take an arrest's pressure into the range of an open line."""
_NO_PULSE_S = 6
"""Counted from the moment that the pulse is found lost."""
_RAISED_S, _SAMPLED_S = 25, 75
"""Since the line last showed the patient. Judged: past a flush, and the longest labelled sampling (66 s)."""
_FALL = 0.75
"""Of the level at which a line was found blocked. Judged: more alarms on a moved arm, less waits longer."""
_ORDINARY_MEAN_MMHG = 80.0
"""For a patient whose pulse was never seen."""
_NO_CALIBRATION_S = 60
"""A level that holds this long after "No pressure" is no calibration: the labelled ones took up to 32 s."""
_AGONAL_S = 15
"""At an arrest's pressure, a few waves are no recovery: "No pulse" would end and start by turns."""
_UNREADABLE_S = 26
"""Five epochs and the second in which the last one closes: longer than the learning of a new pulse."""
_RECOVERING_S = 6
"""Where that count waits during another blindness, which leaves a returning pulse time to give a trend."""
_HANDLED_WITHIN_S, _HANDLED_PACE = 10, 0.2
"""Around sampling and flushing that count slows, but does not stop: no handling explains minutes."""
_PAUSES_WITHIN_S, _PAUSE_ALARM_S = 60.0, 15.0
"""Two pauses in a minute alarm, and the alarm stands long enough to bridge the beats between them."""
_GRAVE = (AlarmKind.NO_PULSE, AlarmKind.DISCONNECTION)
_OTHER_BLINDNESS = (*_GRAVE, AlarmKind.NO_SIGNAL, AlarmKind.LINE_BLOCKED)


class Blindness:
    def __init__(self, line: LineContext, watch: PulseWatch, procedure: Procedure) -> None:
        self._line = line
        self._watch = watch
        self._procedure = procedure
        # A flat pulmonary trace is a wedged or withdrawn catheter far more often than an arrest.
        self._pulmonary = line.settings.kind is LineKind.PULMONARY
        self.is_blocked = False
        """There is no pulse while the pressure holds, whether or not that alarms."""
        blocked = line.alarms.present(line.name, AlarmKind.LINE_BLOCKED)
        self._held_mmhg = blocked.value if blocked else None
        """Where the line was found blocked, or the patient's mean if that is lower."""
        self._low_seconds = 0
        self._patient_seen_s = line.timeline.now_s
        self._unreadable_s = 0.0
        self._unreadable_reason = ""
        self._has_read = False

    @property
    def is_learning(self) -> bool:
        """No epoch of this person has been valid yet, and nothing says that the next cannot be."""
        on_patient = self._watch.signal in (Signal.PULSATILE, Signal.PULSELESS)
        blind = self._is_present(*_OTHER_BLINDNESS, AlarmKind.NO_VALID_BEATS)
        return on_patient and not (self._has_read or blind)

    def add_trend(self, trend: Trend) -> None:
        self._unreadable_reason = trend.reason.replace("_", " ")
        if trend.valid:
            self._unreadable_s, self._has_read = 0.0, True
            self._stop(AlarmKind.NO_VALID_BEATS)

    def on_beat(self) -> None:
        pauses_s = self._watch.pauses_s
        if self._pauses_repeat and pauses_s[1] == self._watch.last_beat_s:
            self._start(AlarmKind.NO_PULSE, "repeated pauses")

    def tick(self) -> None:
        watch = self._watch
        if watch.signal is not Signal.MISSING:
            self._stop(AlarmKind.NO_SIGNAL)
        elif watch.seconds_alike >= _NO_SIGNAL_S:
            self._start(AlarmKind.NO_SIGNAL, self._line.bed.gap_cause)
            self._line.alarms.explain(self._line.name, AlarmKind.NO_SIGNAL, self._line.bed.gap_cause)
        self.is_blocked = False
        if watch.shows_patient:
            self._on_patient_seen()
        elif watch.is_flat:
            self._on_flat_second()
        elif watch.signal is Signal.HIGH:
            longest_s = _SAMPLED_S if watch.is_sampled else _RAISED_S
            if self._line.timeline.now_s - self._patient_seen_s >= longest_s:
                self._on_blocked("the pressure stays raised")
        elif watch.signal is Signal.OPEN:
            if watch.seconds_alike > _TROUGH_S or watch.level < _TROUGH_MMHG:
                self._low_seconds = 0
            if watch.open_seconds + watch.flat_seconds >= _OPEN_S:
                self._start(AlarmKind.DISCONNECTION)
        self._count_unreadable()

    @property
    def _pauses_repeat(self) -> bool:
        pauses_s = self._watch.pauses_s
        return len(pauses_s) > 1 and pauses_s[1] - pauses_s[0] < _PAUSES_WITHIN_S and not self._watch.on_pump

    def _on_patient_seen(self) -> None:
        watch, now_s = self._watch, self._line.timeline.now_s
        self._patient_seen_s, self._held_mmhg = now_s, None
        agonal = not self._pulmonary and watch.level < ARRESTED_MMHG and watch.seconds_alike < _AGONAL_S
        if not (agonal or watch.paused_since(now_s - _PAUSE_ALARM_S)):
            self._stop(AlarmKind.NO_PULSE)
        self._stop(AlarmKind.DISCONNECTION)
        self._stop(AlarmKind.LINE_BLOCKED)

    def _on_flat_second(self) -> None:
        watch, held = self._watch, self._held_mmhg
        steady = not watch.course.sinks if held is None else watch.level >= _FALL * held
        holds = watch.holds and steady and not self._pulmonary
        self._low_seconds = 0 if holds else self._low_seconds + 1
        if watch.flat_seconds < _NO_PULSE_S:
            return
        usual = watch.usual()
        # Too low to be sure that it is no arrest, it may still be a clot, which the valve must not flush.
        self.is_blocked = (
            not self._pulmonary and usual is not None and watch.course.stays_over(usual.diastolic)
        )
        if holds:
            self._held_mmhg = held or min(watch.level, usual.mean if usual else _ORDINARY_MEAN_MMHG)
            self._on_blocked("no pulse while the pressure holds")
        # Calibrating an open line passes through low pressures, and a high alarm stands already.
        elif self._low_seconds >= _NO_PULSE_S or not self._is_present(AlarmKind.DISCONNECTION):
            self._start(AlarmKind.NO_PULSE, "the catheter may be wedged" if self._pulmonary else "")

    def _on_blocked(self, detail: str) -> None:
        if self._pulmonary:
            return
        if self._watch.seconds_alike >= _NO_CALIBRATION_S:
            self._stop(AlarmKind.DISCONNECTION)
        is_open = self._is_present(AlarmKind.DISCONNECTION)
        # A line that has been on nobody yet holds no clot.
        self.is_blocked = not is_open or bool(self._watch.valid_beats)
        if not (is_open or self._is_present(AlarmKind.NO_PULSE, AlarmKind.VALVE_STUCK_OPEN)):
            self._start(AlarmKind.LINE_BLOCKED, detail, self._held_mmhg)

    def _count_unreadable(self) -> None:
        # A pulmonary pressure that climbs may be an overinflated balloon, which cannot wait.
        handled = self._line.timeline.now_s - self._watch.handled_s < _HANDLED_WITHIN_S
        self._unreadable_s += _HANDLED_PACE if handled and not self._pulmonary else 1
        if self._is_present(*_OTHER_BLINDNESS) or self._procedure.explains_blindness:
            self._unreadable_s = min(self._unreadable_s, _RECOVERING_S)
        elif self._unreadable_s >= _UNREADABLE_S:
            self._start(AlarmKind.NO_VALID_BEATS, self._unreadable_reason)

    def _is_present(self, *kinds: AlarmKind) -> bool:
        return self._line.alarms.any_present(self._line.name, kinds)

    def _start(self, kind: AlarmKind, detail: str = "", value: float | None = None) -> None:
        if self._procedure.explains_blindness:
            return
        priority = Priority.MEDIUM if self._pulmonary else None
        self._line.alarms.start(self._line.name, kind, detail, priority=priority, value=value)
        if kind in _GRAVE:
            self._stop(AlarmKind.LINE_BLOCKED)
            self._procedure.on_alarm()

    def _stop(self, kind: AlarmKind) -> None:
        self._line.alarms.stop(self._line.name, kind)
