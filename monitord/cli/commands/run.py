"""`run` and `check-config`."""

import signal
import sys
from argparse import Namespace
from typing import TYPE_CHECKING

from monitord.cli.arguments import Subcommands, add_command, positive_number, settings_from

if TYPE_CHECKING:
    from monitord.config import Settings


def register(subcommands: Subcommands) -> None:
    parser = add_command(subcommands, "run", "run the daemon", _run, config=True)
    parser.add_argument("--duration", type=positive_number, metavar="S", help="stop after this many seconds")
    summary = "validate a configuration without opening a device"
    add_command(subcommands, "check-config", summary, _check, config=True)


def _checked_settings(arguments: Namespace) -> "Settings":
    settings = settings_from(arguments)

    from monitord.daemon.preflight import preflight

    preflight(settings, arguments.config)
    return settings


def _run(arguments: Namespace) -> None:
    # Until the daemon listens for it, there is nothing to put away.
    usual_handler = signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        settings = _checked_settings(arguments)

        import logging

        import anyio

        from monitord.daemon.service import serve

        logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
        logging.getLogger("monitord").setLevel(settings.operations.log_level.upper())
        anyio.run(serve, settings, arguments.duration)
    finally:
        signal.signal(signal.SIGTERM, usual_handler)


def _check(arguments: Namespace) -> None:
    settings = _checked_settings(arguments)
    print(f"{arguments.config}: valid; beds: {', '.join(bed.id for bed in settings.beds)}")
