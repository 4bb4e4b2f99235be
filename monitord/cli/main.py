"""The `monitord` command: exit 0 on success, 1 on a refusal or a failed check, 2 on bad input."""

import gc
import os
import sys
from collections.abc import Sequence

from monitord import __version__
from monitord.cli.commands import (
    actions,
    analyze,
    audit,
    backup,
    bench,
    completion,
    console,
    demo,
    doctor,
    export,
    init,
    outbox,
    probe,
    run,
    simulate,
    staff,
    status,
)
from monitord.cli.config_file import announced_config
from monitord.cli.parser import Parser
from monitord.core.errors import InputError, Refusal

_COMMANDS = (
    actions,
    analyze,
    audit,
    backup,
    bench,
    completion,
    console,
    demo,
    doctor,
    export,
    init,
    outbox,
    probe,
    run,
    simulate,
    staff,
    status,
)
_COLLECT_AFTER_OBJECTS = 50_000
"""At Python's usual threshold, a quarter of a short command's time goes to collecting among its imports."""
_BROKEN_PIPE_STATUS, _INTERRUPTED_STATUS = 141, 130
"""What a shell reports for SIGPIPE and SIGINT: 128 and the signal's number."""


def build_parser() -> Parser:
    parser = Parser(
        prog="monitord",
        description="Tests, corrects and charts invasive blood pressure lines.",
        epilog="`monitord COMMAND --help` gives a command's flags, with examples.",
    )
    parser.set_defaults(program=parser)
    parser.add_argument("--version", action="version", version=f"monitord {__version__}")
    subcommands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        module.register(subcommands)
    return parser


def program() -> int:
    """`main`, with the settings that only a process of its own may change."""
    # The matrices here are tiny, and threads in the linear algebra would only take cores from the beds.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_COLLECT_AFTER_OBJECTS)
    try:
        return main()
    finally:
        # Or the collector would walk every imported object once more at exit.
        gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        if "needs_config" in arguments and "config" not in arguments:
            arguments.config = announced_config()
        return int(arguments.handler(arguments) or 0)
    except InputError as error:
        print(f"monitord: {error}", file=sys.stderr)
        return 2
    except Refusal as refusal:
        print(f"monitord: refused: {refusal}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE_STATUS
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"monitord: {place}{error.strerror or error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return _INTERRUPTED_STATUS
