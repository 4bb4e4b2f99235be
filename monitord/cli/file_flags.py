"""The flags that say what a recording may not: its rate, units, separator and encoding."""

import codecs
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING

from monitord.cli.arguments import positive_number

if TYPE_CHECKING:
    from monitord.acquisition.recordings.recording import Hints

_UNITS = {unit.casefold(): unit for unit in ("mmHg", "kPa", "cmH2O")}
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def add_file_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("where the file does not say")
    group.add_argument("--rate", type=positive_number, metavar="HZ", help="samples a second in a text file")
    group.add_argument(
        "--units",
        type=lambda text: _UNITS.get(text.casefold(), text),
        choices=list(_UNITS.values()),
        help="of the pressures (default: as labelled, or else mmHg)",
    )
    group.add_argument(
        "--separator", type=_separator, metavar="CHAR", help="between cells; also tab or space"
    )
    group.add_argument("--encoding", type=_encoding, metavar="NAME", help="such as cp1250 or shift_jis")


def hints_from(arguments: Namespace) -> "Hints":
    from monitord.acquisition.recordings.recording import Hints

    return Hints(arguments.rate, arguments.units, arguments.separator, arguments.encoding)


def _separator(text: str) -> str:
    separator = _SEPARATOR_NAMES.get(text.casefold(), text)
    if len(separator) != 1 or separator.isalnum() or separator in '"\r\n.':
        raise ArgumentTypeError(f"{text!r} cannot separate cells; give one mark, tab or space")
    return separator


def _encoding(text: str) -> str:
    try:
        return codecs.lookup(text).name
    except LookupError:
        raise ArgumentTypeError(f"{text!r} is not a known encoding") from None
