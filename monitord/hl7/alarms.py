"""PCD-04 alarms: one message for each change of an alarm."""

import hashlib
import math
from collections.abc import Mapping
from datetime import UTC, datetime

from monitord.config.beds import BedSettings
from monitord.config.hl7 import Hl7Settings
from monitord.core.default_codes import ALARM_CODES
from monitord.core.events import SYSTEM, Record
from monitord.core.events.alarms import ALARM_RULES, Alarm, AlarmChange, AlarmPhase, AlarmState, Priority
from monitord.core.events.messages import OutboundMessage, Queue
from monitord.core.terms import LineKind, Vital
from monitord.core.values import BEATS_PER_MINUTE, MMHG
from monitord.hl7 import codes
from monitord.hl7.codes import Code, CodeBook
from monitord.hl7.draft import Draft, Profile, format_number
from monitord.hl7.text import escape

_PHASES = {
    AlarmPhase.START: "start",
    AlarmPhase.ACKNOWLEDGED: "acknowledged",
    AlarmPhase.END: "end",
}
"""Any other change, such as a reminder or latching, is an update."""
_STATES = {
    AlarmState.CLEAR: "inactive",
    AlarmState.ACTIVE: "active",
    AlarmState.ACKNOWLEDGED: "active",
    AlarmState.LATCHED: "latched",
}
_PRIORITIES = {Priority.HIGH: "PH", Priority.MEDIUM: "PM", Priority.LOW: "PL"}
_LIMITS = {
    f"{vital}_{side}": (vital, code, sign)
    for vital in Vital
    for side, code, sign in (("high", codes.TOO_HIGH, "<"), ("low", codes.TOO_LOW, ">"))
}
"""By kind of alarm: the quantity, the event, and on which side of the limit the quantity should be."""
_LONGEST_TEXT = 199
"""Long enough for a title, advice and line name, and a bound on what a receiver must hold."""

_Facet = tuple[Code, Mapping[int, str]]


def alarm_report(
    settings: Hl7Settings, bed: BedSettings, record: Record, change: AlarmChange
) -> OutboundMessage:
    """For an alarm of the whole daemon, `bed` is any of its beds, and gives the unit."""
    alarm, of_system = change.alarm, record.bed == SYSTEM
    location = bed.location.partition("^")[0] if of_system else bed.location or bed.id
    draft = Draft(settings, Profile.ALARM, record.patient, location, record.simulated)
    # OBR-3 takes an id of up to 20 characters (IHE Devices TF, volume 2, C.5).
    onset_id = hashlib.sha256(alarm.key.encode()).hexdigest()[:20].upper()
    request = {3: draft.entity(onset_id), 4: str(codes.ALARM), 7: draft.time(datetime.now(UTC))}
    if change.phase is not AlarmPhase.START:
        request |= {3: draft.entity(draft.control_id), 29: "^" + request[3].replace("^", "&")}
    draft.add_request(request)

    lines = {line.name: (channel, line.kind) for channel, line in enumerate(bed.lines, start=1)}
    channel, kind = lines.get(alarm.line, (0, None))
    if settings.alarm_device_rows:
        draft.add_device_rows()
        if channel:
            draft.add_channel_row(channel, alarm.line)
    facets = [*_event_and_source(CodeBook(settings), change, kind), *_condition(change)]
    for number, (code, fields) in enumerate(facets, start=1):
        time = draft.time(record.at) if number == 1 else ""
        draft.add_row(code, f"1.1.{channel}.1.{number}", {11: "F", 14: time, **fields})
    return OutboundMessage(
        draft.control_id, Queue.ALARMS, draft.encoded(), onset_id, bed.id if of_system else ""
    )


def _event_and_source(book: CodeBook, change: AlarmChange, kind: LineKind | None) -> list[_Facet]:
    alarm = change.alarm
    text = (f"{alarm.text} ({alarm.line})" if alarm.line else alarm.text)[:_LONGEST_TEXT]
    if alarm.kind in _LIMITS and kind:
        vital, event, sign = _LIMITS[alarm.kind]
        unit = codes.unit_code(BEATS_PER_MINUTE if vital is Vital.RATE else MMHG)
        limit = "" if alarm.limit is None else f"{sign}{alarm.limit:g}"
        source = {2: "NM", 6: str(unit), 7: limit, **_value(change)}
        return [(event, {2: "ST", 5: escape(text)}), (book.vital(kind, vital), source)]
    event = book.named(alarm.kind if alarm.kind in ALARM_CODES else "technical_alarm")
    return [
        (codes.ALARM, {2: "CWE", 5: str(event._replace(display=text))}),
        (codes.ALERT_SOURCE, {2: "CWE", 5: str(book.wave(kind) if kind else codes.MONITOR)}),
    ]


def _value(change: AlarmChange) -> dict[int, str]:
    """An alarm holds the value that set it off, which is stale at any later change."""
    value = change.alarm.value
    if change.phase in (AlarmPhase.START, AlarmPhase.RECURRED) and value is not None and math.isfinite(value):
        return {5: format_number(value, 0)}
    return {8: "NAV"}


def _condition(change: AlarmChange) -> list[_Facet]:
    alarm = change.alarm
    contents = (
        {5: _PHASES.get(change.phase, "update")},
        {5: _STATES[alarm.state]},
        _inactivation(alarm),
        {5: _PRIORITIES[alarm.priority]},
        {5: "SP" if ALARM_RULES[alarm.kind].physiological else "ST"},
    )
    return [(code, {2: "ST", **each}) for code, each in zip(codes.ALARM_FACETS, contents, strict=True)]


def _inactivation(alarm: Alarm) -> dict[int, str]:
    ended_by_staff = alarm.state is AlarmState.CLEAR and alarm.acknowledged_by
    if alarm.state is AlarmState.ACKNOWLEDGED or ended_by_staff:
        return {5: "alert-acknowledged", 16: escape(alarm.acknowledged_by)}
    return {5: "enabled"}
