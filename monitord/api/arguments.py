"""Checks the arguments that the command line's parser would check."""

import codecs
import math
import os
import reprlib
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path

from monitord.acquisition.recordings.recording import Hints
from monitord.acquisition.recordings.units import mmhg_per
from monitord.api.errors import InputError


def wrong(argument: str, needed: str, found: object) -> InputError:
    return InputError(f"{argument}: must be {needed} (found {reprlib.repr(found)})")


def number(argument: str, value: object, low: float, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        span = f"from {low:.10g} " + ("up" if math.isinf(high) else f"to {high:.10g}")
        raise wrong(argument, f"a number {span}", value)
    return float(value)


def path_of(argument: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in os.fsdecode(value) or value == "":
        raise wrong(argument, "a path", value)
    return Path(os.path.expanduser(os.fsdecode(value)))  # noqa: PTH111


def channel(argument: str, value: object) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise wrong(argument, "a channel's name, or its number from 0", value)
    return value if isinstance(value, str) else int(value)


def channels(argument: str, value: object) -> tuple[str | int, ...]:
    if value is None:
        return ()
    several = value if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]
    return tuple(channel(argument, each) for each in several)


def hints_of(rate_hz: object, units: str | None, separator: str | None, encoding: str | None) -> Hints:
    if units is not None and not (isinstance(units, str) and mmhg_per(units)):
        raise wrong("units", "a unit of pressure, such as 'mmHg', 'kPa' or 'cmH2O'", units)
    is_mark = isinstance(separator, str) and len(separator) == 1 and not separator.isalnum()
    if separator is not None and (not is_mark or separator in '"\r\n.'):
        raise wrong("separator", "one mark, such as ';' or '\\t'", separator)
    try:
        codec = None if encoding is None else codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        raise wrong("encoding", "a known encoding, such as 'cp1250'", encoding) from None
    return Hints(None if rate_hz is None else number("rate_hz", rate_hz, 1, 1e9), units, separator, codec)
