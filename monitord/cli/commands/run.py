"""`run` starts the daemon. `check-config` makes the same checks of the configuration, and stops there."""

import sys
from argparse import Namespace
from typing import TYPE_CHECKING

from monitord.cli.arguments import Subcommands, add_command, positive_number, settings_from
from monitord.cli.starting import exit_on_sigterm
from monitord.core.errors import InputError

if TYPE_CHECKING:
    from monitord.config import Settings


def register(subcommands: Subcommands) -> None:
    parser = add_command(subcommands, "run", "run the daemon", _run, config=True)
    parser.add_argument("--duration", type=positive_number, metavar="S", help="stop after this many seconds")
    summary = "validate a configuration without opening a device"
    add_command(subcommands, "check-config", summary, _check, config=True)


def checked_settings(arguments: Namespace) -> "Settings":
    settings = settings_from(arguments)

    from monitord.daemon.preflight import preflight

    preflight(settings, arguments.config)
    for warning in _warnings(settings):
        print(f"{arguments.config}: warning: {warning}", file=sys.stderr)
    return settings


def _warnings(settings: "Settings") -> list[str]:
    """Of what is accepted, and yet not done as it reads."""
    from monitord.core.terms import EPOCH_S

    if settings.hl7 and settings.hl7.interval_s < EPOCH_S:
        return [f"hl7.interval_s is {settings.hl7.interval_s:g}, but values come only every {EPOCH_S} s"]
    return []


@exit_on_sigterm()
def _run(arguments: Namespace) -> int:
    settings = settings_from(arguments)

    import logging

    import anyio

    from monitord.daemon.heap import keep_pauses_short
    from monitord.daemon.operations.log_writer import daemon_log
    from monitord.daemon.preflight import preflight
    from monitord.daemon.service import serve

    devices = preflight(settings, arguments.config)
    keep_pauses_short()
    with daemon_log(settings.operations):
        for warning in _warnings(settings):
            logging.getLogger(__name__).warning("%s", warning)
        try:
            anyio.run(serve, settings, devices, arguments.duration)
        except (InputError, OSError):
            raise
        except Exception:
            # Python's own report would quote the error's text, which could name a patient.
            logging.getLogger(__name__).critical("the daemon has failed", exc_info=True)
            return 1
    return 0


def _check(arguments: Namespace) -> None:
    settings = checked_settings(arguments)
    print(f"{arguments.config}: valid; beds: {', '.join(bed.id for bed in settings.beds)}")
