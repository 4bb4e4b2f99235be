"""Formats a log record as a line of text or of JSON.

A failure is given by its type and its place in the code. Its own words are left out, since they
can quote whatever was being handled, a patient's name included.
"""

import json
import logging
import traceback
from collections.abc import Iterator
from datetime import UTC, datetime

from monitord.core.plain_text import terminal_text

_FIELDS = ("bed", "line", "event", "alarm", "phase")
"""What a record's `extra` may add to its JSON."""
_MOST_FAILURES = 8
"""Errors described from one chain or group, which can be circular or hold one for every bed."""


def as_text(record: logging.LogRecord, *, stamped: bool = True) -> str:
    stamp = f"{_moment(record).astimezone().isoformat(' ', 'milliseconds')} " if stamped else ""
    lines = [f"{stamp}{record.levelname} {record.getMessage()}", *(f"  {each}" for each in _failure(record))]
    return "\n".join(map(terminal_text, lines))


def as_json(record: logging.LogRecord) -> str:
    entry: dict[str, object] = {
        "time": _moment(record).isoformat(timespec="milliseconds"),
        "level": record.levelname.lower(),
        "logger": record.name,
        "message": record.getMessage(),
    }
    entry |= {name: str(value) for name in _FIELDS if (value := getattr(record, name, ""))}
    if failure := _failure(record):
        entry["failure"] = failure
    return json.dumps(entry)


def _moment(record: logging.LogRecord) -> datetime:
    return datetime.fromtimestamp(record.created, UTC)


def _failure(record: logging.LogRecord) -> list[str]:
    waiting = [record.exc_info[1]] if record.exc_info and record.exc_info[1] else []
    lines: list[str] = []
    for _ in range(_MOST_FAILURES):
        if not waiting:
            break
        error = waiting.pop(0)
        lines += _described(error)
        if isinstance(error, BaseExceptionGroup):
            waiting += error.exceptions
        elif cause := error.__cause__ or (None if error.__suppress_context__ else error.__context__):
            waiting.append(cause)
    return lines


def _described(error: BaseException) -> Iterator[str]:
    yield type(error).__name__
    for frame, number in traceback.walk_tb(error.__traceback__):
        yield f"  {frame.f_globals.get('__name__')}:{number} in {frame.f_code.co_qualname}"
