"""`run` and `check-config`."""

import signal
import sys
from argparse import Namespace

from monitord.cli.arguments import Subcommands, add_command, positive_number, settings_from
from monitord.errors import InputError


def register(subcommands: Subcommands) -> None:
    parser = add_command(subcommands, "run", "run the daemon", _run, config=True)
    parser.add_argument("--duration", type=positive_number, metavar="S", help="stop after this many seconds")
    add_command(
        subcommands, "check-config", "validate a configuration without opening a device", _check, config=True
    )


def _run(arguments: Namespace) -> None:
    # Until the daemon listens for it, there is nothing to put away.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    settings = settings_from(arguments)

    import logging

    import anyio

    from monitord.daemon.service import serve

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("monitord").setLevel(settings.operations.log_level.upper())
    anyio.run(serve, settings, arguments.duration)


def _check(arguments: Namespace) -> None:
    settings = settings_from(arguments)

    from monitord.devices.catalogue import make_devices
    from monitord.hl7.tls import check_certificates
    from monitord.line.components import expected_parameters
    from monitord.store.database import Database

    make_devices(settings)
    Database.of(settings)
    check_certificates(settings)
    for bed in settings.beds:
        for line in bed.lines:
            try:
                expected_parameters(line.components)
            except InputError as error:
                raise InputError(f"{arguments.config}: bed {bed.id}, line {line.name}: {error}") from error
    print(f"{arguments.config}: valid; beds: {', '.join(bed.id for bed in settings.beds)}")
