"""The staff file in the state folder, which only the daemon's user can read."""

import os
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from monitord.daemon.staff.pins import PinHash
from monitord.errors import InputError
from monitord.events.actions import StaffAction

_NAME = "staff.json"


class Guesses(BaseModel):
    failures: int = 0
    last_at: AwareDatetime | None = None


class Member(BaseModel):
    pin: PinHash
    guesses: Guesses = Field(default_factory=Guesses)


class Roll(BaseModel):
    format: Literal[1] = 1
    members: dict[str, Member] = {}
    strangers: Guesses = Field(default_factory=Guesses)
    """Attempts under ids that are not enrolled share one count."""
    unrecorded: list[tuple[AwareDatetime, StaffAction]] = []
    """What happened while no daemon ran, for the next one to put on the audit trail."""


def load_roll(state_dir: Path) -> Roll:
    path = state_dir / _NAME
    try:
        return Roll.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return Roll()
    except (OSError, ValidationError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is damaged"
        raise InputError(f"{path}: the staff file cannot be read: {cause}") from error


def save_roll(state_dir: Path, roll: Roll) -> None:
    draft = state_dir / f"{_NAME}.draft"
    with open(draft, "w", encoding="utf-8", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        if os.geteuid() == 0:
            # Enrolling through sudo must not leave a file that the daemon cannot read.
            owner = state_dir.stat()
            os.fchown(file.fileno(), owner.st_uid, owner.st_gid)
        file.write(roll.model_dump_json())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(state_dir / _NAME)
