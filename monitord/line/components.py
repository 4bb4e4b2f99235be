"""The response to be expected from a line's configured parts."""

from collections.abc import Sequence

from monitord.errors import InputError
from monitord.terms import LineParameters


def expected_parameters(names: Sequence[str]) -> LineParameters | None:
    if names:
        raise InputError(f"component {names[0]!r} is not in the library")
    return None
