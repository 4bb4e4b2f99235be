"""Finds the running daemon's socket, and sends it actions with the staff member's id and PIN."""

import getpass
import sys
import tomllib
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from monitord.control.client import STATUS, ask
from monitord.control.wire import SOCKET_NAME
from monitord.core.errors import InputError
from monitord.core.plain_text import terminal_text

if TYPE_CHECKING:
    from monitord.control.requests import Act, Action
    from monitord.control.views import WardView


def state_dir_of(config: Path) -> Path:
    """Where a daemon listens, only that one key is read: it is quick, and works while the file is edited."""
    try:
        table = tomllib.loads(config.read_text(encoding="utf-8-sig"))
        folder: Path = config.resolve().parent / Path(table.get("state_dir", "state")).expanduser()
        if (folder / SOCKET_NAME).exists():
            return folder
    except (OSError, ValueError, TypeError, RuntimeError):
        pass  # The full loader explains it.
    from monitord.config.loading import load_settings

    return load_settings(config).state_dir


def ward_at(state_dir: Path) -> "WardView":
    from monitord.control.views import WardView

    return WardView.model_validate_json(ask(state_dir, STATUS))


def add_by(parser: ArgumentParser, *, required: bool = True, meaning: str = "your staff id") -> None:
    parser.add_argument("--by", required=required, metavar="STAFF", help=meaning)
    parser.epilog = "A PIN is asked for at the terminal, or else read as a line from standard input."


def read_pin(prompt: str) -> str:
    if sys.stdin is None:
        return ""
    try:
        return getpass.getpass(terminal_text(prompt)) if sys.stdin.isatty() else sys.stdin.readline().strip()
    except EOFError:
        return ""
    except UnicodeDecodeError as error:
        raise InputError("standard input: the PIN is not text") from error


def signed(by: str, pin: str, make_action: "Callable[[], Action]") -> "Act":
    from pydantic import ValidationError

    from monitord.control.requests import Act, explain

    try:
        return Act(by=by, pin=pin, action=make_action())
    except ValidationError as error:
        raise InputError(explain(error)) from None


def submit(state_dir: Path, request: "Act") -> str:
    from monitord.control.views import Done

    return Done.model_validate_json(ask(state_dir, request.model_dump_json())).summary


def act(arguments: Namespace, make_action: "Callable[[WardView], Action]") -> None:
    """The action is made from the ward as it was before the PIN was typed."""
    state_dir = state_dir_of(arguments.config)
    ward = ward_at(state_dir)
    action = signed(arguments.by, "", lambda: make_action(ward)).action
    pin = read_pin(f"PIN of {arguments.by}: ") if ward.pin_required else ""
    print(terminal_text(submit(state_dir, signed(arguments.by, pin, lambda: action))))
