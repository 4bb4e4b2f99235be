"""Reads any span of frames from a WFDB signal file, as PhysioNet's `signal(5)` describes it.

A frame holds the next samples of each of the file's signals in turn. The usual formats are decoded here and
FLAC by soundfile, because importing wfdb takes longer than analysing a short record. It reads the rare ones.
"""

import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from monitord.acquisition.recordings.recording import RecordingError
from monitord.acquisition.recordings.waves import explained
from monitord.acquisition.recordings.wfdb_header import Header
from monitord.core.samples import Samples

_Integers = NDArray[np.integer]
_BITS = {
    80: 8,
    212: 12,
    16: 16,
    61: 16,
    160: 16,
    24: 24,
    32: 32,
    508: 8,
    516: 16,
    524: 24,
    310: 10,
    311: 10,
    8: 8,
}
"""Of a sample, by format. The lowest value that they can hold marks a missing one."""
_PLAIN = {80: "u1", 16: "<i2", 61: ">i2", 160: "<u2", 32: "<i4"}
"""numpy's name for a sample. The unsigned ones are offset by half their range."""
_FLAC, _LEFT_TO_WFDB = (508, 516, 524), (8, 310, 311)
_FLAC_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}
_DIFFERENCES = 8
"""This format stores each sample as a step from the one before, so it can only be read from the start."""
_MATLAB_TYPES = {16: 30, 32: 20, 80: 50}
"""The code in a version 4 MATLAB file for a matrix of each format's integers."""


