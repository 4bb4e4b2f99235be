"""Reads Vital Recorder's .vital files: a gzip stream of packets that describe tracks or carry samples.

A first pass finds the wave tracks and their time spans. Each chosen track is then read in a pass of its
own, which joins its packets end to end and leaves a gap where one comes clearly late.
"""

import gzip
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitord.acquisition.recordings.recording import (
    MAX_CHANNELS,
    MAX_GAP_S,
    Hints,
    Recording,
    RecordingError,
    Signals,
    Track,
    missing_blocks,
)
from monitord.core.samples import Samples

VITAL_MARK = b"VITA"
_MAX_PACKET_BYTES = 2**24
"""A packet is read whole, so a damaged length must not be able to ask for gigabytes."""
_TRACK_PACKET, _SAMPLE_PACKET, _WAVE_TRACK = 0, 1, 1
"""The format's codes for two kinds of packet, and for the kind of track that holds a wave."""
_SAMPLE_TYPES = {1: "<f4", 2: "<f8", 3: "i1", 4: "u1", 5: "<i2", 6: "<u2", 7: "<i4", 8: "<u4"}
"""The format's code for how a sample is stored, and numpy's name for the same."""
_PACKET = struct.Struct("<BI")
_STAMP = struct.Struct("<HdH")
_SCALE = struct.Struct("<12xfdd")
_BLOCK_S = 60
"""As much as the engine takes at once; more would only cost memory."""
_LEAST_JITTER_S = 0.05
"""However short the packets, a stamp off by less is taken for delay in arrival and not for a loss."""
_JITTER_SHARE = 0.75
"""Of a packet's length. Under 1, so that one lost packet shows; much less would take jitter for gaps."""
_HIGHEST_RATE_HZ = 1e5
"""Above even sound, so a track that claims it is damaged and is passed over."""
_LARGEST_VALUE = 1e12
"""No sample, gain or offset is so large. Damaged bytes read as a float often are."""
_LATEST_TIME_S = 1e11
"""Since 1970, which is beyond the year 5000: such a stamp is damage."""


@dataclass(slots=True)
class _Wave:
    id: int
    track: Track
    rate_hz: float
    sample_type: np.dtype[np.generic]
    gain: float
    offset: float
    first_s: float = math.inf
    last_s: float = -math.inf


def _text_at(body: bytes, at: int) -> tuple[str, int]:
    stop = at + 4 + struct.unpack_from("<I", body, at)[0]
    return body[at + 4 : stop].decode(errors="replace"), stop


def _describe(body: bytes) -> _Wave | None:
    """None for a track of numbers or text."""
    track_id, kind, sample_format = struct.unpack_from("<HBB", body)
    if kind != _WAVE_TRACK or sample_format not in _SAMPLE_TYPES:
        return None
    name, at = _text_at(body, 4)
    unit, at = _text_at(body, at)
    rate_hz, gain, offset = _SCALE.unpack_from(body, at)
    if not 0 < rate_hz < _HIGHEST_RATE_HZ or not abs(gain) + abs(offset) < _LARGEST_VALUE:
        return None
    sample_type = np.dtype(_SAMPLE_TYPES[sample_format])
    if sample_type.kind == "f":
        gain, offset = 1.0, 0.0
    rate_hz = float(f"{rate_hz:.7g}")
    return _Wave(track_id, Track(name, unit, rate_hz), rate_hz, sample_type, gain, offset)


