"""Reads Vital Recorder's .vital files: a gzip stream of packets that describe tracks or carry samples.

A first pass finds the wave tracks and their time spans. Each chosen track is then read in a pass of its
own, which joins its packets end to end and leaves a gap where one comes clearly late. A device that
reconnects describes its tracks anew, so those of one name that follow each other in time are one channel.
"""

import gzip
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from monitord.acquisition.recordings.recording import (
    MAX_CHANNELS,
    MAX_FILE_RATE_HZ,
    MAX_GAP_S,
    Hints,
    RecordingError,
    Track,
)
from monitord.acquisition.recordings.waves import Wave, WaveRecording, missing
from monitord.core.samples import Samples

VITAL_MARK = b"VITA"
_MAX_PACKET_BYTES = 2**24
"""A packet is read whole, so a damaged length must not be able to ask for gigabytes."""
_FREE_PACKETS = 100_000
"""Beyond these, one is allowed for each byte of the file. True ones differ, so cannot pack that small."""
_TRACK_PACKET, _SAMPLE_PACKET, _DEVICE_PACKET, _WAVE_TRACK = 0, 1, 9, 1
"""The format's codes for three kinds of packet, and for the kind of track that holds a wave."""
_SAMPLE_TYPES = {1: "<f4", 2: "<f8", 3: "i1", 4: "u1", 5: "<i2", 6: "<u2", 7: "<i4", 8: "<u4"}
"""The format's code for how a sample is stored, and numpy's name for the same."""
_PACKET = struct.Struct("<BI")
_STAMP = struct.Struct("<HdH")
_SCALE = struct.Struct("<12xfdd")
_DEVICE = struct.Struct("<xI")
_HANDOVER_S = 2.0
"""A reconnected track may seem to begin this long before the old one ends, as stamps mark arrival."""
_LEAST_JITTER_S = 0.05
"""However short the packets, a stamp off by less is taken for delay in arrival and not for a loss."""
_JITTER_SHARE = 0.75
"""Of a packet's length. Under 1, so that one lost packet shows; much less would take jitter for gaps."""
_LARGEST_VALUE = 1e12
"""No sample, gain or offset is so large. Damaged bytes read as a float often are."""
_LATEST_TIME_S = 1e11
"""Since 1970, which is beyond the year 5000: such a stamp is damage."""


@dataclass(slots=True)
class _Stream:
    """What the file holds under one track number."""

    id: int
    device: int
    track: Track
    rate_hz: float
    sample_type: np.dtype[np.generic]
    gain: float
    offset: float
    first_s: float = math.inf
    last_s: float = -math.inf
    recorded_s: float = 0.0
    packets: range = range(0)
    """From its first packet of samples to its last, counted among all of the file."""


def _text_at(body: bytes, at: int) -> tuple[str, int]:
    stop = at + 4 + struct.unpack_from("<I", body, at)[0]
    return body[at + 4 : stop].decode(errors="replace"), stop


def _describe(body: bytes) -> _Stream | None:
    """None for a track of numbers or text."""
    track_id, kind, sample_format = struct.unpack_from("<HBB", body)
    if kind != _WAVE_TRACK or sample_format not in _SAMPLE_TYPES:
        return None
    name, at = _text_at(body, 4)
    unit, at = _text_at(body, at)
    rate_hz, gain, offset = _SCALE.unpack_from(body, at)
    if not 0 < rate_hz <= MAX_FILE_RATE_HZ or not abs(gain) + abs(offset) < _LARGEST_VALUE:
        return None
    sample_type = np.dtype(_SAMPLE_TYPES[sample_format])
    if sample_type.kind == "f":
        gain, offset = 1.0, 0.0
    rate_hz = float(f"{rate_hz:.7g}")
    at += _SCALE.size
    device = _DEVICE.unpack_from(body, at)[0] if len(body) >= at + _DEVICE.size else 0
    return _Stream(track_id, device, Track(name, unit, rate_hz), rate_hz, sample_type, gain, offset)


