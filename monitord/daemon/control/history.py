"""Rows of the audit trail in a nurse's words."""

from datetime import timedelta

from monitord.control.details import AlarmMoment, HistoryEntry
from monitord.core.events.actions import MONITORD, StaffAction
from monitord.core.events.alarms import ALARM_RULES, AlarmChange, AlarmPhase
from monitord.core.events.flushes import CorrectionChange, Finding, FlushTest
from monitord.core.flush_outcome import outcome_of
from monitord.dsp.catheter.model import describe
from monitord.dsp.correction.adequacy import error_words
from monitord.storage.queries import AuditRow

_PHASES = {
    AlarmPhase.START: "began",
    AlarmPhase.ACKNOWLEDGED: "acknowledged",
    AlarmPhase.REMINDER: "still there",
    AlarmPhase.LATCHED: "ended, not yet acknowledged",
    AlarmPhase.RECURRED: "came back",
    AlarmPhase.CONTINUED: "was already there",
    AlarmPhase.END: "ended",
}


def meaning(test: FlushTest) -> str:
    if test.finding is not Finding.IDENTIFIED:
        return test.reason
    if test.systolic_error is None:
        return "the line's response is known"
    doubt = "; some error may remain, so the numbers are in doubt" if test.passed and test.suspect else ""
    return f"as measured, systolic reads about {error_words(test.systolic_error)}{doubt}"


def history_entry(row: AuditRow) -> HistoryEntry | None:
    by, priority = f" by {row.staff}" if row.staff else "", None
    match row.event:
        case AlarmChange(alarm=alarm, phase=AlarmPhase.END) if by:
            text, priority = (
                f"{ALARM_RULES[alarm.kind].title}: acknowledged{by} after it ended",
                alarm.priority,
            )
        case AlarmChange(alarm=alarm, phase=phase):
            text, priority = f"{ALARM_RULES[alarm.kind].title}: {_PHASES[phase]}{by}", alarm.priority
        case CorrectionChange(new=new) if new:
            text = f"Correction on{by}: {describe(new)}"
        case CorrectionChange(reason=reason):
            text = f"Correction off{by}: {reason}"
        case FlushTest(parameters=found) as test:
            text = f"Flush test {outcome_of(test)}: {describe(found) if found else test.reason}"
        case StaffAction(action=action, detail=detail, refusal=refusal):
            # What monitord did by itself ends in its reason, which a name would garble.
            text = f"{action.capitalize()} {detail}".strip() + by * (row.staff != MONITORD)
            text += f", refused: {refusal}" if refusal else ""
        case _:
            return None
    return HistoryEntry(at=row.at, text=text, priority=priority, alarm=_moment(row))


def _moment(row: AuditRow) -> AlarmMoment | None:
    """The start of the row's alarm, unless the row is of its return."""
    if not isinstance(change := row.event, AlarmChange):
        return None
    alarm = change.alarm
    age_s = 0 if change.phase is AlarmPhase.RECURRED else change.time_s - alarm.start_s
    return AlarmMoment(
        key=alarm.key, title=ALARM_RULES[alarm.kind].title, at=row.at - timedelta(seconds=age_s)
    )
