"""`staff add`, `staff remove` and `staff list`, with or without a running daemon."""

import sys
from argparse import Namespace
from typing import TYPE_CHECKING

from monitord.cli.arguments import Subcommands, add_command, add_group
from monitord.cli.daemon_access import add_by, read_pin, signed, state_dir_of
from monitord.cli.staff_access import enrolled_at, submit_to_register
from monitord.core.errors import InputError
from monitord.core.plain_text import terminal_text

if TYPE_CHECKING:
    from monitord.control.requests import Enrol, Unenrol


def register(subcommands: Subcommands) -> None:
    summary = "enrol the people who may act; once anyone is enrolled, every action needs a PIN"
    verbs = add_group(subcommands, "staff", summary)
    add_command(verbs, "list", "list who is enrolled", _list, config=True)
    for name, summary in ("add", "enrol someone, or give them a new PIN"), ("remove", "remove someone"):
        parser = add_command(verbs, name, summary, _amend, config=True)
        parser.set_defaults(adding=name == "add")
        parser.add_argument("staff", metavar="STAFF", help="their staff id")
        add_by(
            parser, required=False, meaning="the enrolled person who vouches for this; the first needs none"
        )


def _list(arguments: Namespace) -> None:
    for name in enrolled_at(state_dir_of(arguments.config)):
        print(terminal_text(name))


def _amend(arguments: Namespace) -> None:
    from monitord.control.requests import Enrol, Unenrol

    state_dir = state_dir_of(arguments.config)
    enrolled = enrolled_at(state_dir)
    by = arguments.by or arguments.staff
    if enrolled and not arguments.by and by not in enrolled:
        raise InputError("--by must name someone who is already enrolled")
    pin = read_pin(f"PIN of {by}: ") if enrolled else ""

    def change() -> "Enrol | Unenrol":
        if arguments.adding:
            return Enrol(staff=arguments.staff, pin=_new_pin(arguments.staff))
        return Unenrol(staff=arguments.staff)

    print(terminal_text(submit_to_register(state_dir, signed(by, pin, change))))


def _new_pin(staff: str) -> str:
    pin = read_pin(f"New PIN for {staff}: ")
    if sys.stdin and sys.stdin.isatty() and read_pin("The same again: ") != pin:
        raise InputError("the two PINs differ")
    return pin
