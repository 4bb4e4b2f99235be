"""A bed's memory on the local disk, so that it does not depend on the database."""

import logging
import secrets
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import anyio
import anyio.to_thread
from pydantic import AwareDatetime, BaseModel, ValidationError

from monitord.engine.memory import BedMemory
from monitord.storage.private_files import PRIVATE_FOLDER, replace_durably

log = logging.getLogger(__name__)


class _Saved(BaseModel):
    format: Literal[1] = 1
    at: AwareDatetime
    memory: BedMemory
    """Its times count from `at`."""


class MemoryFile:
    def __init__(self, state_dir: Path, bed: str) -> None:
        self._path = state_dir / "beds" / f"{bed}.json"
        self._writing = anyio.Lock()
        self._changed = anyio.Event()
        self._changes = self._saved_changes = 0
        self.was_unreadable = False

    def load(self) -> BedMemory:
        try:
            saved = _Saved.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return BedMemory(token=secrets.token_hex(8))
        except (OSError, ValidationError):
            aside = self._path.with_suffix(f".{datetime.now(UTC):%Y%m%dT%H%M%S}.unreadable")
            log.error("%s is unreadable and is kept as %s", self._path, aside.name)
            self._path.replace(aside)
            self.was_unreadable = True
            return BedMemory(token=secrets.token_hex(8))
        memory = saved.memory.aged(max(0.0, (datetime.now(UTC) - saved.at).total_seconds()))
        # A crash may have lost the last alarm numbers; a new token keeps their keys unique.
        return replace(memory, token=secrets.token_hex(8))

    def mark_changed(self) -> None:
        self._changes += 1
        self._changed.set()

    async def save(self, memory: Callable[[], BedMemory]) -> bool:
        """True once it is on the disk. `memory` gives times that count from now."""
        async with self._writing:
            changes, text = self._changes, _Saved(at=datetime.now(UTC), memory=memory()).model_dump_json()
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
                    await anyio.sleep(5)
        finally:
            if self._saved_changes != self._changes:
                with anyio.move_on_after(0.5, shield=True):
                    await self.save(memory)

    def _write(self, text: str) -> None:
        self._path.parent.mkdir(mode=PRIVATE_FOLDER, exist_ok=True)
        replace_durably(self._path, text.encode())
