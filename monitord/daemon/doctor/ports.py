"""Warns of serial port names that can change on a replug, and picks the remedy for a driver's error."""

import errno
import os
import re
from collections.abc import Iterator

from monitord.config import Settings
from monitord.config.devices import InstrumentSettings, ModbusRelay
from monitord.daemon.doctor.findings import CheckResult, Grade

SOURCE_REMEDY = "check the cable, and that the device is on and sending"
RELAY_REMEDY = "check the board's power, the A and B wires, and its unit and baud"
LISTENER_REMEDY = "choose a free port above 1023, on an address of this machine"
RATE_REMEDY = "set rate_hz to the sender's rate, or mend the sender"
_NUMBERED_ON_ARRIVAL = re.compile(r"/dev/tty(USB|ACM)\d+")
_REMEDIES = {
    os.strerror(errno.ENOENT): "plug it in, and compare `port` with the udev rule and /dev/serial/by-id/",
    os.strerror(errno.EACCES): "install the udev rule, and add this user to the port's group",
    os.strerror(errno.ECONNREFUSED): "check the device server's address, and that it has no other client",
    "another program": "stop that program; the udev rule keeps ModemManager away",
    "not a serial port": "set `port` to a serial device",
    "wrong rate": RATE_REMEDY,
    "baud rate": "set `baud` to the device's, and check that `kind` is right",
    "has no channel": "mend the line's `channel`",
}


def remedy_for(fault: str, otherwise: str) -> str:
    """From a driver's own words, which are all that a running daemon passes on."""
    return next((remedy for words, remedy in _REMEDIES.items() if words in fault), otherwise)


def check_port_names(settings: Settings) -> Iterator[CheckResult]:
    devices = [each for bed in settings.beds for each in (bed.source, *(line.valve for line in bed.lines))]
    for port in sorted({each.port for each in devices if isinstance(each, InstrumentSettings | ModbusRelay)}):
        if _NUMBERED_ON_ARRIVAL.fullmatch(port):
            seen = "after a replug this name can belong to another bed's cable"
            yield CheckResult(
                Grade.WARNING, port, seen, "use a name from the udev rule or /dev/serial/by-id/"
            )
