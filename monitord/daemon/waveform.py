"""Copies each bed's measured signal out of its engine, for the waveform files and the alarms' strips.

It listens to the records, and so does nothing for a block of samples. The engine holds the last 30 s,
from which a chunk is copied at every fourth trend, and at once when the patient changes.
"""

import logging
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from monitord.config import Settings
from monitord.core.events import Record
from monitord.core.events.actions import PatientChange
from monitord.core.events.alarms import Alarm, AlarmChange, AlarmPhase
from monitord.core.events.flushes import CorrectionChange
from monitord.core.events.vitals import Trend
from monitord.core.samples import LOOK_BACK_S
from monitord.core.terms import EPOCH_S, Patient
from monitord.daemon.bed import BedRunner
from monitord.storage.notes import Strip
from monitord.storage.task import Storage
from monitord.storage.waveform.chunks import Chunk, Heading, Switch, encode
from monitord.storage.waveform.reading import Wave
from monitord.storage.waveform.task import WaveStore

log = logging.getLogger(__name__)

_CHUNK_S = 20
"""What a kill costs. Shorter chunks pack worse, and longer ones would leave the engine's history."""
_BEFORE_ALARM_S, _AFTER_ALARM_S = LOOK_BACK_S, 10
"""Before: all that the engine holds, since an alarm comes some seconds after its cause."""
_CLOCK_STEP_S, _PACE_ERROR = 1.0, 0.2
"""A device's pace strays by under 15%. More than that in an epoch is a step of the wall clock."""


@dataclass(frozen=True, slots=True)
class _OpenStrip:
    alarm: Alarm
    record: Record
    before: Chunk
    stop: int


class WaveRecorder:
    def __init__(self, settings: Settings, beds: Mapping[str, BedRunner], storage: Storage) -> None:
        self._beds, self._storage = beds, storage
        self._store = WaveStore(settings, storage)
        # Beds that started together would all have their chunks packed in the same second.
        self._taps = {
            name: _Tap(bed, self._store, storage, early_s=place * EPOCH_S % _CHUNK_S)
            for place, (name, bed) in enumerate(beds.items())
        }
        self.last_cuts: dict[str, datetime] = {}
        """When each bed's patient, or their id, last changed in this run."""

    def note(self, record: Record) -> None:
        """Never blocks, and never raises."""
        if (bed := self._beds.get(record.bed)) is None:
            return
        if isinstance(record.event, PatientChange) and _is_cut(record.event):
            self.last_cuts[record.bed] = record.at
        try:
            self._tap_of(bed).note(record)
        except Exception as error:
            log.error("%s: some waveform is lost: unexpected %s", record.bed, type(error).__name__)

    def recent(self, bed: str, line: str) -> Wave:
        """What the engine holds of the present patient, which the files may not have yet."""
        return self._tap_of(self._beds[bed]).recent(line)

    def _tap_of(self, bed: BedRunner) -> "_Tap":
        name = bed.settings.id
        if (old := self._taps[name]).engine is not bed.engine:
            self._taps[name] = _Tap(bed, self._store, self._storage)
            old.finish()
        return self._taps[name]

    async def run(self) -> None:
        await self._store.run()

    async def close(self) -> None:
        """After the beds have stopped."""
        for name, tap in self._taps.items():
            try:
                tap.finish()
            except Exception as error:
                log.error("%s: some waveform is lost: unexpected %s", name, type(error).__name__)
        await self._store.close()


