"""What the commands' parsers share."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace, _SubParsersAction
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from monitord.config import Settings

Subcommands: TypeAlias = "_SubParsersAction[ArgumentParser]"
Handler = Callable[[Namespace], int | None]


def add_command(
    subcommands: Subcommands, name: str, summary: str, handler: Handler, *, config: bool = False
) -> ArgumentParser:
    parser = subcommands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
    parser.set_defaults(handler=handler)
    if config:
        parser.add_argument(
            "--config", type=Path, required=True, metavar="FILE", help="the TOML configuration"
        )
    return parser


def settings_from(arguments: Namespace) -> "Settings":
    from monitord.config.loading import load_settings

    return load_settings(arguments.config)


def positive_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise ArgumentTypeError(f"{text!r} is not a positive number")
    return number
