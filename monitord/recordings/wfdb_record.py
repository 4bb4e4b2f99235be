"""WFDB records, read in chunks."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import wfdb

from monitord.errors import InputError
from monitord.recordings.recording import Signals, find_channel
from monitord.samples import Samples
from monitord.terms import Channel

_CHUNK_FRAMES = 100_000


class WfdbRecord:
    def __init__(self, header: Path) -> None:
        self.path = header
        self._stem = str(header.resolve().with_suffix(""))
        try:
            self._header = wfdb.rdheader(self._stem, rd_segments=True)
        except Exception as error:
            raise InputError(f"{header}: not a readable WFDB header: {error}") from error
        self._layout = next(filter(None, getattr(self._header, "segments", [self._header])))
        self.names = tuple(self._layout.sig_name)

    def select(self, pressures: Sequence[Channel], respiration: Channel | None = None) -> Signals:
        columns = [find_channel(self, channel) for channel in pressures]
        for column in columns:
            if self._layout.units[column].casefold() != "mmhg":
                raise InputError(f"{self.path}: channel {self.names[column]!r} is not in pressure units")
        per_frame = max(self._layout.samps_per_frame[column] for column in columns)
        if respiration is not None:
            columns.append(find_channel(self, respiration))
        names = tuple(self.names[column] for column in columns)
        return Signals(
            self._header.fs * per_frame,
            names,
            self._header.sig_len * per_frame,
            lambda: self._read(columns, per_frame),
        )

    def _read(self, columns: list[int], per_frame: int) -> Iterator[Samples]:
        for first in range(0, self._header.sig_len, _CHUNK_FRAMES):
            stop = min(self._header.sig_len, first + _CHUNK_FRAMES)
            record = wfdb.rdrecord(self._stem, first, stop, channels=columns, smooth_frames=False)
            count = (stop - first) * per_frame
            yield np.column_stack([each[np.arange(count) * len(each) // count] for each in record.e_p_signal])
