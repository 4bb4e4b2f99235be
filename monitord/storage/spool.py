"""Rows that wait on the local disk for the database.

They lie in numbered segments, a line each: the CRC-32 in hex, a space and the row's JSON. A
segment is deleted once its rows are committed. If a crash comes between the two, they are
offered again and the database knows them by their numbers. A `.loss` file holds one row: the
running count of what was dropped. Every method blocks, and may be called from any thread.
"""

import logging
import os
import secrets
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from monitord.core.events import SYSTEM
from monitord.storage.notes import Loss
from monitord.storage.pending_rows import PendingRow, row_of_note
from monitord.storage.private_files import PRIVATE_FOLDER, private_opener, replace_durably, sync

log = logging.getLogger(__name__)

_SEGMENT_BYTES = 256 * 1024
"""A segment is read and committed whole, so this bounds a transaction and its memory."""
_RESERVE_BYTES = 64 * 1024
"""Held on disk and given up when that is full, so that the count of dropped rows can still be written."""


class SpoolFile(NamedTuple):
    path: Path
    rows: list[PendingRow]
    damaged: bool


class Spool:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._turn = threading.Lock()
        self._sizes: dict[Path, int] = {}
        self._growing: Path | None = None
        self._serial = 0
        self.size = 0
        """Bytes that wait. Reading it never blocks."""

    def recover(self) -> list[PendingRow]:
        """Take over what an earlier run left. Returns its counts of what it dropped."""
        with self._turn:
            for path in sorted(self._folder.glob("[0-9]" * 12 + ".*")):
                self._serial = int(path.name[:12])
                if path.suffix == ".spool":
                    self._resize(path, max(1, path.stat().st_size))
            with suppress(OSError):
                self._folder.mkdir(mode=PRIVATE_FOLDER, parents=True, exist_ok=True)
                replace_durably(self._folder / "reserve", os.urandom(_RESERVE_BYTES))
            return [each for path in self._folder.glob("[!.]*.loss") for each in _read_segment(path).rows]

    def append(self, rows: Sequence[PendingRow]) -> Iterator[int]:
        """Yields how many more of the rows are safe, after each write. Raises `OSError`."""
        lines, size = [], 0
        for place, row in enumerate(rows, 1):
            lines.append(_line(row))
            size += len(lines[-1])
            if size >= _SEGMENT_BYTES or place == len(rows):
                with self._turn:
                    self._write(b"".join(lines))
                yield len(lines)
                lines, size = [], 0

    def oldest(self) -> SpoolFile | None:
        with self._turn:
            path = next(iter(self._sizes), None)
            if path == self._growing:
                self._growing = None
            return _read_segment(path) if path else None

    def remove(self, segment: SpoolFile) -> None:
        with self._turn:
            # A file that cannot be deleted is only read again at the next start.
            with suppress(OSError):
                if segment.damaged:
                    segment.path.rename(segment.path.with_suffix(".damaged"))
                else:
                    segment.path.unlink()
            self.size -= self._sizes.pop(segment.path, 0)

    def save_loss(self, row: PendingRow) -> None:
        """Raises `OSError`."""
        path = self._folder / f"{row.origin}.loss"
        with self._turn:
            try:
                replace_durably(path, _line(row))
            except OSError:
                (self._folder / "reserve").unlink()
                replace_durably(path, _line(row))

    def forget_loss(self, origin: str) -> None:
        with self._turn, suppress(OSError):
            (self._folder / f"{origin}.loss").unlink()

    def _write(self, content: bytes) -> None:
        if self._growing is None or self._sizes[self._growing] >= _SEGMENT_BYTES:
            self._serial += 1
            self._folder.mkdir(mode=PRIVATE_FOLDER, parents=True, exist_ok=True)
            self._growing = self._folder / f"{self._serial:012}.spool"
        path, self._growing = self._growing, None
        sound = self._sizes.get(path, 0)
        try:
            with open(path, "ab", opener=private_opener) as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if not sound:
                sync(self._folder)
        except OSError:
            with suppress(OSError):
                os.truncate(path, sound) if sound else path.unlink()
            raise
        self._resize(path, sound + len(content))
        self._growing = path

    def _resize(self, path: Path, size: int) -> None:
        self.size += size - self._sizes.get(path, 0)
        self._sizes[path] = size


def _line(row: PendingRow) -> bytes:
    text = row.to_json()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _row_in(line: bytes) -> PendingRow | None:
    checksum, _, text = line.partition(b" ")
    try:
        return PendingRow.from_json(text) if int(checksum, 16) == zlib.crc32(text) else None
    except ValueError:
        return None


def _read_segment(path: Path) -> SpoolFile:
    """What is sound, followed by a note of what is not."""
    try:
        found = [_row_in(line) for line in path.read_bytes().splitlines()]
        rows = [row for row in found if row]
        if len(rows) == len(found):
            return SpoolFile(path, rows, damaged=False)
        fault = f"{len(found) - len(rows)} of its lines are damaged"
    except OSError as error:
        rows, fault = [], error.strerror or "it cannot be read"
    log.error("%s: %s; it will be kept as %s", path, fault, path.with_suffix(".damaged").name)
    now = datetime.now(UTC)
    times = [row.at for row in rows] or [now]
    loss = Loss(f"spool file {path.name}: {fault}", (), min(times), max(times))
    return SpoolFile(path, [*rows, row_of_note(SYSTEM, now, loss, secrets.token_hex(16))], damaged=True)