def _unpacked_start(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            return file.read(len(VITAL_MARK))
    except (EOFError, zlib.error) as error:
        raise RecordingError(path, f"the compressed file is damaged: {error}") from error


class VitalRecording(Recording):
    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        if _unpacked_start(path) != VITAL_MARK:
            raise RecordingError(path, "the file is compressed and is no .vital recording; unpack it first")
        waves: dict[int, _Wave] = {}
        for kind, body in self._packets():
            try:
                self._survey(kind, body, waves)
            except (struct.error, ValueError) as error:
                raise RecordingError(path, f"a packet is damaged ({error})") from error
        self._waves = [wave for wave in waves.values() if wave.first_s < math.inf]
        self.tracks = tuple(wave.track for wave in self._waves)
        self._start_s = min((wave.first_s for wave in self._waves), default=0.0)

    def _packets(self) -> Iterator[tuple[int, bytes]]:
        with gzip.open(self.path) as file:
            try:
                file.read(struct.unpack("<8xH", file.read(10))[0])
                while head := file.read(_PACKET.size):
                    kind, size = _PACKET.unpack(head)
                    if size > _MAX_PACKET_BYTES:
                        raise RecordingError(self.path, f"a packet claims {size} bytes; the limit is 16 MB")
                    if len(body := file.read(size)) < size:
                        raise EOFError
                    yield kind, body
            except (EOFError, struct.error):
                self.notes["length"] = "the file is cut short; what it holds is read"
            except (zlib.error, gzip.BadGzipFile) as error:
                raise RecordingError(self.path, f"the compressed data is damaged ({error})") from error

    def _survey(self, kind: int, body: bytes, waves: dict[int, _Wave]) -> None:
        if kind == _TRACK_PACKET and (described := _describe(body)):
            known = waves.setdefault(described.id, described)
            if len(waves) > MAX_CHANNELS:
                raise RecordingError(self.path, f"it has more than {MAX_CHANNELS} channels")
            if (known.track, known.gain, known.offset) != (described.track, described.gain, described.offset):
                raise RecordingError(self.path, f"track {known.track.name!r} is described in two ways")
        elif kind == _SAMPLE_PACKET:
            _, time_s, track_id = _STAMP.unpack_from(body)
            if wave := waves.get(track_id):
                if not 0 <= time_s < _LATEST_TIME_S:
                    raise ValueError(f"its time is {time_s:g}")
                wave.first_s = min(wave.first_s, time_s)
                wave.last_s = max(wave.last_s, time_s + len(_stored(wave, body)) / wave.rate_hz)

    def _signals(self, columns: list[int]) -> Signals:
        chosen = [self._waves[column] for column in columns]
        length = round((max(wave.last_s for wave in chosen) - self._start_s) * chosen[0].rate_hz)
        return Signals(chosen[0].rate_hz, (), length, lambda: self._blocks(chosen, length))

    def _blocks(self, chosen: list[_Wave], length: int) -> Iterator[Samples]:
        """Each track has its own pass, since a file may hold all of one before the next."""
        cursors = [_Cursor(self._pieces(wave)) for wave in chosen]
        step = round(_BLOCK_S * chosen[0].rate_hz)
        for first in range(0, length, step):
            rows = np.arange(first, min(length, first + step))
            places = [(rows * (wave.rate_hz / chosen[0].rate_hz)).astype(int) for wave in chosen]
            yield np.column_stack([cursor.take(at) for cursor, at in zip(cursors, places, strict=True)])

    def _pieces(self, wave: _Wave) -> Iterator[Samples]:
        """Packets are stamped on arrival, so one that is nearly on time continues the one before."""
        due = 0
        for kind, body in self._packets():
            if kind != _SAMPLE_PACKET or _STAMP.unpack_from(body)[2] != wave.id:
                continue
            values = self._values(wave, body)
            late = round((_STAMP.unpack_from(body)[1] - self._start_s) * wave.rate_hz) - due
            if late > MAX_GAP_S * wave.rate_hz:
                raise RecordingError(self.path, f"track {wave.track.name!r} has a gap of more than 24 hours")
            if not due or abs(late) > max(_JITTER_SHARE * len(values), _LEAST_JITTER_S * wave.rate_hz):
                yield from (block[:, 0] for block in missing_blocks(late, 1))
                if late < 0:
                    self.notes["overlap"] = f"packets of {wave.track.name!r} overlap; the first is kept"
                    values = values[-late:]
                    values[:1] = np.nan
                due += max(0, late)
            due += len(values)
            yield values

    def _values(self, wave: _Wave, body: bytes) -> Samples:
        try:
            with np.errstate(all="ignore"):
                values = _stored(wave, body).astype(float) * wave.gain + wave.offset
        except (struct.error, ValueError) as error:
            raise RecordingError(self.path, f"a packet is damaged ({error})") from error
        return np.where(abs(values) < _LARGEST_VALUE, values, np.nan)


def _stored(wave: _Wave, body: bytes) -> np.ndarray[tuple[int, ...], np.dtype[np.generic]]:
    at = 2 + _STAMP.unpack_from(body)[0]
    return np.frombuffer(body, wave.sample_type, struct.unpack_from("<I", body, at)[0], at + 4)


class _Cursor:
    """Reads a stream of pieces at rising sample numbers. Past its end all is missing."""

    def __init__(self, pieces: Iterator[Samples]) -> None:
        self._pieces = pieces
        self._held: Samples = np.empty(0)
        self._first = 0

    def take(self, places: np.ndarray[tuple[int, ...], np.dtype[np.int64]]) -> Samples:
        parts, end, last = [self._held], self._first + len(self._held), int(places[-1])
        while end <= last:
            piece = next(self._pieces, None)
            parts.append(np.full(last + 1 - end, np.nan) if piece is None else piece)
            end += len(parts[-1])
        held, first = np.concatenate(parts), self._first
        self._held, self._first = held[last - first :], last
        return held[places - first]
