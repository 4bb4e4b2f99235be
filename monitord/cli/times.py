"""Parses the times and time zones that are typed on the command line."""

import os
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from pathlib import Path

from monitord.core.errors import InputError

TIME_HELP = "2025-03-30T14:05, with or without an offset; a date; or 90s, 30m, 12h or 7d ago"

_AGO = re.compile(r"(\d{1,9})([smhd])")
_HL7_TIME = re.compile(r"(\d{8})(\d{4}(?:\d\d(?:\.\d+)?)?(?:[+-]\d{4})?)")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_YEARS = range(1970, 9000)
"""Nothing was stored before these, and a time near the end of year 9999 overflows in another zone."""


def add_zone(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--timezone",
        type=_named_zone,
        metavar="ZONE",
        help="such as Europe/Amsterdam, for output and for times without an offset (default: local)",
    )


def zone_from(arguments: Namespace) -> tzinfo:
    zone: tzinfo = arguments.timezone or _local_zone()
    return zone


def parse_time(flag: str, text: str, zone: tzinfo, *, whole_day: bool = False) -> datetime:
    """In UTC. With `whole_day`, a bare date means its end."""
    text = text.strip()
    try:
        if ago := _AGO.fullmatch(text):
            return datetime.now(UTC) - timedelta(seconds=int(ago[1]) * _SECONDS[ago[2]])
        stamp = _HL7_TIME.fullmatch(text)
        time = datetime.fromisoformat(f"{stamp[1]}T{stamp[2]}" if stamp else text)
    except (ValueError, OverflowError):
        raise InputError(f"{flag}: {text!r} is not a time; write {TIME_HELP}") from None
    if time.year not in _YEARS:
        raise InputError(f"{flag}: the year {time.year} is out of range")
    with suppress(ValueError):
        date.fromisoformat(text)
        return (time + timedelta(days=whole_day)).replace(tzinfo=zone).astimezone(UTC)
    if time.tzinfo is None:
        time = time.replace(tzinfo=zone)
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise InputError(
                f"{flag}: the clocks of {zone} change at {text}; add an offset, such as {time:%z}"
            )
    return time.astimezone(UTC)


def _named_zone(name: str) -> tzinfo:
    from zoneinfo import ZoneInfo

    try:
        if name[:1] in "+-":
            return datetime.strptime(name, "%z").tzinfo or UTC
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ArgumentTypeError(
            f"{name!r} is not a time zone such as UTC, Europe/Amsterdam or +05:30"
        ) from None


def _local_zone() -> tzinfo:
    """With its rules, since the offset of today may not be that of the rows."""
    from zoneinfo import ZoneInfo

    file = Path("/etc/localtime")
    with suppress(KeyError, ValueError, OSError):
        if name := os.environ.get("TZ", "").lstrip(":"):
            return ZoneInfo(name)
        with file.open("rb") as rules:
            return ZoneInfo.from_file(
                rules, key=str(file.resolve()).partition("zoneinfo/")[2] or "local time"
            )
    return datetime.now().astimezone().tzinfo or UTC
