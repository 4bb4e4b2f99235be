"""The log of what happens at the beds. It names no patient."""

import logging

from monitord.core.events import Record
from monitord.core.events.actions import StaffAction
from monitord.core.events.alarms import AlarmChange, AlarmPhase
from monitord.core.events.flushes import CorrectionChange, FlushTest, TestDecision
from monitord.core.events.vitals import Trend
from monitord.core.flush_outcome import outcome_of
from monitord.core.plain_text import terminal_text
from monitord.dsp.catheter.model import describe

_log = logging.getLogger("monitord.bed")

_NAMES: dict[type, str] = {
    Trend: "trend",
    FlushTest: "flush",
    CorrectionChange: "parameters",
    TestDecision: "decision",
    StaffAction: "action",
    AlarmChange: "alarm",
}


def log_record(record: Record, trend_level: int = logging.DEBUG) -> None:
    bed, log = record.bed, logging.LoggerAdapter(_log, _fields(record))
    match record.event:
        case Trend(shown=shown) as trend if shown and log.isEnabledFor(trend_level):
            numbers = f"{shown.systolic:.0f}/{shown.diastolic:.0f} ({shown.mean:.0f})"
            log.log(
                trend_level,
                "%s %s: %s %s",
                bed,
                trend.line,
                numbers,
                "corrected" if trend.corrected else "measured",
            )
        case FlushTest() as test:
            log.info("%s %s: flush test %s: %s", bed, test.line, outcome_of(test), test.reason)
        case CorrectionChange(new=new) as change:
            state = f"on ({describe(new)})" if new else "off"
            log.info("%s %s: correction %s: %s", bed, change.line, state, change.reason)
        case TestDecision() as decision:
            outcome = f"the valve stays shut: {decision.refusal}" if decision.refusal else "the valve opens"
            log.info("%s %s: test wanted (%s); %s", bed, decision.line, decision.trigger, outcome)
        case StaffAction() as action:
            outcome = f"refused: {action.refusal}" if action.refusal else "done"
            log.info("%s: %s", f"{bed} {action.line}".strip(), terminal_text(f"{action.action} {outcome}"))
        case AlarmChange(alarm=alarm, phase=phase):
            level = logging.WARNING if phase is AlarmPhase.START else logging.INFO
            log.log(level, "%s: alarm %s %s: %s", f"{bed} {alarm.line}".strip(), alarm.id, phase, alarm.text)


def _fields(record: Record) -> dict[str, str]:
    """What a JSON log has beside the message."""
    event = record.event
    fields = {"bed": record.bed, "line": getattr(event, "line", ""), "event": _NAMES.get(type(event), "")}
    if isinstance(event, AlarmChange):
        fields |= {"line": event.alarm.line, "alarm": event.alarm.kind, "phase": event.phase}
    return fields
