"""The flags that say what a recording may not: its rate, units, separator and encoding."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from monitord.cli.arguments import positive_number
from monitord.core.reading_options import UNITS, checked_encoding, checked_separator

if TYPE_CHECKING:
    from monitord.acquisition.recordings.recording import Hints

_UNITS = {unit.casefold(): unit for unit in UNITS}


def add_file_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("where the file does not say")
    group.add_argument(
        "--rate", type=positive_number, metavar="HZ", help="samples a second in a text or MATLAB file"
    )
    group.add_argument(
        "--units",
        type=lambda text: _UNITS.get(text.casefold(), text),
        choices=list(_UNITS.values()),
        help="of the pressures (default: as labelled, or else mmHg)",
    )
    group.add_argument(
        "--separator", type=_flag(checked_separator), metavar="CHAR", help="between cells; also tab or space"
    )
    group.add_argument(
        "--encoding", type=_flag(checked_encoding), metavar="NAME", help="such as cp1250 or shift_jis"
    )


def hints_from(arguments: Namespace) -> "Hints":
    from monitord.acquisition.recordings.recording import Hints

    return Hints(arguments.rate, arguments.units, arguments.separator, arguments.encoding)


def _flag(check: Callable[[str], str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        try:
            return check(text)
        except ValueError as error:
            raise ArgumentTypeError(str(error)) from None

    return parse
