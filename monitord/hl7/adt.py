"""Reads an ADT message into notices of admission, transfer, discharge or merge, or rejects it."""

import re
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, auto

from monitord.hl7.acks import ErrorCode, Rejection
from monitord.hl7.identity import Person, plain, read_identifiers, read_person
from monitord.hl7.parsing import Message, Segment
from monitord.hl7.text import parse_time

Location = tuple[str, ...]


class Action(Enum):
    ARRIVE = auto()
    """The patient lies at the location, if one is given."""
    REGISTER = auto()
    """As ARRIVE, but a location elsewhere, such as a clinic's, frees no bed."""
    MOVE = auto()
    """The patient lies at the location and nowhere else."""
    RETURN = auto()
    """A cancellation puts the patient back at the location."""
    LEAVE = auto()
    WITHDRAW = auto()
    """The admission never took place."""
    UPDATE = auto()
    MERGE = auto()


_ACTIONS = {
    "A01": Action.ARRIVE,
    "A02": Action.MOVE,
    "A03": Action.LEAVE,
    "A04": Action.REGISTER,
    "A06": Action.ARRIVE,
    "A07": Action.ARRIVE,
    "A08": Action.UPDATE,
    "A11": Action.WITHDRAW,
    "A12": Action.RETURN,
    "A13": Action.RETURN,
    "A17": Action.MOVE,
    "A40": Action.MERGE,
}


@dataclass(frozen=True, slots=True)
class Notice:
    action: Action
    person: Person
    visit: str = ""
    location: Location = ()
    happened: datetime | None = None
    retired: Person | None = None
    """In a merge, the identity that `person` replaces."""


def read_notices(message: Message, authority: str = "") -> list[Notice]:
    """One for each patient in the message, and none for an event that moves nobody. Raises `Rejection`."""
    if message.header.text(9).strip().upper() != "ADT":
        raise Rejection(ErrorCode.UNSUPPORTED_MESSAGE_TYPE, "only ADT messages are taken")
    if not re.fullmatch(r"[AZ]\d\d", message.trigger):
        raise Rejection(ErrorCode.UNSUPPORTED_EVENT_CODE, "MSH-9 names no ADT event")
    if len(message.all("MSH")) > 1:
        raise Rejection(ErrorCode.SEGMENT_SEQUENCE_ERROR, "the frame holds more than one message")
    if (action := _ACTIONS.get(message.trigger)) is None:
        return []
    groups = _patient_groups(message)
    wanted = 2 if message.trigger == "A17" else 1
    if len(groups) < wanted or (len(groups) > wanted and action is not Action.MERGE):
        reason = f"{message.trigger} takes {wanted} PID, not {len(groups)}"
        raise Rejection(ErrorCode.SEGMENT_SEQUENCE_ERROR, reason)
    event = message.first("EVN")
    happened = parse_time(event.text(6)) or parse_time(event.text(2))
    return [_notice(action, group, happened, authority) for group in groups]


def as_location(parts: list[str]) -> Location:
    """Unit, room, bed and facility, in the form in which they are compared."""
    location = tuple(plain(part).casefold() for part in [*parts, "", "", "", ""][:4])
    return location if any(location[:3]) else ()


def _patient_groups(message: Message) -> list[dict[str, Segment]]:
    groups: list[dict[str, Segment]] = []
    for segment in message.segments:
        if segment.name == "PID":
            groups.append({})
        if groups:
            groups[-1].setdefault(segment.name, segment)
    return groups


def _notice(action: Action, group: dict[str, Segment], happened: datetime | None, authority: str) -> Notice:
    person = read_person(group["PID"], authority)
    if action is Action.MERGE:
        return Notice(
            action, person, retired=read_identifiers(group.get("MRG", Segment("MRG")), 1, authority)
        )
    if action in (Action.ARRIVE, Action.MOVE, Action.RETURN) and "PV1" not in group:
        raise Rejection(ErrorCode.SEGMENT_SEQUENCE_ERROR, "the PV1 segment is missing")
    visit = group.get("PV1", Segment("PV1"))
    location = as_location([visit.text(3, component) for component in (1, 2, 3, 4)])
    return Notice(action, person, plain(visit.text(19)), location, happened)
