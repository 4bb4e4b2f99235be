"""`outbox`: list, show, resend and discard the messages for the hospital record."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from monitord.cli.arguments import Subcommands, add_command, positive_whole_number, settings_from
from monitord.cli.daemon_access import add_by
from monitord.cli.staff_access import sign_for_discarding
from monitord.core.errors import InputError, Refusal
from monitord.core.plain_text import terminal_text

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from monitord.config import Settings
    from monitord.core.events import Record
    from monitord.core.events.actions import PinCheck
    from monitord.storage.outbox import Beds, StoredMessage

_LIMIT = 50
"""Messages listed unless more are asked for: about a screenful, where an outage leaves thousands."""


def register(subcommands: Subcommands) -> None:
    parser = add_command(subcommands, "outbox", "list, resend and discard HL7 messages", _list, config=True)
    parser.epilog = "Without an action, it is `outbox list`."
    parser.set_defaults(state=None, bed=None, limit=_LIMIT, json=False)
    actions = parser.add_subparsers(title="actions", metavar="ACTION")

    listing = add_command(actions, "list", "list the parked and the waiting messages", _list, config=True)
    listing.add_argument("--state", choices=("waiting", "parked", "delivered", "discarded"))
    listing.add_argument(
        "--limit", type=positive_whole_number, default=_LIMIT, metavar="N", help="the newest N of each state"
    )
    listing.add_argument("--json", action="store_true", help="print JSON, for scripts")
    _add_bed(listing)

    show = add_command(actions, "show", "print one message", _show, config=True)
    show.add_argument("id", metavar="ID", help="its control id, MSH-10")
    _add_bed(show)

    _add_choice(add_command(actions, "resend", "queue parked messages again", _resend, config=True))
    discard = add_command(actions, "discard", "give up parked or waiting messages", _discard, config=True)
    add_by(discard)
    _add_choice(discard)


def _add_bed(parser: ArgumentParser) -> None:
    parser.add_argument("--bed", help="this bed alone, which need no longer be in the configuration")


def _add_choice(parser: ArgumentParser) -> None:
    parser.add_argument("ids", nargs="*", metavar="ID", help="a control id, MSH-10")
    parser.add_argument("--all", action="store_true", help="every parked message")
    _add_bed(parser)


def _list(arguments: Namespace) -> None:
    import json

    from monitord.control.wording import aligned
    from monitord.core.events.messages import DeliveryState
    from monitord.storage import outbox
    from monitord.storage.schema import command_connection

    settings, beds = _scope(arguments)
    states = [
        DeliveryState(each) for each in ([arguments.state] if arguments.state else ["parked", "waiting"])
    ]
    with command_connection(settings) as connection:
        counts = {state.value: outbox.count(connection, beds, state) for state in states}
        rows = [
            _row(each) for state in states for each in outbox.listed(connection, beds, state, arguments.limit)
        ]
    if arguments.json:
        print(json.dumps({"counts": counts, "messages": rows}, indent=2))
        return
    if rows:
        table = [[name.upper() for name in rows[0]], *([terminal_text(c) for c in r.values()] for r in rows)]
        print("\n".join(aligned(table)))
    shown = f" ({len(rows)} shown; --limit gives more)" if len(rows) < sum(counts.values()) else ""
    print(", ".join(f"{count} {state}" for state, count in counts.items()) + shown)


def _row(stored: "StoredMessage") -> dict[str, str]:
    return {
        "id": stored.message.control_id,
        "state": stored.state,
        "queue": stored.message.queue,
        "bed": stored.bed,
        "queued": stored.queued_at.isoformat(timespec="seconds"),
        "settled": stored.settled_at.isoformat(timespec="seconds") if stored.settled_at else "",
        "remark": stored.remark,
    }


def _show(arguments: Namespace) -> None:
    from monitord.hl7.parsing import Unreadable, parse
    from monitord.storage.schema import command_connection

    settings, beds = _scope(arguments)
    with command_connection(settings) as connection:
        stored = _find(connection, beds, arguments.id)
    try:
        text = parse(stored.message.payload).text
    except Unreadable as error:
        raise InputError(f"outbox: message {arguments.id!r} is damaged: {error}") from None
    for line in text.split("\n"):
        print(terminal_text(line))


def _resend(arguments: Namespace) -> None:
    from monitord.core.events.actions import PinCheck
    from monitord.core.events.messages import DeliveryState
    from monitord.storage import outbox
    from monitord.storage.schema import command_connection
    from monitord.storage.writer import write_records

    settings, beds = _scope(arguments)
    account = _account()
    with command_connection(settings, write=True) as connection:
        outdated, rows = [], []
        for stored in _chosen(connection, beds, arguments):
            if stored.state is DeliveryState.WAITING:
                raise Refusal(f"message {stored.message.control_id} is already waiting")
            if outbox.is_overtaken(connection, stored.message):
                outdated.append(stored.message.control_id)
            else:
                outbox.requeue(connection, stored.message.control_id)
                rows.append(_audit_row(stored, "resend", account, PinCheck.NOT_CHECKED))
        write_records(connection, rows)
    print(f"{len(rows)} queued again")
    if outdated:
        raise Refusal(f"the receiver has later news of the same alarm; discard {' '.join(outdated)}")


def _discard(arguments: Namespace) -> None:
    from datetime import UTC, datetime

    from monitord.core.events.messages import DeliveryState
    from monitord.storage import outbox
    from monitord.storage.schema import command_connection
    from monitord.storage.writer import write_records

    settings, beds = _scope(arguments)
    if not arguments.by.strip():
        raise InputError("--by: a staff id is needed")
    # Before the transaction, which would hold up the daemon's writes while a PIN is typed.
    by, check = sign_for_discarding(settings.state_dir, arguments.by)
    with command_connection(settings, write=True) as connection:
        chosen, outcomes = _chosen(connection, beds, arguments), {}
        for stored in chosen:
            if stored.state in (DeliveryState.DELIVERED, DeliveryState.DISCARDED):
                raise Refusal(f"message {stored.message.control_id} is already {stored.state}")
            remark = f"by {by}; {stored.remark or 'never acknowledged'}"
            outcome = outbox.DeliveryOutcome(DeliveryState.DISCARDED, datetime.now(UTC), remark)
            outcomes[stored.message.control_id] = outcome
        outbox.settle(connection, outcomes)
        write_records(connection, [_audit_row(stored, "discard", by, check) for stored in chosen])
    print(f"{len(outcomes)} discarded")


def _account() -> str:
    import os
    import pwd

    try:
        return f"account {pwd.getpwuid(os.getuid()).pw_name}"
    except KeyError:
        return f"account {os.getuid()}"


def _audit_row(stored: "StoredMessage", action: str, by: str, check: "PinCheck") -> "Record":
    """It outlasts the message and belongs to its patient."""
    from contextlib import suppress
    from datetime import UTC, datetime

    from monitord.core.events import Record
    from monitord.core.events.actions import StaffAction
    from monitord.core.terms import Patient
    from monitord.hl7.parsing import Unreadable, parse

    message, patient = stored.message, None
    with suppress(Unreadable):
        pid = parse(message.payload).first("PID")
        patient = None if pid.text(31) == "Y" else Patient(pid.text(3))
    event = StaffAction(
        "", 0.0, action, by, f"message {message.control_id} ({message.queue})", pin_check=check
    )
    return Record(stored.bed, datetime.now(UTC), patient, event)


def _scope(arguments: Namespace) -> tuple["Settings", "Beds"]:
    from monitord.storage.outbox import beds_of

    settings = settings_from(arguments)
    return settings, [terminal_text(arguments.bed)] if arguments.bed else beds_of(settings)


def _chosen(connection: "Connection", beds: "Beds", arguments: Namespace) -> list["StoredMessage"]:
    from monitord.core.events.messages import DeliveryState
    from monitord.storage.outbox import listed

    if arguments.all == bool(arguments.ids):
        raise InputError("outbox: give either control ids or --all")
    if arguments.all:
        return listed(connection, beds, DeliveryState.PARKED)
    return [_find(connection, beds, control_id) for control_id in dict.fromkeys(arguments.ids)]


def _find(connection: "Connection", beds: "Beds", control_id: str) -> "StoredMessage":
    from monitord.storage.outbox import find

    if (stored := find(connection, beds, terminal_text(control_id))) is None:
        raise InputError(f"outbox: there is no message {control_id!r}; `outbox list` shows the ids")
    return stored
