"""What the commands that read the database share: choosing rows, times and zones, and where output goes."""

import os
import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from monitord.errors import InputError

if TYPE_CHECKING:
    from monitord.store.queries import Selection

TIME_HELP = "2025-03-30T14:05, with or without an offset; a date; or 90s, 30m, 12h or 7d ago"

_AGO = re.compile(r"(\d{1,9})([smhd])")
_HL7_TIME = re.compile(r"(\d{8})(\d{4}(?:\d\d(?:\.\d+)?)?(?:[+-]\d{4})?)")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_YEARS = range(1970, 9000)


def add_zone(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--timezone",
        type=_named_zone,
        metavar="ZONE",
        help="such as Europe/Amsterdam, for output and for times without an offset (default: local)",
    )


def add_selection(parser: ArgumentParser) -> None:
    parser.add_argument("--bed")
    parser.add_argument("--line")
    parser.add_argument("--patient", metavar="ID")
    parser.add_argument("--from", dest="since", metavar="TIME", help=TIME_HELP)
    parser.add_argument(
        "--to", dest="until", metavar="TIME", help="up to this time, or to the end of this date"
    )
    add_zone(parser)


def add_output(parser: ArgumentParser, formats: Sequence[str]) -> None:
    parser.add_argument("--format", choices=formats, help=f"default: by the ending of --out, or {formats[0]}")
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")


def format_from(arguments: Namespace, formats: Sequence[str]) -> str:
    ending = arguments.out.suffix.lower().lstrip(".") if arguments.out else ""
    if not arguments.format and ending not in (*formats, "", "txt"):
        raise InputError(f"{arguments.out}: its ending names no format; give --format ({', '.join(formats)})")
    return str(arguments.format or (ending if ending in formats else formats[0]))


def zone_from(arguments: Namespace) -> tzinfo:
    zone: tzinfo = arguments.timezone or _local_zone()
    return zone


def selection_from(arguments: Namespace) -> "Selection":
    from monitord.store.queries import Selection

    zone = zone_from(arguments)
    since = None if arguments.since is None else parse_time("--from", arguments.since, zone)
    until = None if arguments.until is None else parse_time("--to", arguments.until, zone, whole_day=True)
    if since and until and since >= until:
        raise InputError(f"--from {arguments.since} is not before --to {arguments.until}")
    return Selection(arguments.bed, arguments.line, arguments.patient, since, until)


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


def remark_on_completeness(state_dir: Path, found: bool) -> None:
    if not found:
        print("monitord: no stored row matches", file=sys.stderr)
    with suppress(OSError):
        if any((state_dir / "spool").glob("*.spool")):
            print(f"monitord: rows that still wait in {state_dir / 'spool'} are not shown", file=sys.stderr)


@contextmanager
def output_path(path: Path) -> Iterator[Path]:
    """Patients' data: the file is private to user and group, and appears only when it is whole."""
    from monitord.store.private_files import drafting

    if path.exists() and not path.is_file():
        yield path
        return
    with drafting(path.resolve()) as draft:
        yield draft


@contextmanager
def text_output(path: Path | None) -> Iterator[TextIO]:
    if path is None:
        yield sys.stdout
        return
    with output_path(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        yield stream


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
