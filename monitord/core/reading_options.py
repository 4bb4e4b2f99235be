"""Checks what a user says of a recording where it is silent, in flags and in a replay's settings alike."""

import codecs

UNITS = ("mmHg", "kPa", "cmH2O")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def checked_units(text: str) -> str:
    for unit in UNITS:
        if unit.casefold() == text.casefold():
            return unit
    raise ValueError(f"{text!r} is none of {', '.join(UNITS)}")


def checked_separator(text: str) -> str:
    separator = _SEPARATOR_NAMES.get(text.casefold(), text)
    if len(separator) != 1 or separator.isalnum() or separator in '"\r\n.':
        raise ValueError(f"{text!r} cannot separate cells; give one mark, tab or space")
    return separator


def checked_encoding(text: str) -> str:
    try:
        return codecs.lookup(text).name
    except (LookupError, ValueError):
        raise ValueError(f"{text!r} is not a known encoding") from None
