"""`console`: opens the terminal console on one or more running daemons."""

import sys
from argparse import Namespace
from pathlib import Path

from monitord.cli.arguments import Subcommands, add_command
from monitord.core.errors import InputError


def register(subcommands: Subcommands) -> None:
    parser = add_command(subcommands, "console", "open the terminal console of a running daemon", _console)
    parser.add_argument(
        "--config",
        type=Path,
        required=True,
        action="append",
        metavar="FILE",
        help="the daemon's TOML configuration; repeat it to watch several daemons",
    )


def _console(arguments: Namespace) -> int | None:
    from monitord.cli.daemon_access import state_dir_of

    configs = {state_dir_of(config).resolve(): config.resolve() for config in arguments.config}
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("the console needs a terminal; `monitord status` prints the ward as text")

    import asyncio

    from monitord.console.app import Console
    from monitord.console.link import links_to

    console = Console(links_to(configs))
    asyncio.run(console.run_until_stopped())
    return console.return_code
