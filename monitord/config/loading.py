"""Loads and validates the configuration file, with errors that name the line, the key and the cause."""

import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from monitord.config import Settings
from monitord.config.toml_text import read_toml
from monitord.core.errors import InputError
from monitord.core.plain_text import terminal_text

_Key = tuple[int | str, ...]
_LISTED_ERRORS = 5
"""One slip repeated for every bed would otherwise scroll the first error off the screen."""
_MOST_LINES_SEARCHED = 3000
"""Finding a key's line parses the file many times, so in a longer one the key alone is named."""
_LEAST_LIKENESS = 0.5
"""For suggesting a value. Below it the list of choices helps more than a far-fetched guess."""
_TABLE = "must be a table, such as { key = value }"
_LIST = "must be a list in [ ]; for tables, write the heading in double brackets"
_CAUSES = {
    "missing": "this key is required",
    "union_tag_not_found": "the key 'kind' is required",
    "string_type": "must be text in quotes",
    "path_type": "must be a path in quotes",
    **dict.fromkeys(("bool_type", "bool_parsing"), "must be true or false"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "must be a whole number"),
    **dict.fromkeys(("float_type", "float_parsing"), "must be a number with a decimal point and no unit"),
    **dict.fromkeys(("model_type", "model_attributes_type", "dict_type"), _TABLE),
    **dict.fromkeys(("tuple_type", "list_type"), _LIST),
}
_SECRET = re.compile("url|password|secret|token|patient")


def load_settings(path: Path) -> Settings:
    text, table = read_toml(path)
    try:
        return Settings.model_validate(table, context={"folder": path.resolve().parent})
    except ValidationError as error:
        problems = _problems(error.errors(), text, table)
        raise InputError("\n".join(terminal_text(f"{path}: {each}") for each in problems)) from error


def _problems(errors: list[ErrorDetails], text: str, table: dict[str, Any]) -> list[str]:
    """One for each key. A list that is too short only because its items failed is no problem of its own."""
    causes: dict[_Key, list[ErrorDetails]] = {}
    for error in errors:
        key = _key(error, table)
        if not any(len(other) > len(key) and other[: len(key)] == key for other in causes):
            causes.setdefault(key, []).append(error)
    problems = []
    for key, (error, *_) in list(causes.items())[:_LISTED_ERRORS]:
        unknown = re.match(r"Value error, unknown key '(.*?)'", error["msg"])
        line = _line_of((*key, unknown[1]) if unknown else key, text, table)
        place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in key).lstrip(".")
        problems.append(f"{f'line {line}: ' if line else ''}{place or 'top level'}: {cause_of(error, place)}")
    if len(causes) > _LISTED_ERRORS:
        problems.append(f"and {len(causes) - _LISTED_ERRORS} more")
    return problems


def _key(error: ErrorDetails, table: Any) -> _Key:
    """As written in the file, without the names that pydantic gives to a union's branches."""
    key: list[int | str] = []
    for at, step in enumerate(error["loc"], 1):
        if _holds(table, (step,)):
            key.append(step)
            table = table[step]
        elif error["type"] == "missing" and at == len(error["loc"]):
            key.append(step)
    return (*key, "kind") if error["type"] == "union_tag_invalid" else tuple(key)


def _holds(table: Any, key: _Key) -> bool:
    for step in key:
        steps = range(len(table)) if isinstance(table, list) else table if isinstance(table, dict) else ()
        if step not in steps:
            return False
        table = table[step]
    return True


def _line_of(key: _Key, text: str, table: dict[str, Any]) -> int | None:
    """tomllib keeps no places, so this looks for the shortest beginning of the file that holds the key."""
    while not _holds(table, key):
        key = key[:-1]
    lines = text.split("\n")
    if not key or len(lines) > _MOST_LINES_SEARCHED:
        return None
    without, holding = 0, len(lines)
    while holding - without > 1:
        middle = (without + holding) // 2
        without, holding = (without, middle) if _holds(_parsed_to(middle, lines), key) else (middle, holding)
    return holding


def _parsed_to(count: int, lines: list[str]) -> dict[str, Any]:
    """With as many more lines as it takes to close a value that is still open."""
    for stop in range(count, len(lines) + 1):
        try:
            return tomllib.loads("\n".join(lines[:stop]))
        except tomllib.TOMLDecodeError:
            continue
    return {}


def cause_of(error: ErrorDetails, place: str = "") -> str:
    """In plain words. The value is quoted too, unless its `place` may hold a secret."""
    context, value = error.get("ctx", {}), error["input"]
    if choices := re.findall(r"'(.*?)'", str(context.get("expected") or context.get("expected_tags") or "")):
        value = context.get("tag", value)
        nearest = get_close_matches(str(value).strip().lower(), choices, n=1, cutoff=_LEAST_LIKENESS)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(map(repr, choices))}"
        return f"{value!r:.60} is not known; {hint}"
    if error["type"] == "value_error":
        return error["msg"].removeprefix("Value error, ")
    cause = _CAUSES.get(error["type"]) or re.sub(r"^\w+ should", "must", error["msg"])
    is_shown = isinstance(value, str | int | float) and not _SECRET.search(place)
    return f"{cause.replace(' after validation', '')}{f' (found {value!r:.60})' if is_shown else ''}"
