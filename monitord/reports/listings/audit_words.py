"""One line of plain words for each kind of audit row."""

from datetime import tzinfo

from monitord.core.events.actions import CalibrationChange, PatientChange, StaffAction
from monitord.core.events.alarms import ALARM_RULES, Alarm, AlarmChange, AlarmKind, AlarmPhase
from monitord.core.events.flushes import CorrectionChange, FlushTest, TestDecision, ValveOpening
from monitord.core.flush_outcome import outcome_of
from monitord.core.terms import LineParameters, Patient
from monitord.storage.notes import Configuration, Loss, Note, Retirement, Seal, Strip
from monitord.storage.queries import AuditRow

_KEEPING_THE_VALUE = frozenset(AlarmPhase) - {AlarmPhase.START, AlarmPhase.RECURRED}
"""Their value is that of the alarm's start, or of the last reminder for which it had worsened."""


def parameter_words(line: LineParameters | None, absent: str = "uncorrected") -> str:
    return f"{line.natural_frequency_hz:.2f} Hz, damping {line.damping:.3f}" if line else absent


def outcome_words(test: FlushTest) -> str:
    return _because(outcome_of(test), parameter_words(test.parameters, ""), ", ")


def flush_words(test: FlushTest) -> str:
    return f"{outcome_words(test)}: {test.reason}"


def summary(row: AuditRow, zone: tzinfo) -> str:
    return _event_words(row, zone) + pin_words(row)


def pin_words(row: AuditRow) -> str:
    check = getattr(row.event, "pin_check", None)
    return f" [PIN {check.replace('_', ' ')}]" if check else ""


def _event_words(row: AuditRow, zone: tzinfo) -> str:
    match event := row.event:
        case FlushTest():
            return f"{'automatic' if event.capture.automatic else 'manual'} flush test {flush_words(event)}"
        case CorrectionChange():
            return f"{parameter_words(event.old)} -> {parameter_words(event.new)}: {event.reason}"
        case TestDecision():
            outcome = f"the valve stays shut: {event.refusal}" if event.refusal else "the valve may open"
            return f"test wanted ({event.trigger}); {outcome}"
        case ValveOpening():
            return f"valve ordered open for {event.duration_s:g} s, {event.volume_ml:.2f} ml"
        case AlarmChange():
            return _alarm_words(event)
        case StaffAction():
            return _because(f"{event.action} {event.detail}".strip(), event.refusal, "; refused: ")
        case CalibrationChange():
            cause = event.reason or f"at {event.reference_mmhg:g} mmHg"
            return (
                f"{cause}: gain {event.old_gain:.6g} -> {event.gain:.6g},"
                f" offset {event.old_offset:.2f} -> {event.offset:.2f}"
            )
        case PatientChange():
            return _because(f"{_who(event.old)} -> {_who(event.new)}", event.reason)
        case Configuration() | Loss() | Retirement() | Seal() | Strip():
            return _note_words(event, zone)
    return row.detail


def _note_words(note: Note, zone: tzinfo) -> str:
    if isinstance(note, Configuration):
        return f"monitord {note.version} started as {note.daemon}"
    if isinstance(note, Seal):
        sealed = [f"{sum(day.rows for day in each.days)} rows of {each.table}" for each in note.ranges]
        sealed += [f"{len(note.files)} waveform files"] * bool(note.files)
        return f"sealed {', '.join(sealed) or 'nothing new'}{', and stopped' * note.closing}"
    if isinstance(note, Strip):
        return f"{(note.last - note.first).total_seconds():.0f} s of waveform around alarm {note.alarm}"
    if isinstance(note, Retirement) and note.files:
        return _because(
            f"removed {note.rows} waveform files from before {note.before:%Y-%m-%d %H:%M} UTC", note.reason
        )
    if isinstance(note, Retirement):
        return f"removed {note.rows} rows of {note.table} from before {note.before:%Y-%m-%d} UTC"
    first, last = (at.astimezone(zone).isoformat(timespec="seconds") for at in (note.first, note.last))
    counts = {"trend rows": note.trend_rows, "audit rows": note.audit_rows, "messages": note.messages}
    counts["s of waveform"] = round(note.waveform_s)
    lost = ", ".join(f"{count} {what}" for what, count in counts.items() if count) or "rows"
    return f"{_because(lost, ', '.join(note.beds), ' of ')} not stored, {first} to {last}: {note.reason}"


def _alarm_words(change: AlarmChange) -> str:
    alarm = change.alarm
    words = f"{alarm.id} {change.phase}: {ALARM_RULES[alarm.kind].title} ({alarm.priority})"
    if change.phase in _KEEPING_THE_VALUE and (alarm.value is not None or alarm.detail):
        # Only an alarm with a limit sounds again for a worse value, and its row does not say whether it did.
        words += "; at its start" if alarm.limit is None else "; at its start or when it last worsened"
    return _because(_because(words, value_words(alarm), ", "), alarm.detail)


def value_words(alarm: Alarm) -> str:
    if alarm.value is None:
        return ""
    against = "" if alarm.limit is None else f" against a limit of {alarm.limit:g}"
    return f"{alarm.value:.0f}{against or ' mmHg' * (alarm.kind is AlarmKind.LINE_BLOCKED)}"


def _because(words: str, reason: str, joint: str = ": ") -> str:
    return f"{words}{joint}{reason}" if reason else words


def _who(patient: Patient | None) -> str:
    return patient.id if patient else "nobody"
