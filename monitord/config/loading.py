"""Reading the TOML file, with errors that name the file, the place and the cause."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from monitord.config import Settings
from monitord.errors import InputError


def load_settings(path: Path) -> Settings:
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: {error}") from error
    try:
        return Settings.model_validate(table, context={"folder": path.resolve().parent})
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}: {_place(first['loc'], table)}: {cause}") from error


def _place(location: tuple[int | str, ...], table: Any) -> str:
    """The key as written in the file, without the names that pydantic gives to a union's branches."""
    place = ""
    for step in location:
        if isinstance(step, int) and isinstance(table, list) and step < len(table):
            place, table = f"{place}[{step}]", table[step]
        elif isinstance(table, dict) and (step in table or step != table.get("kind")):
            place, table = f"{place}.{step}", table.get(step)
    return place.lstrip(".") or "top level"
