"""`console`: opens the terminal console on one or more running daemons."""

import sys
from argparse import Namespace
from pathlib import Path

from monitord.cli.arguments import Subcommands, add_command
from monitord.cli.config_file import WHERE_SOUGHT, announced_config
from monitord.core.errors import InputError
from monitord.core.plain_text import terminal_text


def register(subcommands: Subcommands) -> None:
    parser = add_command(subcommands, "console", "open the terminal console of a running daemon", _console)
    parser.add_argument(
        "--config",
        type=Path,
        action="append",
        metavar="FILE",
        help=f"the daemon's configuration; repeat it to watch several (default: {WHERE_SOUGHT})",
    )


def _console(arguments: Namespace) -> int | None:
    from monitord.cli.daemon_access import state_dir_of

    paths = arguments.config or [announced_config()]
    configs = {state_dir_of(config).resolve(): config.resolve() for config in paths}
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("the console needs a terminal; `monitord status` prints the ward as text")

    import asyncio

    from monitord.console.app import Console
    from monitord.console.link import links_to

    console = Console(links_to(configs))
    if not arguments.config:
        # The console's screen covers what was printed.
        console.call_later(console.notify, terminal_text(f"Using {paths[0]}"), markup=False)
    asyncio.run(console.run_until_stopped())
    return console.return_code
