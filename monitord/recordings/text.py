"""Plain CSV, read in chunks."""

import csv
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from monitord.errors import InputError
from monitord.recordings.recording import Signals, find_channel
from monitord.samples import Samples
from monitord.terms import Channel

_CHUNK_ROWS = 20_000


class TextRecording:
    def __init__(self, path: Path, rate_hz: float | None) -> None:
        self.path = path
        self._rate_hz = rate_hz
        with path.open(encoding="utf-8-sig", newline="") as file:
            self.names = tuple(name.strip() for name in next(csv.reader(file), ()))

    def select(self, pressures: Sequence[Channel], respiration: Channel | None = None) -> Signals:
        wanted = [*pressures] if respiration is None else [*pressures, respiration]
        columns = [find_channel(self, channel) for channel in wanted]
        names = tuple(self.names[column] for column in columns)
        return Signals(self._rate_hz or self._rate_from_time(), names, None, lambda: self._read(columns))

    def _rate_from_time(self) -> float:
        columns = [column for column, name in enumerate(self.names) if name.casefold().startswith("time")]
        times = next(self._read(columns[:1]), np.empty(0)).ravel()
        if len(times) < 2 or not times[-1] > times[0]:
            raise InputError(f"{self.path}: no time column gives the rate; give it with --rate")
        return round(float((len(times) - 1) / (times[-1] - times[0])), 3)

    def _read(self, columns: list[int]) -> Iterator[Samples]:
        with self.path.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.reader(file)
            next(rows)
            try:
                while chunk := [
                    [float(row[at] or "nan") for at in columns] for row in islice(rows, _CHUNK_ROWS)
                ]:
                    yield np.array(chunk)
            except (ValueError, IndexError) as error:
                raise InputError(f"{self.path}: line {rows.line_num}: {error}") from error