def _unpacked_start(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            return file.read(len(VITAL_MARK))
    except (EOFError, zlib.error) as error:
        raise RecordingError(path, f"the compressed file is damaged: {error}") from error


class VitalRecording(WaveRecording):
    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        if _unpacked_start(path) != VITAL_MARK:
            raise RecordingError(path, "the file is compressed and is no .vital recording; unpack it first")
        self._streams: dict[int, _Stream] = {}
        self._devices: dict[int, str] = {}
        for number, (kind, body) in enumerate(self._packets()):
            try:
                self._survey(number, kind, body)
            except (struct.error, ValueError) as error:
                raise RecordingError(path, f"a packet is damaged ({error})") from error
        channels = self._channels()
        self._start_s = min((streams[0].first_s for streams in channels), default=0.0)
        self._recorded_s = max((sum(each.recorded_s for each in streams) for streams in channels), default=0)
        names = [streams[0].track.name for streams in channels]
        self.hold([self._wave(streams, names.count(streams[0].track.name) > 1) for streams in channels])

    def _labelled(self, stream: _Stream) -> Track:
        device = self._devices.get(stream.device)
        return replace(stream.track, label=f"{device}/{stream.track.name}" if device else "")

    def _channels(self) -> list[list[_Stream]]:
        """In the order of the file, each with its streams in the order of time."""
        channels: list[list[_Stream]] = []
        for stream in sorted(self._streams.values(), key=lambda each: each.first_s):
            if stream.first_s == math.inf:
                break
            for channel in channels:
                ended = channel[-1].last_s - min(_HANDOVER_S, channel[-1].recorded_s / 2) < stream.first_s
                if ended and self._labelled(channel[-1]) == self._labelled(stream):
                    channel.append(stream)
                    break
            else:
                channels.append([stream])
        return sorted(channels, key=lambda channel: list(self._streams).index(channel[0].id))

    def _wave(self, streams: list[_Stream], has_namesake: bool) -> Wave:
        track = self._labelled(streams[0])
        if has_namesake and track.label:
            track = replace(track, name=track.label)
        length = round((streams[-1].last_s - self._start_s) * streams[0].rate_hz)
        return Wave(track, length, partial(self._pieces, streams))

    def _packets(self) -> Iterator[tuple[int, bytes]]:
        with gzip.open(self.path) as file:
            try:
                file.read(struct.unpack("<8xH", file.read(10))[0])
                allowed = most = _FREE_PACKETS + self.path.stat().st_size
                while head := file.read(_PACKET.size):
                    kind, size = _PACKET.unpack(head)
                    if (allowed := allowed - 1) < 0:
                        raise RecordingError(
                            self.path,
                            f"it unpacks to over {most} packets, which no recording of its size does; "
                            f"the limit is {_FREE_PACKETS} and one for each byte of the file",
                        )
                    if size > _MAX_PACKET_BYTES:
                        raise RecordingError(self.path, f"a packet claims {size} bytes; the limit is 16 MB")
                    if len(body := file.read(size)) < size:
                        raise EOFError
                    yield kind, body
            except (EOFError, struct.error):
                self.notes["length"] = "the file is cut short; what it holds is read"
            except (zlib.error, gzip.BadGzipFile) as error:
                raise RecordingError(self.path, f"the compressed data is damaged ({error})") from error

    def _survey(self, number: int, kind: int, body: bytes) -> None:
        if kind == _TRACK_PACKET and (described := _describe(body)):
            known = self._streams.setdefault(described.id, described)
            if len(self._streams) > MAX_CHANNELS:
                raise RecordingError(self.path, f"it has more than {MAX_CHANNELS} channels")
            if (known.track, known.gain, known.offset) != (described.track, described.gain, described.offset):
                raise RecordingError(self.path, f"track {known.track.name!r} is described in two ways")
        elif kind == _DEVICE_PACKET:
            # Its samples can be read without its name.
            with suppress(struct.error):
                model, at = _text_at(body, 4)
                self._devices[struct.unpack_from("<I", body)[0]] = _text_at(body, at)[0] or model
        elif kind == _SAMPLE_PACKET:
            _, time_s, track_id = _STAMP.unpack_from(body)
            if stream := self._streams.get(track_id):
                if not 0 <= time_s < _LATEST_TIME_S:
                    raise ValueError(f"its time is {time_s:g}")
                lasts_s = len(_stored(stream, body)) / stream.rate_hz
                stream.first_s = min(stream.first_s, time_s)
                stream.last_s = max(stream.last_s, time_s + lasts_s)
                stream.recorded_s += lasts_s
                stream.packets = range(stream.packets.start if stream.packets else number, number + 1)

    def _pieces(self, streams: list[_Stream]) -> Iterator[Samples]:
        """Packets are stamped on arrival, so one that is nearly on time continues the one before."""
        self._check_all_gaps(streams[-1].last_s - self._start_s - self._recorded_s, self._recorded_s)
        name, rate_hz, due = streams[0].track.name, streams[0].rate_hz, 0
        for time_s, values in self._stamped(streams):
            late = round((time_s - self._start_s) * rate_hz) - due
            if late > MAX_GAP_S * rate_hz:
                raise RecordingError(self.path, f"track {name!r} has a gap of more than 24 hours")
            if not due or abs(late) > max(_JITTER_SHARE * len(values), _LEAST_JITTER_S * rate_hz):
                yield from missing(late)
                if late < 0:
                    self.notes["overlap"] = f"packets of {name!r} overlap; the first is kept"
                    values = values[-late:]
                    values[:1] = np.nan
                due += max(0, late)
            due += len(values)
            yield values

    def _stamped(self, streams: list[_Stream]) -> Iterator[tuple[float, Samples]]:
        """The file is read anew only for a stream that lies before the one that it follows."""
        packets, passed = self._packets(), 0
        for stream in streams:
            if stream.packets.start < passed:
                packets, passed = self._packets(), 0
            own = islice(packets, stream.packets.start - passed, stream.packets.stop - passed)
            is_new, passed = stream is not streams[0], stream.packets.stop
            for kind, body in own:
                if kind == _SAMPLE_PACKET and (stamp := _STAMP.unpack_from(body))[2] == stream.id:
                    values = self._values(stream, body)
                    if is_new:
                        # However short the break, no beat may span it.
                        values[:1], is_new = np.nan, False
                    yield stamp[1], values

    def _values(self, stream: _Stream, body: bytes) -> Samples:
        try:
            with np.errstate(all="ignore"):
                values = _stored(stream, body).astype(float) * stream.gain + stream.offset
        except (struct.error, ValueError) as error:
            raise RecordingError(self.path, f"a packet is damaged ({error})") from error
        return np.where(abs(values) < _LARGEST_VALUE, values, np.nan)


def _stored(stream: _Stream, body: bytes) -> np.ndarray[tuple[int, ...], np.dtype[np.generic]]:
    at = 2 + _STAMP.unpack_from(body)[0]
    return np.frombuffer(body, stream.sample_type, struct.unpack_from("<I", body, at)[0], at + 4)
