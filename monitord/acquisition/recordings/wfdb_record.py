"""Reads PhysioNet's WFDB records, a block of frames at a time.

A record may have several segments and several rates. Channels are matched by name from one segment to the
next, and a segment that lacks a channel is a gap in it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np

from monitord.acquisition.recordings.recording import (
    MAX_GAP_S,
    ChannelError,
    Hints,
    Recording,
    RecordingError,
    Signals,
    Track,
    missing_blocks,
    side_by_side,
)
from monitord.acquisition.recordings.waves import explained
from monitord.acquisition.recordings.wfdb_header import DEFAULT_FRAME_HZ, Header, SignalLine, read_header
from monitord.acquisition.recordings.wfdb_samples import SignalFile
from monitord.core.samples import Samples

_READ_SAMPLES = 2**21
"""Bounds memory when a frame is wide, since all its signals are read to get one."""


@dataclass(frozen=True, slots=True)
class _Segment:
    """One without signals is a gap."""

    name: str
    frames: int
    signals: tuple[SignalLine, ...] = ()
    files: dict[str, SignalFile] = field(default_factory=dict)

    @property
    def tracks(self) -> tuple[Track, ...]:
        return tuple(line.track for line in self.signals)


def open_wfdb(path: Path, hints: Hints, block_rows: int) -> Recording:
    header = read_header(path)
    files = list(_files(header).values())
    if len(files) == 1 and files[0].is_saved_anew():
        from monitord.acquisition.recordings.matlab.reader import MatlabRecording

        return MatlabRecording(files[0].path, hints, header)
    return WfdbRecord(header, hints, block_rows)


def _files(header: Header) -> dict[str, SignalFile]:
    return {name: SignalFile(header, name) for name in dict.fromkeys(line.file for line in header.signals)}


class WfdbRecord(Recording):
    def __init__(self, header: Header, hints: Hints, block_rows: int) -> None:
        super().__init__(header.path, hints)
        self._block_rows = block_rows
        self._frame_hz = header.frame_hz
        if not header.states_rate:
            self.notes["default rate"] = (
                f"the header gives no rate, which in WFDB means {DEFAULT_FRAME_HZ:g} Hz"
            )
        self._segments = self._listed(header) if header.segments else [self._segment(header, header.frames)]
        self.tracks = self._segments[0].tracks
        if len(self._segments) > 1:
            recorded = [track for each in self._segments if each.frames for track in each.tracks]
            by_name = {track.name: track for track in (*self.tracks, *recorded)}
            self.tracks = tuple(by_name.values())

    def _listed(self, header: Header) -> list[_Segment]:
        count, frames = len(header.segments), sum(frames for _, frames in header.segments)
        if count != header.announced_segments or header.frames not in (0, frames):
            lasting = f" of {header.frames / self._frame_hz:g} s" if header.frames else ""
            self.notes["length"] = (
                f"the header announces {header.announced_segments} segments{lasting}, but lists {count} of "
                f"{frames / self._frame_hz:g} s in all; those are read"
            )
        runs = groupby(header.segments, key=lambda each: each[0] == "~")
        gaps_s = [sum(frames for _, frames in run) / self._frame_hz for is_gap, run in runs if is_gap]
        self.check_gaps(gaps_s, frames / self._frame_hz - sum(gaps_s))
        named = cache(self._named_segment)
        return [named(*each) for each in header.segments]

    def _named_segment(self, name: str, frames: int) -> _Segment:
        if name == "~":
            return _Segment(name, frames)
        path = self.path.with_name(f"{name}.hea")
        if not path.is_file():
            raise RecordingError(self.path, f"the record's file {path.name} is missing")
        header = read_header(path)
        if header.segments or not math.isclose(header.frame_hz, self._frame_hz, rel_tol=1e-4):
            raise RecordingError(
                self.path, f"segment {name} has segments or a rate of its own; give it alone"
            )
        if header.frames > frames:
            self.notes["segment"] = f"segment {name} has {header.frames} frames, but only {frames} are listed"
        return _Segment(name, frames, header.signals, _files(header))

    def _segment(self, header: Header, frames: int) -> _Segment:
        files = _files(header)
        frames = frames or min((file.frames() for name, file in files.items() if name != "~"), default=0)
        return _Segment(header.path.stem, frames, header.signals, files)

    def _signals(self, columns: list[int]) -> Signals:
        rate_hz = float(self.tracks[columns[0]].rate_hz or 0)
        per_frame = round(rate_hz / self._frame_hz)
        plan = [(each, self._places(each, columns)) for each in self._segments if each.frames]
        # A file that is cut short is refused now, not after hours of analysis.
        with explained(self.path, "its files cannot be read"):
            for segment, places in plan:
                self._check_files(segment, places)
        for segment, places in plan[-1:]:
            if all(file.seekable for file in segment.files.values()):
                self._read(segment, places, segment.frames - 1, segment.frames, per_frame)
        length = sum(segment.frames for segment in self._segments) * per_frame
        return Signals(rate_hz, (), length, lambda: self._blocks(plan, per_frame))

    def _places(self, segment: _Segment, columns: list[int]) -> list[int | None]:
        """Where each chosen channel lies in a segment, if it does."""
        if len(self._segments) == 1:
            return list(columns)
        places: list[int | None] = []
        names = [track.name for track in segment.tracks]
        for track in (self.tracks[column] for column in columns):
            place = names.index(track.name) if track.name in names else None
            if place is not None and (segment.tracks[place] != track or names.count(track.name) > 1):
                raise ChannelError(
                    self.path,
                    f"channel {track.name!r} has another unit, another rate or a twin in segment "
                    f"{segment.name}; analyse the segments one by one",
                )
            places.append(place)
        return places

    def _check_files(self, segment: _Segment, places: list[int | None]) -> None:
        lines = [segment.signals[place] for place in places if place is not None]
        for line in lines:
            if not line.calibrated:
                self.notes[f"gain {line.track.name}"] = (
                    f"the header gives {line.track.name!r} no gain, so its scale is not calibrated"
                )
        # Other channels may run for longer than a gap may last, but then their samples must be there.
        if not lines and segment.frames > MAX_GAP_S * self._frame_hz:
            lines = list(segment.signals[:1])
        for name in {line.file for line in lines}:
            held = segment.files[name].frames()
            if held < segment.frames:
                raise RecordingError(self.path, f"the samples in {name} end before frame {segment.frames}")
            if held > segment.frames + self._frame_hz:
                self.notes["surplus"] = (
                    f"{name} holds {held} frames, but only the announced {segment.frames} are read"
                )

    def _blocks(self, plan: list[tuple[_Segment, list[int | None]]], per_frame: int) -> Iterator[Samples]:
        for segment, places in plan:
            files = [segment.files[segment.signals[place].file] for place in places if place is not None]
            if not files:
                yield from missing_blocks(segment.frames * per_frame, len(places))
                continue
            step = min(self._block_rows // per_frame, *(_READ_SAMPLES // file.width for file in files))
            step = max(1, step) if all(file.seekable for file in files) else segment.frames
            for first in range(0, segment.frames, step):
                yield self._read(segment, places, first, min(segment.frames, first + step), per_frame)

    def _read(
        self, segment: _Segment, places: list[int | None], first: int, stop: int, per_frame: int
    ) -> Samples:
        read: dict[int, Samples] = {}
        for name, file in segment.files.items():
            if own := [
                place for place in places if place is not None and segment.signals[place].file == name
            ]:
                read.update(zip(own, file.read(own, first, stop, segment.frames), strict=True))
        rows = (stop - first) * per_frame
        return side_by_side([np.full(rows, np.nan) if place is None else read[place] for place in places])
