"""The flags that several bench tools share, and the line and settings that are built from them."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from monitord.cli.arguments import Subcommands, add_command, between
from monitord.core.errors import InputError
from monitord.core.terms import MAX_RATE_HZ, MIN_RATE_HZ, LineParameters, MonitorFilter

if TYPE_CHECKING:
    from monitord.bench.result import BenchResult
    from monitord.config.base import Section
    from monitord.dsp.correction.chain import Chain

_Section = TypeVar("_Section", bound="Section")
_LEAST_SAMPLES_PER_CYCLE = 4
"""Of the line's ringing. With fewer, a corrector has no room between the resonance and half the rate."""


def add_tool(
    tools: Subcommands, name: str, summary: str, run: "Callable[[Namespace], BenchResult]"
) -> ArgumentParser:
    def handler(arguments: Namespace) -> None:
        from monitord.bench.result import publish

        publish(run(arguments), arguments.out, arguments.format)

    parser = add_command(tools, name, summary, handler)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("bench"),
        metavar="DIR",
        help="for the plot and tables (default: bench)",
    )
    parser.add_argument("--format", choices=("png", "pdf", "svg"), default="png", help="of the plot")
    return parser


def add_line(parser: ArgumentParser) -> None:
    parser.add_argument("--frequency", type=between(2, 100), metavar="HZ", help="of the line (default: 10)")
    parser.add_argument("--damping", type=between(0.02, 3), help="of the line (default: 0.2)")


def line_from(arguments: Namespace) -> LineParameters:
    """The default is Habets' example."""
    return LineParameters(arguments.frequency or 10.0, arguments.damping or 0.2)


def add_chain(parser: ArgumentParser, rate_hz: float) -> None:
    add_line(parser)
    parser.add_argument(
        "--monitor-filter", type=between(4, 200), metavar="HZ", help="a second-order Butterworth"
    )
    parser.add_argument(
        "--rate",
        type=between(MIN_RATE_HZ, MAX_RATE_HZ),
        default=rate_hz,
        metavar="HZ",
        help="samples a second (default: %(default)s)",
    )


def chain_from(arguments: Namespace) -> "Chain":
    from monitord.dsp.correction.chain import Chain

    line = line_from(arguments)
    if line.natural_frequency_hz > arguments.rate / _LEAST_SAMPLES_PER_CYCLE:
        raise InputError(
            f"--rate: this line needs at least {_LEAST_SAMPLES_PER_CYCLE * line.natural_frequency_hz:g} Hz"
        )
    return Chain(line, arguments.rate, arguments.monitor_filter and MonitorFilter(arguments.monitor_filter))


def flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def forbid(arguments: Namespace, keys: tuple[str, ...], reason: str) -> None:
    """A flag that would be ignored is an error, or its user would take the result for another's."""
    for key in keys:
        if getattr(arguments, key) is not None:
            raise InputError(f"{flag(key)}: {reason}")


def section_from(section: type[_Section], **values: object) -> _Section:
    """Flags are held to the limits of the configuration keys that they stand for."""
    from pydantic import ValidationError

    try:
        return section.model_validate({key: value for key, value in values.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        place = f"{flag(str(first['loc'][0]).removesuffix('_hz'))}: " if first["loc"] else ""
        raise InputError(place + first["msg"].removeprefix("Value error, ")) from None
