"""`staff add`, `staff remove` and `staff list`, with or without a running daemon."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from monitord.cli.arguments import Subcommands, add_command, add_group
from monitord.cli.daemon_access import add_by, read_pin, signed, state_dir_of, submit
from monitord.control.client import ask
from monitord.control.wire import Unreachable
from monitord.errors import InputError
from monitord.plain_text import terminal_text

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
    for name in _enrolled(state_dir_of(arguments.config))[0]:
        print(terminal_text(name))


def _enrolled(state_dir: Path) -> tuple[tuple[str, ...], bool]:
    """Who is enrolled, and whether a daemon said so."""
    from monitord.control.requests import Staff
    from monitord.control.views import StaffView

    try:
        return StaffView.model_validate_json(ask(state_dir, Staff().model_dump_json())).enrolled, True
    except Unreachable as error:
        if not isinstance(error.__cause__, FileNotFoundError | ConnectionRefusedError):
            raise
    from monitord.daemon.staff.roll import load_roll

    return tuple(sorted(load_roll(state_dir).members)), False


def _amend(arguments: Namespace) -> None:
    from monitord.control.requests import Enrol, Unenrol

    state_dir = state_dir_of(arguments.config)
    enrolled, running = _enrolled(state_dir)
    by = arguments.by or arguments.staff
    if enrolled and not arguments.by and by not in enrolled:
        raise InputError("--by must name someone who is already enrolled")
    pin = read_pin(f"PIN of {by}: ") if enrolled else ""

    def change() -> "Enrol | Unenrol":
        if arguments.adding:
            return Enrol(staff=arguments.staff, pin=_new_pin(arguments.staff))
        return Unenrol(staff=arguments.staff)

    request = signed(by, pin, change)
    if running:
        print(terminal_text(submit(state_dir, request)))
        return
    import anyio

    from monitord.daemon.lock import own_state_folder
    from monitord.daemon.staff.register import StaffRegister

    assert isinstance(request.action, Enrol | Unenrol)
    with own_state_folder(state_dir):
        print(terminal_text(anyio.run(StaffRegister(state_dir, None).amend, request, request.action)))


def _new_pin(staff: str) -> str:
    pin = read_pin(f"New PIN for {staff}: ")
    if sys.stdin and sys.stdin.isatty() and read_pin("The same again: ") != pin:
        raise InputError("the two PINs differ")
    return pin
