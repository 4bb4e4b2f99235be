"""Arming a person's valve and taking that back. What staff did not ask for is put on the record here."""

from monitord.core.events.actions import CONFIGURATION, MONITORD, StaffAction
from monitord.engine.context import LineContext

_LONGEST_OUTAGE_S = 600.0
"""Enough for an upgrade or a reboot. After longer, the line or the person may have changed unseen."""


def why_disarmed(line: LineContext) -> str:
    """Empty while the valve is armed."""
    return "" if line.own.armed_by else line.own.disarmed_because or "not armed"


def arm(line: LineContext, by: str) -> None:
    line.own.armed_by, line.own.disarmed_because = by, ""


def disarm_by_staff(line: LineContext, by: str) -> None:
    line.own.armed_by, line.own.disarmed_because = "", f"disarmed by {by}"


def disarm_for_fault(line: LineContext, reason: str) -> None:
    """Only staff can undo this."""
    if line.settings.valve and reason != line.own.disarmed_because:
        line.own.armed_by, line.own.disarmed_because = "", reason
        _record(line, "disarm", MONITORD, reason)


def let_lapse(line: LineContext, reason: str) -> None:
    """An arming ends without a fault."""
    if line.own.armed_by:
        line.own.armed_by = ""
        _record(line, "disarm", MONITORD, reason)


def resume(line: LineContext, *, configured: bool, outage_s: float) -> None:
    """After a restart. `configured` says that the configuration arms this person."""
    wiring = line.settings.model_dump_json(include={"channel", "valve"})
    rewired, line.equipment.wiring = wiring != line.equipment.wiring, wiring
    if configured:
        if not (line.own.armed_by or line.own.disarmed_because):
            arm(line, CONFIGURATION)
            _record(line, "arm", CONFIGURATION, "")
    elif line.own.armed_by == CONFIGURATION:
        let_lapse(line, "the configuration no longer arms it")
    elif rewired:
        let_lapse(line, "its valve or channel was changed")
    elif outage_s > _LONGEST_OUTAGE_S:
        let_lapse(line, f"monitoring was off for over {_LONGEST_OUTAGE_S / 60:g} minutes")


def _record(line: LineContext, action: str, by: str, reason: str) -> None:
    line.timeline.emit(StaffAction(line.name, line.timeline.now_s, action, by, reason))
