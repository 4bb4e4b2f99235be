"""Checks the arguments that the command line's parser would check."""

import math
import os
import reprlib
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from pathlib import Path

from monitord.acquisition.recordings.recording import MAX_FILE_RATE_HZ, Hints
from monitord.api.errors import InputError
from monitord.core.reading_options import checked_encoding, checked_separator, checked_units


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


def hints_of(rate_hz: object, units: object, separator: object, encoding: object) -> Hints:
    return Hints(
        None if rate_hz is None else number("rate_hz", rate_hz, 1, MAX_FILE_RATE_HZ),
        _option("units", units, checked_units),
        _option("separator", separator, checked_separator),
        _option("encoding", encoding, checked_encoding),
    )


def _option(argument: str, value: object, checked: Callable[[str], str]) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str):
        raise wrong(argument, "text", value)
    try:
        return checked(value)
    except ValueError as error:
        raise InputError(f"{argument}: {error}") from None
