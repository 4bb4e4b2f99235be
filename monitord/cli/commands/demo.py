"""`demo`: runs a simulated ward, with its console on a terminal and its log elsewhere."""

import os
import signal
import sys
from argparse import Namespace

from monitord.cli.arguments import Subcommands, add_command, positive_number
from monitord.cli.starting import exit_on_sigterm


def register(subcommands: Subcommands) -> None:
    summary = "run a simulated ward and open its console; without a terminal, print its log"
    parser = add_command(subcommands, "demo", summary, _demo)
    parser.add_argument("--duration", type=positive_number, metavar="S", help="stop after this many seconds")


@exit_on_sigterm()
def _demo(arguments: Namespace) -> int:
    import logging

    import anyio

    from monitord.daemon.demo.run import run_demo

    class Log(logging.StreamHandler):  # type: ignore[type-arg]
        def handleError(self, record: logging.LogRecord) -> None:  # noqa: N802
            """The reader has gone, as after `monitord demo | head`."""
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            signal.raise_signal(signal.SIGTERM)

    terminal = bool(sys.stdin) and sys.stdin.isatty() and sys.stdout.isatty() and os.getenv("TERM") != "dumb"
    handler = logging.NullHandler() if terminal else Log(sys.stdout)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", handlers=[handler])
    logging.getLogger("monitord").setLevel(logging.INFO)
    return anyio.run(run_demo, arguments.duration, terminal)
