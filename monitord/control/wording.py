"""The words and number formats that the command line and the console share."""

from collections.abc import Sequence

from monitord.control.views import AlarmView, Reading
from monitord.core.events.alarms import AlarmState, Priority
from monitord.core.plain_text import terminal_text
from monitord.core.terms import Patient

DASHES = "---"
MARKS = {Priority.HIGH: "!!!", Priority.MEDIUM: "!!", Priority.LOW: "!"}


def number(value: float | None) -> str:
    return DASHES if value is None else str(round(value))


def pressures(reading: Reading | None) -> str:
    if reading is None:
        return f"{DASHES}/{DASHES} ({DASHES})"
    return f"{number(reading.systolic)}/{number(reading.diastolic)} ({number(reading.mean)})"


def span(seconds: float) -> str:
    if seconds < 60:
        return f"{max(0, int(seconds))} s"
    if seconds < 7200:
        return f"{int(seconds / 60)} min"
    return f"{int(seconds / 3600)} h"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def patient_name(patient: Patient | None) -> str:
    if patient is None:
        return "No patient"
    return terminal_text(", ".join(filter(None, (patient.family, patient.given))) or patient.id)


def patient_label(patient: Patient | None) -> str:
    named = patient is not None and (patient.family or patient.given)
    return patient_name(patient) + (f" ({terminal_text(patient.id)})" if patient and named else "")


def alarm_place(alarm: AlarmView) -> str:
    return terminal_text(f"{alarm.bed} {alarm.line}".strip())


def alarm_title(alarm: AlarmView) -> str:
    """With the limit that was crossed. The value at that moment is left out, lest it be read as current."""
    if alarm.value is None or alarm.limit is None:
        return alarm.title
    return f"{alarm.title} ({'<' if alarm.kind.endswith('_low') else '>'}{alarm.limit:g})"


def alarm_standing(alarm: AlarmView) -> str:
    match alarm.state:
        case AlarmState.ACKNOWLEDGED:
            return f"acknowledged by {terminal_text(alarm.acknowledged_by)}"
        case AlarmState.LATCHED:
            return "over, not yet acknowledged"
    return "not acknowledged"
