"""`audit history`, `verify` and `explain`: list the audit trail, check it, and retrace one number."""

import re
import sys
from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from monitord.cli import stored_data, times
from monitord.cli.arguments import Subcommands, add_command, add_group, settings_from
from monitord.core.errors import InputError
from monitord.core.plain_text import terminal_text

if TYPE_CHECKING:
    from monitord.config import Settings
    from monitord.storage.verification import Verification

_FORMATS = ("table", "csv", "json")


def register(subcommands: Subcommands) -> None:
    commands = add_group(subcommands, "audit", "read and check the audit trail")
    history = add_command(
        commands, "history", "list flush tests, parameters, alarms and actions", _history, config=True
    )
    stored_data.add_selection(history)
    history.add_argument(
        "--kind",
        action="append",
        default=[],
        help="such as flush, parameters, alarm or action; may be repeated",
    )
    stored_data.add_output(history, _FORMATS)

    verify = add_command(
        commands, "verify", "check that no row was edited, removed or moved", _verify, config=True
    )
    verify.add_argument("--head", type=_head, metavar="ROW:HASH", help="a head that an earlier check printed")

    explain = add_command(
        commands, "explain", "show and recompute what stood behind a number", _explain, config=True
    )
    explain.add_argument("--bed", help="needed if there are several")
    explain.add_argument("--line", help="needed if the bed has several")
    explain.add_argument(
        "--at", required=True, metavar="TIME", help=f"as in an HL7 message; {times.TIME_HELP}"
    )
    explain.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the response against its fit (.png, .pdf or .svg)"
    )
    times.add_zone(explain)


def print_verification(result: "Verification") -> int:
    """Returns the exit status."""
    if result.start.sequence:
        print(f"retention has removed rows 1 to {result.start.sequence}, and says so in the trail")
    for fault in result.faults:
        print(f"FAULT: {fault}")
    if result.faults:
        print(f"the audit trail is NOT sound; faults: {result.fault_count}, rows: {result.rows}")
        return 1
    print(f"the audit trail is sound: {result.rows} rows\nhead {result.head}")
    return 0


def _head(text: str) -> tuple[int, str]:
    if not (match := re.fullmatch(r"(\d{1,18}):([0-9a-f]{64})", text.strip().lower())):
        raise ArgumentTypeError(f"{text!r} is not a row's number, a colon and 64 hexadecimal digits")
    return int(match[1]), match[2]


def _history(arguments: Namespace) -> None:
    from monitord.reports.listings.audit_history import write_history
    from monitord.storage.audit_form import AuditKind
    from monitord.storage.queries import history
    from monitord.storage.schema import command_connection

    selection, form = stored_data.selection_from(arguments), stored_data.format_from(arguments, _FORMATS)
    if unknown := set(arguments.kind) - set(AuditKind):
        raise InputError(f"--kind: {min(unknown)!r} is not one of {', '.join(AuditKind)}")
    settings, zone = settings_from(arguments), times.zone_from(arguments)
    with command_connection(settings) as connection, stored_data.text_output(arguments.out) as stream:
        count = write_history(history(connection, selection, arguments.kind), form, zone, stream)
    stored_data.remark_on_completeness(settings.state_dir, count > 0)


def _verify(arguments: Namespace) -> int:
    from monitord.storage.chain import ChainLink
    from monitord.storage.schema import command_connection
    from monitord.storage.verification import verify

    with command_connection(settings_from(arguments)) as connection:
        return print_verification(verify(connection, arguments.head and ChainLink(*arguments.head)))


def _explain(arguments: Namespace) -> int:
    from monitord.reports.listings.audit_explanation import explain, explanation_lines
    from monitord.storage.provenance import epoch_at, provenance_of
    from monitord.storage.schema import command_connection

    settings, zone = settings_from(arguments), times.zone_from(arguments)
    bed, line = _place(arguments, settings)
    at = times.parse_time("--at", arguments.at, zone)
    with command_connection(settings) as connection:
        epoch = epoch_at(connection, bed, line, at)
        if epoch is None:
            raise InputError(
                f"no trend is stored for bed {bed!r}, line {line!r} at {at.astimezone(zone).isoformat()}"
            )
        found = provenance_of(connection, epoch)
    explanation = explain(found)
    for text in explanation_lines(explanation, zone):
        print(terminal_text(text))
    if arguments.plot and explanation.stored and found.flush:
        from monitord.reports.plots.flush import flush_figure
        from monitord.reports.plots.style import figure_bytes, format_of

        title = f"{bed} {line}, {found.flush.at.astimezone(zone).isoformat(timespec='seconds')}"
        figure = flush_figure(explanation.stored, terminal_text(title))
        with stored_data.output_path(arguments.plot) as draft:
            draft.write_bytes(figure_bytes(figure, format_of(arguments.plot)))
    elif arguments.plot:
        print("monitord: there is no flush test to plot", file=sys.stderr)
    return 1 if explanation.faults else 0


def _place(arguments: Namespace, settings: "Settings") -> tuple[str, str]:
    """A bed or line that is named need not be configured any more."""
    lines = {bed.id: [line.name for line in bed.lines] for bed in settings.beds}
    bed = arguments.bed or _only("--bed", list(lines))
    return bed, arguments.line or _only("--line", lines.get(bed, []))


def _only(flag: str, names: list[str]) -> str:
    if len(names) != 1:
        raise InputError(f"{flag} is needed; configured: {', '.join(names) or 'none'}")
    return names[0]
