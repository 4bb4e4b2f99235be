"""Writes values as TOML, so that no name or path can end its string or start a key."""

from collections.abc import Mapping

from monitord.core.errors import InputError


def assignments(keys: Mapping[str, object]) -> list[str]:
    """A line for each key. The keys are the program's own, and need no quotes."""
    return [f"{key} = {_value(value)}" for key, value in keys.items()]


def _value(value: object) -> str:
    match value:
        case Mapping():
            return f"{{ {', '.join(assignments(value))} }}"
        case list() | tuple():
            return f"[{', '.join(map(_value, value))}]"
        case bool():
            return str(value).lower()
        case int() | float():
            return str(value).removesuffix(".0")
    text = str(value)
    if any("\ud800" <= mark <= "\udfff" for mark in text):
        raise InputError(f"{text!r} is not valid Unicode, so a configuration cannot hold it")
    return f'"{"".join(map(_escaped, text))}"'


def _escaped(mark: str) -> str:
    if mark in '"\\':
        return f"\\{mark}"
    return mark if mark.isprintable() else f"\\U{ord(mark):08X}"
