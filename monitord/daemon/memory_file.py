"""A bed's memory on the local disk, so that it does not depend on the database.

The file is the memory as JSON, replaced whole after each change. Its times count from the moment of
saving, and loading moves them to the new run's axis.
"""

import json
import logging
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

import anyio
import anyio.to_thread
from pydantic import AwareDatetime, BaseModel, Field, TypeAdapter, ValidationError

from monitord.daemon.memory_format_1 import FirstMemory
from monitord.engine.lifetimes.bed import BedState
from monitord.engine.lifetimes.memory import BedMemory
from monitord.storage.private_files import PRIVATE_FOLDER, replace_durably

log = logging.getLogger(__name__)


_RETRY_S = 5.0
"""A full disk is not mended sooner, and each try is logged."""
_LAST_SAVE_S = 0.5
"""A hung disk must not hold up the exit."""


class _Saved(BaseModel):
    format: Literal[2] = 2
    at: AwareDatetime
    memory: BedMemory
    """Its times count from `at`."""
    serial: int = 1
    """Grows with each change, and so tells without a clock whether the file or the database is ahead."""


class _SavedByFirstRelease(BaseModel):
    format: Literal[1]
    at: AwareDatetime
    memory: FirstMemory


_FILE: TypeAdapter[_Saved | _SavedByFirstRelease] = TypeAdapter(
    Annotated[_Saved | _SavedByFirstRelease, Field(discriminator="format")]
)


def blank_memory() -> BedMemory:
    return BedMemory(BedState(token=secrets.token_hex(8), is_new=True, flushes_known=False))


def _resumed(saved: _Saved | _SavedByFirstRelease, age_s: float) -> BedMemory:
    memory = (saved.memory if isinstance(saved, _Saved) else saved.memory.migrated()).aged(age_s)
    # A crash may have lost the last alarm numbers; a new token keeps their keys unique.
    memory.bed.token = secrets.token_hex(8)
    return memory


class MemoryFile:
    def __init__(self, state_dir: Path, bed: str) -> None:
        self._path = state_dir / "beds" / f"{bed}.json"
        self._writing = anyio.Lock()
        self._changed = anyio.Event()
        self._changes = self._saved_changes = 0
        self.was_found = self.was_unreadable = False
        self.serial = 0
        """0 while it is blank and the database has not been asked for a better one."""

    def load(self) -> BedMemory:
        """Without a readable file, a new memory that does not know what the valves have given."""
        memory = blank_memory()
        try:
            saved = _FILE.validate_json(self._path.read_bytes())
        except FileNotFoundError:
            pass
        except (OSError, ValidationError):
            aside = self._path.with_suffix(f".{datetime.now(UTC):%Y%m%dT%H%M%S}.unreadable")
            log.error("%s is unreadable and is kept as %s", self._path, aside.name)
            with suppress(OSError):
                self._path.replace(aside)
            self.was_unreadable = True
        else:
            self.was_found = True
            self.serial = saved.serial if isinstance(saved, _Saved) else 1
            memory = _resumed(saved, max(0.0, (datetime.now(UTC) - saved.at).total_seconds()))
        return memory

    def adopt(self, text: str, serial: int, age_s: float) -> BedMemory | None:
        """What `encode` gave, here or at another daemon. None if it is unreadable."""
        self.serial = max(self.serial, serial)
        self.mark_changed()
        try:
            return _resumed(_FILE.validate_json(text), age_s)
        except ValidationError:
            return None

    def encode(self, memory: BedMemory) -> str:
        """In ASCII, since a name that the database's encoding lacks would fail the renewal of every lease."""
        text = _Saved(at=datetime.now(UTC), memory=memory, serial=self.serial).model_dump_json()
        if text.isascii():
            return text
        return re.sub(r"[^\x00-\x7f]+", lambda found: json.dumps(found[0])[1:-1], text)

    def mark_changed(self) -> None:
        # One that began blank must not come to outrank the stored one that it stands in for.
        self.serial += bool(self.serial)
        self._changes += 1
        self._changed.set()

    async def save(self, memory: Callable[[], BedMemory]) -> bool:
        """True once it is on the disk. `memory` gives times that count from now."""
        async with self._writing:
            changes, text = self._changes, self.encode(memory())
            try:
                await anyio.to_thread.run_sync(self._write, text)
            except OSError as error:
                log.error("%s cannot be written: %s", self._path, error.strerror)
                return False
            self._saved_changes = changes
        return True

    async def keep_saved(self, memory: Callable[[], BedMemory]) -> None:
        try:
            while True:
                await self._changed.wait()
                self._changed = anyio.Event()
                if not await self.save(memory):
                    self._changed.set()
                    await anyio.sleep(_RETRY_S)
        finally:
            if self._saved_changes != self._changes:
                with anyio.move_on_after(_LAST_SAVE_S, shield=True):
                    await self.save(memory)

    def _write(self, text: str) -> None:
        self._path.parent.mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
        replace_durably(self._path, text.encode())
