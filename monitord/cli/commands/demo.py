"""`demo`."""

import sys
from argparse import Namespace

from monitord.cli.arguments import Subcommands, add_command, positive_number


def register(subcommands: Subcommands) -> None:
    summary = "run a simulated ward and open its console; without a terminal, print its log"
    parser = add_command(subcommands, "demo", summary, _demo)
    parser.add_argument("--duration", type=positive_number, metavar="S", help="stop after this many seconds")


def _demo(arguments: Namespace) -> None:
    import logging

    import anyio

    from monitord.daemon.demo.run import run_demo

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", stream=sys.stdout)
    logging.getLogger("monitord").setLevel(logging.INFO)
    anyio.run(run_demo, arguments.duration)
