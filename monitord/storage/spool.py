"""Parcels that wait on the local disk for the database.

They lie in numbered segments, a line each: the CRC-32 in hex, a space and the parcel's JSON. A
segment is deleted once its parcels are committed. If a crash comes between the two, they are
offered again and the database knows them by their numbers. A `.loss` file holds one parcel: the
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
from monitord.storage.pending_rows import Parcel, note_parcel
from monitord.storage.private_files import PRIVATE_FOLDER, private_opener, replace_durably, sync

log = logging.getLogger(__name__)

_SEGMENT_BYTES = 256 * 1024
_RESERVE_BYTES = 64 * 1024


class Segment(NamedTuple):
    path: Path
    parcels: list[Parcel]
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

    def recover(self) -> list[Parcel]:
        """Take over what an earlier run left. Returns its counts of what it dropped."""
        with self._turn:
            for path in sorted(self._folder.glob("[0-9]" * 12 + ".*")):
                self._serial = int(path.name[:12])
                if path.suffix == ".spool":
                    self._resize(path, max(1, path.stat().st_size))
            with suppress(OSError):
                self._folder.mkdir(mode=PRIVATE_FOLDER, parents=True, exist_ok=True)
                # Room for the count of what a full disk has cost.
                replace_durably(self._folder / "reserve", os.urandom(_RESERVE_BYTES))
            return [each for path in self._folder.glob("[!.]*.loss") for each in _read_segment(path).parcels]

    def append(self, parcels: Sequence[Parcel]) -> Iterator[int]:
        """Yields how many more of the parcels are safe, after each write. Raises `OSError`."""
        lines, size = [], 0
        for place, parcel in enumerate(parcels, 1):
            lines.append(_line(parcel))
            size += len(lines[-1])
            if size >= _SEGMENT_BYTES or place == len(parcels):
                with self._turn:
                    self._write(b"".join(lines))
                yield len(lines)
                lines, size = [], 0

    def oldest(self) -> Segment | None:
        with self._turn:
            path = next(iter(self._sizes), None)
            if path == self._growing:
                self._growing = None
            return _read_segment(path) if path else None

    def remove(self, segment: Segment) -> None:
        with self._turn:
            # A file that cannot be deleted is only read again at the next start.
            with suppress(OSError):
                if segment.damaged:
                    segment.path.rename(segment.path.with_suffix(".damaged"))
                else:
                    segment.path.unlink()
            self.size -= self._sizes.pop(segment.path, 0)

    def save_loss(self, parcel: Parcel) -> None:
        """Raises `OSError`."""
        path = self._folder / f"{parcel.origin}.loss"
        with self._turn:
            try:
                replace_durably(path, _line(parcel))
            except OSError:
                (self._folder / "reserve").unlink()
                replace_durably(path, _line(parcel))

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


def _line(parcel: Parcel) -> bytes:
    text = parcel.to_json()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _parcel_in(line: bytes) -> Parcel | None:
    checksum, _, text = line.partition(b" ")
    try:
        return Parcel.from_json(text) if int(checksum, 16) == zlib.crc32(text) else None
    except ValueError:
        return None


def _read_segment(path: Path) -> Segment:
    """What is sound, followed by a note of what is not."""
    try:
        found = [_parcel_in(line) for line in path.read_bytes().splitlines()]
        parcels = [parcel for parcel in found if parcel]
        if len(parcels) == len(found):
            return Segment(path, parcels, damaged=False)
        fault = f"{len(found) - len(parcels)} of its lines are damaged"
    except OSError as error:
        parcels, fault = [], error.strerror or "it cannot be read"
    log.error("%s: %s; it will be kept as %s", path, fault, path.with_suffix(".damaged").name)
    now = datetime.now(UTC)
    times = [parcel.at for parcel in parcels] or [now]
    loss = Loss(f"spool file {path.name}: {fault}", (), min(times), max(times))
    return Segment(path, [*parcels, note_parcel(SYSTEM, now, loss, secrets.token_hex(16))], damaged=True)
