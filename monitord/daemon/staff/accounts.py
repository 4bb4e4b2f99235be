"""Reads and writes the staff file: PIN hashes and counts of wrong guesses, for the daemon's user alone."""

from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from monitord.core.errors import InputError
from monitord.core.events.actions import StaffAction
from monitord.daemon.staff.pins import PinHash
from monitord.storage.private_files import drafting_state

_NAME = "staff.json"


class Guesses(BaseModel):
    failures: int = 0
    last_at: AwareDatetime | None = None


class Member(BaseModel):
    pin: PinHash
    guesses: Guesses = Field(default_factory=Guesses)


class Accounts(BaseModel):
    format: Literal[1] = 1
    members: dict[str, Member] = {}
    strangers: Guesses = Field(default_factory=Guesses)
    """Attempts under ids that are not enrolled share one count."""
    unrecorded: list[tuple[AwareDatetime, StaffAction]] = []
    """What happened while no daemon ran, for the next one to put on the audit trail."""


def has_accounts(state_dir: Path) -> bool:
    """Raises `OSError` if it cannot be told. `Path.exists` may say no then, and no PIN would be asked."""
    try:
        (state_dir / _NAME).stat()
    except FileNotFoundError:
        return False
    return True


def load_accounts(state_dir: Path) -> Accounts:
    path = state_dir / _NAME
    try:
        return Accounts.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return Accounts()
    except (OSError, ValidationError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is damaged"
        raise InputError(f"{path}: the staff file cannot be read: {cause}") from error


def save_accounts(state_dir: Path, accounts: Accounts) -> None:
    with drafting_state(state_dir / _NAME, mode=0o600) as draft:
        draft.write_text(accounts.model_dump_json(), encoding="utf-8")
