"""`demo`: runs a simulated ward, with its console on a terminal and its log elsewhere."""

import os
import shlex
import signal
import sys
from argparse import Namespace
from pathlib import Path

from monitord.cli.arguments import Subcommands, add_command, positive_number
from monitord.cli.config_file import CONFIG_NAME
from monitord.cli.starting import exit_on_sigterm
from monitord.core.plain_text import terminal_text

_PRACTICE = ("audit history", "audit verify", "audit report --patient DEMO4 --out record.html")


def register(subcommands: Subcommands) -> None:
    summary = "run a simulated ward and open its console; without a terminal, print its log"
    parser = add_command(subcommands, "demo", summary, _demo)
    parser.add_argument("--duration", type=positive_number, metavar="S", help="stop after this many seconds")
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep its data and configuration here, to practise on"
    )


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
    kept = arguments.keep and arguments.keep.absolute() / CONFIG_NAME
    status = anyio.run(run_demo, arguments.duration, terminal, kept)
    if kept:
        print("The demo's data is kept. Try:")
        for command in (f"cd {shlex.quote(str(kept.parent))}", *(f"monitord {each}" for each in _PRACTICE)):
            print(f"  {terminal_text(command)}")
    return status
