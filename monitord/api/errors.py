"""The public error and warning. Messages from below name flags, and here get the Python arguments' names."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from monitord.core import errors
from monitord.core.plain_text import terminal_text

_ARGUMENTS = {
    "rate": "rate_hz",
    "monitor-filter": "monitor_filter_hz",
    **{name: name for name in ("arterial", "pulmonary", "respiration", "units", "separator", "encoding")},
}
_FLAG = re.compile(rf"(?<= )--({'|'.join(_ARGUMENTS)}|out)(?![\w-])(?: (?='))?")


class InputError(ValueError):
    """An argument or a recording cannot be used. The message names the place and the cause."""

    __module__ = "monitord"


class InputWarning(UserWarning):
    """Something in a recording had to be assumed or left out."""

    __module__ = "monitord"


def in_python_words(message: str) -> str:
    return _FLAG.sub(lambda flag: "folder" if flag[1] == "out" else f"{_ARGUMENTS[flag[1]]}=", message)


@contextmanager
def public_errors() -> Iterator[None]:
    try:
        yield
    except errors.InputError as error:
        raise InputError(in_python_words(str(error))) from None


def warn_caller(source: object, notes: Iterable[str]) -> None:
    """For a public function to call itself, so that the warning points at its caller's line."""
    for note in notes:
        warnings.warn(terminal_text(f"{source}: {in_python_words(note)}"), InputWarning, stacklevel=3)
