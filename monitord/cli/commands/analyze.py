"""`analyze`."""

from argparse import Namespace
from pathlib import Path

from monitord.cli.arguments import Subcommands, add_command, positive_number


def register(subcommands: Subcommands) -> None:
    parser = add_command(subcommands, "analyze", "run the bedside engine on a recording", _analyze)
    parser.add_argument("recording", type=Path)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--arterial", action="append", default=[], metavar="NAME")
    parser.add_argument("--pulmonary", action="append", default=[], metavar="NAME")
    parser.add_argument("--rate", type=positive_number, metavar="HZ")


def _analyze(arguments: Namespace) -> None:
    from monitord.analysis.run import analyze

    analyze(arguments.recording, arguments.out, arguments.arterial, arguments.pulmonary, arguments.rate)
