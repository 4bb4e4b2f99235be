"""Reads the .acq files of BIOPAC's AcqKnowledge through bioread.

Each channel has the file's rate over a whole divider. A file that is not compressed is streamed. Segments
that were appended lie end to end, as AcqKnowledge shows them, so the first sample of each is left out and no
beat spans two.
"""

import io
import logging
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from monitord.acquisition.recordings.extras import optional_library
from monitord.acquisition.recordings.recording import BLOCK_ROWS, Hints, RecordingError, Track
from monitord.acquisition.recordings.waves import Wave, WaveRecording, explained
from monitord.core.samples import Samples

_DAMAGED = "this is no AcqKnowledge file, or it is damaged or cut short"
_LARGEST_DIVIDER = 4096
"""Of all channels together. bioread builds a table this long, and AcqKnowledge offers up to 512."""
_APPENDED = "apnd"
"""The kind of marker at a segment's start."""
_MOST_SEARCH_READS = 10_000


class _SearchedBriefly(io.BufferedReader):
    """bioread seeks each channel's four-byte type at 4096 places, for hours if their number is damaged."""

    _reads = 0

    def read(self, size: int | None = -1, /) -> bytes:
        self._reads += size == 4
        if self._reads > _MOST_SEARCH_READS:
            raise ValueError("its channels' types are not found")
        return super().read(size)


class AcqRecording(WaveRecording):
    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self._reader = optional_library("bioread.reader", path, "AcqKnowledge").Reader
        # It would print what the errors here say.
        logging.getLogger("bioread").setLevel(logging.CRITICAL)
        with explained(path, _DAMAGED), _SearchedBriefly(io.FileIO(path)) as file:
            read = self._reader.read_headers(file)
            if read.datafile is None or (read.is_compressed and not read.channel_compression_headers):
                raise ValueError("its headers cannot be read")
            self._compressed, channels = read.is_compressed, read.datafile.channels
            dividers = [channel.frequency_divider for channel in channels]
            if min(dividers) < 1 or math.lcm(*dividers) > _LARGEST_DIVIDER or not read.samples_per_second > 0:
                raise ValueError("its rates are impossible")
            if min(channel.point_count for channel in channels) < 0:
                raise ValueError("a channel's length is negative")
            if (lacking := read.data_start_offset + read.data_length - path.stat().st_size) > 0:
                raise RecordingError(
                    path, f"the file is cut short: {lacking} bytes of its samples are missing"
                )
            markers = read.event_markers or ()
            self._seams = sorted({each.sample_index for each in markers if each.type_code == _APPENDED} - {0})
            self.hold([self._wave(place, channel) for place, channel in enumerate(channels)])
        if self._seams:
            self.notes["segments"] = (
                f"its {len(self._seams) + 1} segments are read end to end, without the pauses between"
            )

    def _wave(self, place: int, channel: Any) -> Wave:
        track = Track(channel.name.strip(), channel.units.strip(), float(f"{channel.samples_per_second:.7g}"))
        return Wave(track, channel.point_count, partial(self._pieces, place, channel))

    def _pieces(self, place: int, channel: Any) -> Iterator[Samples]:
        seams, first = -(-np.array(self._seams, int) // channel.frequency_divider), 0
        stored = self._stored(place)
        while True:
            with explained(self.path, _DAMAGED):
                if (piece := next(stored, None)) is None:
                    break
                values = piece.astype(float) * channel.raw_scale_factor + channel.raw_offset
            values[seams[(seams >= first) & (seams < first + len(values))] - first] = np.nan
            first += len(values)
            yield values

    def _stored(self, place: int) -> Iterator[Any]:
        with self.path.open("rb") as file:
            if self._compressed:
                whole = self._reader.read(file, [place]).datafile.channels[place].raw_data
                if len(whole) < self._waves[place].length:
                    raise ValueError("a channel is shorter than its header says")
                yield from (whole[first : first + BLOCK_ROWS] for first in range(0, len(whole), BLOCK_ROWS))
            else:
                yield from (
                    buffers[place].buffer for buffers in self._reader.read_headers(file).stream([place])
                )