class _Tap:
    """On one engine, whose sample numbers it uses. A bed that restarts gets another."""

    def __init__(self, bed: BedRunner, store: WaveStore, storage: Storage, early_s: int = 0) -> None:
        """The first chunk is shorter by `early_s`."""
        self.engine, self._clock = bed.engine, bed.clock
        self._bed, self._store, self._storage = bed, store, storage
        self._lines = {line.name: line.kind for line in bed.settings.lines}
        self._series = secrets.token_hex(8)
        self._patient = _id_of(bed.engine.patient)
        self._patient_since = self._copied = 0
        self._chunk_ends = self._sample(_CHUNK_S - early_s)
        self._switches: list[Switch] = []
        self._strips: dict[str, _OpenStrip] = {}

    def note(self, record: Record) -> None:
        event = record.event
        if not isinstance(event, Trend | PatientChange | CorrectionChange | AlarmChange):
            return
        now = self._sample(event.time_s + (EPOCH_S if isinstance(event, Trend) else 0))
        self._patient = _id_of(event.old if isinstance(event, PatientChange) else record.patient)
        match event:
            case Trend():
                self._close_strips(now)
                if now >= self._chunk_ends - 1 or self._has_clock_stepped(now):
                    self._copy(now)
            case PatientChange(new=new) if _is_cut(event):
                try:
                    self._finish_at(now)
                finally:
                    self._patient, self._patient_since = _id_of(new), now
            case CorrectionChange():
                self._switches.append(Switch(event.line, now, event.corrector))
            case AlarmChange(alarm=alarm, phase=AlarmPhase.START | AlarmPhase.RECURRED):
                if alarm.key not in self._strips:
                    before = self._chunk(max(self._patient_since, now - self._sample(_BEFORE_ALARM_S)), now)
                    stop = now + self._sample(_AFTER_ALARM_S)
                    self._strips[alarm.key] = _OpenStrip(alarm, record, before, stop)

    def recent(self, line: str) -> Wave:
        stop = max(self._patient_since, self.engine.waveform_end(line))
        start = min(stop, max(self._patient_since, self._sample(self.engine.now_s - LOOK_BACK_S)))
        measured, shown = (each.copy() for each in self.engine.waveform(line, start, stop))
        return Wave(self._heading(start, stop), {line: measured}, {line: shown})

    def finish(self) -> None:
        self._finish_at(self._sample(self.engine.now_s))

    def _finish_at(self, now: int) -> None:
        self._strips = {key: replace(each, stop=min(each.stop, now)) for key, each in self._strips.items()}
        self._copy(now)
        self._close_strips(now)

    def _copy(self, now: int) -> None:
        start, self._copied, self._chunk_ends = self._copied, now, now + self._sample(_CHUNK_S)
        if now > start:
            self._store.put(self._chunk(start, now))
        self._switches = self._switches_from(now - self._sample(_BEFORE_ALARM_S + _CHUNK_S))

    def _close_strips(self, now: int) -> None:
        for strip in [each for each in self._strips.values() if each.stop <= now]:
            del self._strips[strip.alarm.key]
            before = strip.before
            after = self._chunk(before.heading.first + before.heading.count, strip.stop)
            heading = self._heading(before.heading.first, strip.stop)
            whole = Chunk(heading, tuple(map(np.append, before.measured, after.measured)))
            if heading.count:
                alarm = strip.alarm
                signal = encode(whole.only(alarm.line) if alarm.line in self._lines else whole)
                note = Strip(alarm.key, alarm.id, alarm.line, heading.at, heading.until)
                self._storage.put_strip(strip.record, note, signal)

    def _chunk(self, start: int, stop: int) -> Chunk:
        measured = tuple(self.engine.waveform(line, start, stop)[0].copy() for line in self._lines)
        return Chunk(self._heading(start, stop), measured)

    def _heading(self, start: int, stop: int) -> Heading:
        rate_hz, bed = self.engine.rate_hz, self._bed
        at, until = (self._clock.wall_time(each / rate_hz) for each in (start, stop))
        nominal = timedelta(seconds=(stop - start) / rate_hz)
        if abs(until - at - nominal) > _PACE_ERROR * nominal:
            until = at + nominal
        switches = tuple(each for each in self._switches_from(start) if each.sample < stop)
        who = (bed.settings.id, self._patient, bed.devices.source.simulated, self._series)
        replayed = bed.settings.source.kind == "replay"
        return Heading(*who, rate_hz, self._lines, start, stop - start, at, until, switches, replayed)

    def _switches_from(self, start: int) -> list[Switch]:
        """Those in force at this sample, and all later ones."""
        earlier = {each.line: each for each in self._switches if each.sample < start}
        later = [each for each in self._switches if each.sample >= start]
        return [each for each in earlier.values() if each.corrector] + later

    def _has_clock_stepped(self, now: int) -> bool:
        now_s = now / self.engine.rate_hz
        elapsed = self._clock.wall_time(now_s) - self._clock.wall_time(now_s - EPOCH_S)
        return abs(elapsed.total_seconds() - EPOCH_S) > _CLOCK_STEP_S

    def _sample(self, time_s: float) -> int:
        return round(time_s * self.engine.rate_hz)


def _is_cut(change: PatientChange) -> bool:
    """Another id, or another person under the same one."""
    old, new = change.old, change.new
    return not (old and new and old.id == new.id and old.is_same(new))


def _id_of(patient: Patient | None) -> str | None:
    return patient.id if patient else None
