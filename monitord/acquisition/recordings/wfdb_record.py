"""Reads PhysioNet's WFDB records through the wfdb package, a block of frames at a time.

A record may have several segments and several rates. Channels are matched by name from one segment to the
next, and a segment that lacks a channel is a gap in it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from monitord.acquisition.recordings.recording import (
    MAX_CHANNELS,
    ChannelError,
    Hints,
    Recording,
    RecordingError,
    Signals,
    Track,
    missing_blocks,
    side_by_side,
)
from monitord.core.samples import Samples

_MAX_HEADER_BYTES = 2**20
"""A header is read whole, and has only a line for each signal or segment."""
_DIFFERENCE_FORMAT = "8"
"""It stores each sample as a step from the one before, so it can only be read from the start."""


@dataclass(frozen=True, slots=True)
class _Segment:
    """One without tracks is a gap. One that is not `seekable` must be read in one piece."""

    stem: str
    frames: int
    tracks: tuple[Track, ...] = ()
    seekable: bool = True


class WfdbRecord(Recording):
    def __init__(self, path: Path, hints: Hints, block_rows: int) -> None:
        super().__init__(path, hints)
        self._block_rows = block_rows
        if not 0 < path.stat().st_size <= _MAX_HEADER_BYTES or b"\0" in path.read_bytes():
            raise RecordingError(path, "a WFDB header must be ASCII text, neither empty nor above 1 MB")
        stem = str(path.absolute().with_suffix(""))
        with self._explained("not a readable WFDB header"):
            header = wfdb.rdheader(stem)
            self._frame_hz = float(header.fs)
            if isinstance(header, wfdb.MultiRecord):
                self._segments = list(map(self._named_segment, header.seg_name, header.seg_len))
            else:
                self._segments = [self._segment(stem, header, header.sig_len)]
        self.tracks = self._segments[0].tracks if self._segments else ()
        if len(self._segments) > 1:
            recorded = [track for each in self._segments if each.frames for track in each.tracks]
            by_name = {track.name: track for track in (*self.tracks, *recorded)}
            self.tracks = tuple(by_name.values())

    @contextmanager
    def _explained(self, what: str) -> Iterator[None]:
        """wfdb meets a damaged file with any kind of exception."""
        try:
            yield
        except RecordingError:
            raise
        except FileNotFoundError as error:
            missing = Path(str(error.filename or error)).name
            raise RecordingError(self.path, f"the record's file {missing} is missing") from error
        except Exception as error:
            raise RecordingError(self.path, f"{what} ({str(error)[:200]})") from error

    def _named_segment(self, name: str, frames: int) -> _Segment:
        stem = str(self.path.absolute().with_name(name))
        return _Segment(stem, frames) if name == "~" else self._segment(stem, wfdb.rdheader(stem), frames)

    def _segment(self, stem: str, header: Any, frames: int | None) -> _Segment:
        described = len(header.sig_name or ())
        if header.n_sig > MAX_CHANNELS:
            raise RecordingError(self.path, f"it has {header.n_sig} channels; the limit is {MAX_CHANNELS}")
        if described != header.n_sig or not described:
            raise RecordingError(self.path, f"it announces {header.n_sig} signals and describes {described}")
        tracks = tuple(
            Track((name or str(column)).strip(), unit, header.fs * per_frame)
            for column, (name, unit, per_frame) in enumerate(
                zip(header.sig_name, header.units, header.samps_per_frame, strict=True)
            )
        )
        seekable = header.sig_len is not None and _DIFFERENCE_FORMAT not in header.fmt
        if frames is None:
            frames = wfdb.rdrecord(stem, channels=[0], physical=False).sig_len
        return _Segment(stem, int(frames), tracks, seekable)

    def _signals(self, columns: list[int]) -> Signals:
        rate_hz = float(self.tracks[columns[0]].rate_hz or 0)
        per_frame = round(rate_hz / self._frame_hz)
        plan = [(each, self._places(each, columns)) for each in self._segments if each.frames]
        for segment, places in plan[-1:]:
            # A file that is cut short is refused now, not after hours of analysis.
            if segment.seekable:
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
                    f"{Path(segment.stem).name}; analyse the segments one by one",
                )
            places.append(place)
        return places

    def _blocks(self, plan: list[tuple[_Segment, list[int | None]]], per_frame: int) -> Iterator[Samples]:
        for segment, places in plan:
            if all(place is None for place in places):
                yield from missing_blocks(segment.frames * per_frame, len(places))
                continue
            step = max(1, self._block_rows // per_frame) if segment.seekable else segment.frames
            for first in range(0, segment.frames, step):
                yield self._read(segment, places, first, min(segment.frames, first + step), per_frame)

    def _read(
        self, segment: _Segment, places: list[int | None], first: int, stop: int, per_frame: int
    ) -> Samples:
        present = sorted(place for place in places if place is not None)
        read = {}
        if present:
            name = Path(segment.stem).name
            with self._explained(f"the samples of {name} are damaged or end before frame {stop}"):
                until = stop if segment.seekable else None
                record = wfdb.rdrecord(segment.stem, first, until, channels=present, smooth_frames=False)
                read = dict(zip(present, record.e_p_signal, strict=True))
        absent = np.full((stop - first) * per_frame, np.nan)
        return side_by_side([absent if place is None else read[place] for place in places])
