"""Helpers for the commands' parsers: adding a command, loading `--config`, and checking numbers."""

import math
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace, _SubParsersAction
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from monitord.cli.config_file import WHERE_SOUGHT

if TYPE_CHECKING:
    from monitord.config import Settings

Subcommands: TypeAlias = "_SubParsersAction[Any]"
Handler = Callable[[Namespace], int | None]


def add_command(
    subcommands: Subcommands, name: str, summary: str, handler: Handler, *, config: bool = False
) -> ArgumentParser:
    parser: ArgumentParser = subcommands.add_parser(name, help=summary, description=_sentence(summary))
    parser.set_defaults(handler=handler)
    if config:
        parser.set_defaults(needs_config=True)
        # With a default, `outbox list` would undo a --config that came before `list`.
        meaning = f"the configuration (default: {WHERE_SOUGHT})"
        parser.add_argument("--config", type=Path, default=SUPPRESS, metavar="FILE", help=meaning)
    return parser


def add_group(subcommands: Subcommands, name: str, summary: str, member: str = "command") -> Subcommands:
    """A command that only holds others."""
    parser: ArgumentParser = subcommands.add_parser(name, help=summary, description=_sentence(summary))
    return parser.add_subparsers(title=f"{member}s", metavar=member.upper(), required=True)


def settings_from(arguments: Namespace) -> "Settings":
    from monitord.config.loading import load_settings

    return load_settings(arguments.config)


def positive_number(text: str) -> float:
    if not 0 < (number := _number_or_nan(text)) < math.inf:
        raise ArgumentTypeError(f"{text!r} is not a positive number")
    return number


def positive_whole_number(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 10**9):
        raise ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= (value := _number_or_nan(text)) <= high:
            raise ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:g}")
        return value

    return number


def whole_between(low: int, high: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not text.isdecimal() or not low <= int(text) <= high:
            raise ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return number


def _number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _sentence(summary: str) -> str:
    return f"{summary[0].upper()}{summary[1:]}."
