"""Finds the configuration when `--config` is left out, and says on standard error which file it took."""

import os
import sys
from pathlib import Path

from monitord.core.errors import InputError
from monitord.core.plain_text import terminal_text

CONFIG_NAME = "monitord.toml"
SYSTEM_FOLDER = Path("/etc/monitord")
VARIABLE = "MONITORD_CONFIG"
WHERE_SOUGHT = f"${VARIABLE}, or else {CONFIG_NAME} here, in ~/.config/monitord or in {SYSTEM_FOLDER}"


def announced_config() -> Path:
    """Said before anything is done or a PIN is asked for, since the file decides which ward is meant."""
    path = found_config()
    origin = f", from {VARIABLE}" if os.environ.get(VARIABLE) else ""
    print(terminal_text(f"monitord: using {path}{origin}"), file=sys.stderr, flush=True)
    return path


def found_config() -> Path:
    if named := os.environ.get(VARIABLE):
        # A slip in the variable must not lead to another ward's file.
        if not os.path.lexists(path := Path(os.path.expanduser(named))):  # noqa: PTH111
            raise InputError(terminal_text(f"{VARIABLE} names {named}, which is not there"))
        return path.absolute()
    here, *others = places = _usual_places()
    # Whoever can leave a file in a shared folder could otherwise be sent PINs.
    if os.path.lexists(here) and here.lstat().st_uid not in (0, os.geteuid()):
        raise InputError(f"./{here} belongs to another user; to use it, give --config {here}")
    for path in places:
        if os.path.lexists(path):
            return path.absolute()
    listing = "".join(f"\n  {terminal_text(str(place))}" for place in (f"./{here}", *others))
    raise InputError(
        f"no configuration is found. {VARIABLE} is not set, and none of these is to be seen:{listing}\n"
        "Give --config FILE, or write one with `monitord init`."
    )


def _usual_places() -> list[Path]:
    """A relative XDG_CONFIG_HOME is void by its specification, and an account may have no home."""
    own = Path(os.environ.get("XDG_CONFIG_HOME", "")), Path(os.path.expanduser("~/.config"))  # noqa: PTH111
    folders = [folder / "monitord" for folder in own if folder.is_absolute()][:1]
    return [folder / CONFIG_NAME for folder in (Path(), *folders, SYSTEM_FOLDER)]
