"""The CSV tables that `analyze` writes as events come."""

import csv
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from monitord.events import Event
from monitord.events.alarms import Alarm, AlarmChange, AlarmPhase
from monitord.events.flushes import FlushTest
from monitord.events.vitals import Beat, Pressures, Trend
from monitord.terms import LineParameters

Cell = str | float | bool | None

_COLUMNS = {
    "beats": "line time_s systolic diastolic mean raw_systolic raw_diastolic raw_mean heart_rate "
    "corrected valid reason dp_dt raw_dp_dt",
    "flushes": "line release_s verdict natural_frequency_hz damping reason",
    "trend": "line time_s valid systolic diastolic mean raw_mean end_expiratory_systolic "
    "end_expiratory_diastolic end_expiratory_mean ventilator_rate end_pressure decay_time_s ppv",
    "alarms": "line alarm priority start_s end_s",
}


def _text(cell: Cell) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    return "" if cell is None else cell if isinstance(cell, str) else f"{cell:.3f}"


def _three(pressures: Pressures | None) -> tuple[Cell, Cell, Cell]:
    return (pressures.systolic, pressures.diastolic, pressures.mean) if pressures else (None, None, None)


def _pair(line: LineParameters | None) -> tuple[Cell, Cell]:
    return (line.natural_frequency_hz, line.damping) if line else (None, None)


class Tables:
    def __init__(self, folder: Path, files: ExitStack) -> None:
        self._writers = {
            name: csv.writer(
                files.enter_context((folder / f"{name}.csv").open("w", encoding="utf-8", newline=""))
            )
            for name in _COLUMNS
        }
        for name, columns in _COLUMNS.items():
            self._write(name, columns.split())
        self._standing: dict[str, Alarm] = {}

    def add(self, event: Event) -> None:
        match event:
            case Beat():
                numbers = (*_three(event.shown), *_three(event.measured), event.heart_rate)
                marks = (event.corrected, event.valid, event.fault, event.shown_dp_dt, event.measured_dp_dt)
                self._write("beats", (event.line, event.time_s, *numbers, *marks))
            case Trend():
                common = (
                    event.line,
                    event.time_s,
                    event.valid,
                    *_three(event.shown),
                    _three(event.measured)[2],
                )
                pulmonary = (*_three(event.end_expiratory), event.ventilator_rate)
                self._write("trend", (*common, *pulmonary, event.end_pressure, event.decay_time_s, event.ppv))
            case FlushTest():
                verdict = "accepted" if event.accepted else "rejected"
                self._write(
                    "flushes", (event.line, event.time_s, verdict, *_pair(event.parameters), event.reason)
                )
            case AlarmChange(phase=AlarmPhase.START | AlarmPhase.RECURRED):
                self._standing[event.alarm.id] = event.alarm
            case AlarmChange(phase=AlarmPhase.END | AlarmPhase.LATCHED):
                self._end_alarm(self._standing.pop(event.alarm.id), event.time_s)

    def finish(self) -> None:
        for alarm in self._standing.values():
            self._end_alarm(alarm, None)

    def _end_alarm(self, alarm: Alarm, end_s: float | None) -> None:
        self._write("alarms", (alarm.line, alarm.kind, alarm.priority, alarm.start_s, end_s))

    def _write(self, table: str, cells: Iterable[Cell]) -> None:
        self._writers[table].writerow(map(_text, cells))