class SignalFile:
    def __init__(self, header: Header, name: str) -> None:
        self._header = header
        self.path = header.path.parent / name
        self._places = [place for place, line in enumerate(header.signals) if line.file == name]
        self._lines = [header.signals[place] for place in self._places]
        self._format, self._offset = self._lines[0].format, self._lines[0].offset
        self.width = sum(line.per_frame for line in self._lines)
        """Samples in a frame."""
        self.seekable = self._format != _DIFFERENCES

    def frames(self) -> int:
        """As many as it holds. Raises `RecordingError` if it cannot be read."""
        name = self.path.name
        if self._format not in _BITS or any(line.format != self._format for line in self._lines):
            formats = " and ".join(sorted({str(line.format) for line in self._lines}))
            raise RecordingError(self._header.path, f"{name} cannot be read in format {formats}")
        if not self.path.is_file():
            raise RecordingError(self._header.path, f"the record's file {name} is missing")
        if self.is_saved_anew():
            raise RecordingError(
                self._header.path, f"{name} is not laid out as the header says; give it alone"
            )
        if self._format in _FLAC:
            import soundfile

            with explained(self._header.path, f"{name} is no sound FLAC file"), self.path.open("rb") as file:
                return int(soundfile.info(file).frames - self._offset) // self._lines[0].per_frame
        size = max(0, self.path.stat().st_size - self._offset)
        return (size * 3 // 4 if _BITS[self._format] == 10 else size * 8 // _BITS[self._format]) // self.width

    def is_saved_anew(self) -> bool:
        """Whether it is a MATLAB file unlike PhysioNet's, in which the samples lie where the header says."""
        if self.path.suffix != ".mat" or not self.path.is_file():
            return False
        with self.path.open("rb") as file:
            start = file.read(256).ljust(256, b"\xff")
        if start.startswith(b"MATLAB"):
            # Version 5: an uncompressed matrix, its rows, and the tag of 16-bit integers before the samples.
            tag = start[self._offset - 8 : self._offset - 4]
            laid_out = (*struct.unpack_from("<i28xi", start, 128), tag, self._format)
            return laid_out != (14, self.width, b"\3\0\0\0", 16)
        kind, rows, _, _, name_bytes = struct.unpack_from("<5i", start)
        is_version_4 = 0 <= kind < 100 and kind % 10 == 0 and 1 < name_bytes < 65 and rows > 0
        expected = (_MATLAB_TYPES.get(self._format), self.width, self._offset)
        return is_version_4 and (kind, rows, 20 + name_bytes) != expected

    def read(self, places: Sequence[int], first: int, stop: int, end: int) -> list[Samples]:
        """The header's signals at `places`, in their units. `end` is the segment's number of frames."""
        lines = [self._header.signals[place] for place in places]
        damaged = f"the samples in {self.path.name} are damaged or end before frame {stop}"
        with explained(self._header.path, damaged):
            if self._format in _LEFT_TO_WFDB:
                return self._through_wfdb(places, first, stop)
            frames = self._frames(first, min(end, stop + max(line.skew for line in lines)))
            return [self._physical(frames, place, stop - first) for place in places]

    def _physical(self, frames: _Integers, place: int, count: int) -> Samples:
        line = self._header.signals[place]
        column = sum(each.per_frame for each in self._lines[: self._places.index(place)])
        stored = frames[line.skew : line.skew + count, column : column + line.per_frame].ravel()
        values = np.full(count * line.per_frame, np.nan)
        np.subtract(stored, line.baseline, out=values[: len(stored)], dtype=float)
        values /= line.gain
        values[: len(stored)][stored == -(2 ** (_BITS[self._format] - 1))] = np.nan
        return values

    def _frames(self, first: int, stop: int) -> _Integers:
        start, count = first * self.width, (stop - first) * self.width
        if self._format in _FLAC:
            stored = self._flac(first, stop)
        elif self._format == 212:
            stored = _pairs(self._bytes(start // 2 * 3, -(-3 * (count + start % 2) // 2)))[start % 2 :][
                :count
            ]
        elif self._format == 24:
            octets = self._bytes(3 * start, 3 * count).reshape(-1, 3).astype(np.int32)
            stored = (octets[:, 0] << 8 | octets[:, 1] << 16 | octets[:, 2] << 24) >> 8
        else:
            kind = np.dtype(_PLAIN[self._format])
            stored = self._bytes(start * kind.itemsize, count * kind.itemsize).view(kind)
            if kind.kind == "u":
                stored = stored.astype(np.int32) - 2 ** (_BITS[self._format] - 1)
        return stored.reshape(stop - first, self.width)

    def _bytes(self, start: int, count: int) -> _Integers:
        return np.fromfile(self.path, np.uint8, count, offset=self._offset + start)

    def _flac(self, first: int, stop: int) -> _Integers:
        """Its channels are the signals, and its offset counts samples."""
        import soundfile

        per_frame = self._lines[0].per_frame
        with soundfile.SoundFile(bytes(self.path)) as file:
            bits = _FLAC_BITS.get(file.subtype, 64)
            if file.format != "FLAC" or file.channels * per_frame != self.width or bits > _BITS[self._format]:
                raise ValueError("its channels are not those of the header")
            file.seek(self._offset + first * per_frame)
            stored: _Integers = file.read((stop - first) * per_frame, "int32", always_2d=True)
        return (stored >> (32 - bits)).reshape(stop - first, per_frame, -1).transpose(0, 2, 1)

    def _through_wfdb(self, places: Sequence[int], first: int, stop: int) -> list[Samples]:
        import wfdb

        stem, ordered = str(self._header.path.absolute().with_suffix("")), sorted(places)
        until = stop if self._header.frames else None
        read = wfdb.rdrecord(stem, first, until, channels=ordered, smooth_frames=False).e_p_signal
        counts = [(stop - first) * self._header.signals[place].per_frame for place in places]
        return [read[ordered.index(place)][:count] for place, count in zip(places, counts, strict=True)]


def _pairs(octets: _Integers) -> _Integers:
    """Format 212: two samples in three bytes, of which the middle one holds the high bits of both."""
    triples = np.append(octets, np.zeros(-len(octets) % 3, np.uint8)).reshape(-1, 3).astype(np.int16)
    pairs = np.empty((len(triples), 2), np.int16)
    pairs[:, 0] = triples[:, 1] << 12 | triples[:, 0] << 4
    pairs[:, 1] = (triples[:, 1] >> 4) << 12 | triples[:, 2] << 4
    return (pairs >> 4).ravel()[: len(octets) * 2 // 3]
