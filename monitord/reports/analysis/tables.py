"""The CSV tables that `analyze` writes as events come."""

from collections.abc import Iterable
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import TextIO

from monitord.core.events.flushes import METHODS, FlushTest
from monitord.core.events.vitals import Beat, Pressures, Trend
from monitord.core.flush_outcome import outcome_of
from monitord.core.plain_text import spreadsheet_text
from monitord.core.terms import LineParameters
from monitord.core.values import END_EXPIRATORY, END_EXPIRATORY_NOTES, VALUE_NAMES, VALUES
from monitord.reports.analysis.tally import AlarmSpan

Cell = str | float | bool | None

_END_EXPIRATORY = " ".join(END_EXPIRATORY.names)
_RELEASED_TREND = (
    f"line time_s valid systolic diastolic mean raw_mean {_END_EXPIRATORY} ventilator_rate "
    "end_pressure decay_time_s ppv raw_systolic raw_diastolic heart_rate corrected natural_frequency_hz "
    "damping reason ventilation end_pressure_sd decay_time_sd_s"
).split()
"""These keep their places, and any other value follows them. What is no value is a field of `Trend`."""
_IN_FLUSHES_ONLY = ("frequency_sd_hz", "damping_sd")
_TREND = [
    name
    for name in dict.fromkeys(
        (*_RELEASED_TREND, "doubtful", "doubt", "tested", *VALUE_NAMES, *END_EXPIRATORY_NOTES)
    )
    if name not in _IN_FLUSHES_ONLY
]
_COLUMNS = {
    "beats": "line time_s systolic diastolic mean raw_systolic raw_diastolic raw_mean heart_rate "
    f"corrected valid reason duration_s dp_dt raw_dp_dt {_END_EXPIRATORY}",
    "flushes": "line release_s verdict natural_frequency_hz damping reason "
    + " ".join(f"{method}_natural_frequency_hz {method}_damping" for method in METHODS)
    + " finding natural_frequency_sd_hz damping_sd adequacy systolic_error opened_s corrector cutoff_hz"
    + " outcome",
    "trend": " ".join(_TREND),
    "alarms": "line alarm priority start_s end_s detail value limit",
}
_NO_PRESSURES = (None, None, None)


@lru_cache(maxsize=256, typed=True)
def _written(cell: str | int | None) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(cell).lower()
    text = spreadsheet_text(cell)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\r\n') else text


def csv_row(cells: Iterable[Cell]) -> str:
    """Cheaper than the csv module, which counts at a row a heartbeat."""
    written = [
        (f"{cell:.3f}" if cell - cell == 0 else "") if isinstance(cell, float) else _written(cell)
        for cell in cells
    ]
    return ",".join(written) + "\n"


def _three(pressures: Pressures | None) -> tuple[Cell, Cell, Cell]:
    return (pressures.systolic, pressures.diastolic, pressures.mean) if pressures else _NO_PRESSURES


def _pair(line: LineParameters | None) -> tuple[Cell, Cell]:
    return (line.natural_frequency_hz, line.damping) if line else (None, None)


class Tables:
    def __init__(self, folder: Path, files: ExitStack) -> None:
        self._files: dict[str, TextIO] = {}
        for name, columns in _COLUMNS.items():
            file = files.enter_context((folder / f"{name}.csv").open("w", encoding="utf-8", newline=""))
            self._files[name] = file
            self._write(name, *columns.split())

    def add_beat(self, beat: Beat) -> None:
        self._write(
            "beats",
            *(beat.line, beat.time_s, *_three(beat.shown), *_three(beat.measured), beat.heart_rate),
            *(beat.corrected, beat.valid, beat.fault, beat.duration_s, beat.shown_dp_dt, beat.measured_dp_dt),
            *_three(beat.end_expiratory),
        )

    def add_trend(self, trend: Trend) -> None:
        numbers = {value.name: value.read(trend) for value in VALUES} | {"time_s": float(trend.time_s)}
        self._write("trend", *(numbers[name] if name in numbers else getattr(trend, name) for name in _TREND))

    def add_flush(self, test: FlushTest) -> None:
        line, corrector = test.parameters, test.corrector
        estimates = {estimate.method: estimate.parameters for estimate in test.estimates}
        self._write(
            "flushes",
            *(test.line, test.time_s, "accepted" if test.accepted else "rejected", *_pair(line), test.reason),
            *(cell for method in METHODS for cell in _pair(estimates.get(method))),
            test.finding,
            *((line.frequency_sd_hz, line.damping_sd) if line else (None, None)),
            *(test.adequacy, test.systolic_error, test.capture.opened_s),
            *((corrector.method, corrector.cutoff_hz) if corrector else (None, None)),
            outcome_of(test),
        )

    def add_alarm(self, span: AlarmSpan) -> None:
        alarm = span.alarm
        self._write(
            "alarms",
            *(alarm.line, alarm.kind, alarm.priority, span.start_s, span.end_s),
            *(alarm.detail, alarm.value, alarm.limit),
        )

    def _write(self, table: str, *cells: Cell) -> None:
        self._files[table].write(csv_row(cells))
