"""Reads a Parquet file as a table, in batches and only the columns that are asked for.

A pandas index stands first, as in a CSV, and the file's metadata take the place of a heading.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from monitord.acquisition.recordings.extras import optional_library
from monitord.acquisition.recordings.recording import BLOCK_ROWS, MAX_CHANNELS, Hints, RecordingError, Track
from monitord.acquisition.recordings.text.cells import as_cells
from monitord.acquisition.recordings.text.labchart import Block
from monitord.acquisition.recordings.text.layout import HEAD_LINES, Layout
from monitord.acquisition.recordings.text.numbers import LARGEST, BadCell
from monitord.acquisition.recordings.text.rows import ColumnReader, Rows
from monitord.acquisition.recordings.text.table import Blocks, TableRecording
from monitord.acquisition.recordings.units import seconds_per, split_label
from monitord.core.samples import Samples

_UNNAMED_INDEX = "__index_level_"


class ParquetRecording(TableRecording):
    def __init__(self, path: Path, hints: Hints) -> None:
        self.path = path
        self._arrow = optional_library("pyarrow", path, "Parquet")
        self._parquet = optional_library("pyarrow.parquet", path, "Parquet")
        self._origins: dict[str, int] = {}
        with self._opened() as file:
            schema, self._length = file.schema_arrow, file.metadata.num_rows
            if not 0 < len(schema) <= MAX_CHANNELS or not self._length:
                size = f"{self._length} rows and {len(schema)} columns"
                raise RecordingError(path, f"it has {size}; the limit is {MAX_CHANNELS} columns")
            index = (schema.pandas_metadata or {}).get("index_columns", [])
            # An index of equal steps is only described. Without a name, it just numbers the rows.
            self._ranges = {
                str(each["name"]): each for each in index if isinstance(each, dict) and each["name"]
            }
            self._fields = [*self._ranges, *sorted(schema.names, key=lambda name: name not in index)]
            tracks = tuple(self._track(schema, column) for column in range(len(self._fields)))
            batch = next(file.iter_batches(HEAD_LINES))
            head = [self._column(batch, name, 0) for name in self._fields]
            rows = tuple(list(map(str, row)) for row in zip(*head, strict=True))
            heading = _heading(schema.metadata or {})
        super().__init__(path, hints, Layout("\t", tracks, True, heading, rows))

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with self._parquet.ParquetFile(self.path, pre_buffer=False, buffer_size=2**20) as file:
                yield file
        except (
            self._arrow.ArrowException,
            OSError,
            ValueError,
            LookupError,
            TypeError,
            StopIteration,
        ) as error:
            raise RecordingError(self.path, f"the Parquet file cannot be read: {error}") from error

    def _track(self, schema: Any, column: int) -> Track:
        label = self._fields[column]
        name, unit = split_label(label)
        if label not in self._ranges:
            field = schema.field(label)
            stated = (field.metadata or {}).get(b"unit") or (field.metadata or {}).get(b"units") or b""
            unit = "s" if hasattr(field.type, "unit") else unit or stated.decode(errors="replace")
        return Track("index", unit) if label.startswith(_UNNAMED_INDEX) else Track(name, unit, label=label)

    def _column(self, batch: Any, name: str, first: int) -> Samples | list[str]:
        """Numbers, with a time of any type as seconds, or else text."""
        if described := self._ranges.get(name):
            return np.asarray(described["start"] + described["step"] * (first + np.arange(len(batch))), float)
        column, types = batch.column(name), self._arrow.types
        if hasattr(column.type, "unit"):
            counts = column.view(f"int{column.type.bit_width}")
            # Nanoseconds since 1970 have more figures than a float holds.
            known = counts.drop_null()
            origin = self._origins.setdefault(name, known[0].as_py()) if len(known) else 0
            since = np.full(len(counts), np.nan)
            since[counts.is_valid().to_numpy(zero_copy_only=False)] = known.to_numpy() - origin
            return np.asarray(since * (seconds_per(column.type.unit) or 1))
        if types.is_integer(column.type) or types.is_floating(column.type) or types.is_decimal(column.type):
            values = column.cast("float64", safe=False).to_numpy(zero_copy_only=False)
            return np.where(abs(values) <= LARGEST, values, np.nan)
        return ["" if value is None else str(value) for value in column.to_pylist()]

    def _estimated_rows(self) -> int:
        return int(self._length)

    def _read(self, readers: dict[int, ColumnReader]) -> Blocks:
        yield Block(), self._batches(readers)

    def _batches(self, readers: dict[int, ColumnReader]) -> Iterator[Rows]:
        stored = [self._fields[column] for column in readers if self._fields[column] not in self._ranges]
        first = 0
        with self._opened() as file:
            for batch in file.iter_batches(BLOCK_ROWS, columns=stored, use_threads=False):
                columns = [self._numbers(batch, column, first, read) for column, read in readers.items()]
                yield Rows(first + 1 + np.arange(len(batch)), np.column_stack(columns))
                first += len(batch)

    def _numbers(self, batch: Any, column: int, first: int, read: ColumnReader) -> Samples:
        values = self._column(batch, self._fields[column], first)
        try:
            return read(as_cells(values)) if isinstance(values, list) else values
        except BadCell as bad:
            place = f"row {first + bad.row + 1}, column {self.names[column]!r}"
            cause = f"{str(values[bad.row])[:40]!r} is not a number or a time"
            raise RecordingError(self.path, f"{place}: {cause}") from None


def _heading(metadata: dict[bytes, bytes]) -> tuple[str, ...]:
    """The file's own keys and a DataFrame's `attrs`, which may state a rate or a unit."""
    own = {key: value for key, value in metadata.items() if key.lower() not in (b"pandas", b"pandas_attrs")}
    pairs = {key.decode(errors="replace"): value.decode(errors="replace") for key, value in own.items()}
    pairs.update(json.loads(metadata.get(b"PANDAS_ATTRS", b"{}")))
    # Longer values are other programs' schemas.
    return tuple(line for key, value in pairs.items() if len(line := f"{key}: {value}") < 200)
