"""The flags that pick a recording's channels, and those that say what it may not, such as its rate."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from monitord.cli.arguments import between, positive_number
from monitord.core.reading_options import UNITS, checked_encoding, checked_separator

if TYPE_CHECKING:
    from monitord.acquisition.recordings.recording import Hints
    from monitord.reports.analysis.request import AnalysisRequest

_UNITS = {unit.casefold(): unit for unit in UNITS}


def add_channel_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "channels", "By name, or by number from 0. If no pressure is picked, they are recognised by name."
    )
    for kind in ("arterial", "pulmonary"):
        group.add_argument(
            f"--{kind}", action="append", default=[], metavar="NAME", help=f"{kind} pressure; may be repeated"
        )
    group.add_argument("--respiration", metavar="NAME", help="a wave that gives the ventilator's rate")
    group.add_argument(
        "--monitor-filter",
        type=between(4, 200),
        metavar="HZ",
        help="the low-pass that the bedside monitor applied",
    )


def request_from(arguments: Namespace) -> "AnalysisRequest":
    from monitord.reports.analysis.request import AnalysisRequest

    return AnalysisRequest(
        arterial=tuple(arguments.arterial),
        pulmonary=tuple(arguments.pulmonary),
        respiration=arguments.respiration,
        monitor_filter_hz=arguments.monitor_filter,
        hints=hints_from(arguments),
    )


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
