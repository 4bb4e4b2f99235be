"""Reads an Excel workbook (.xlsx). Each sheet is spelt out as lines for the text reader.

The channels of all sheets are offered together. A name that several sheets have becomes `SHEET/NAME`.
"""

import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, time, timedelta
from io import BytesIO
from itertools import count, islice
from pathlib import Path
from typing import Any

from monitord.acquisition.recordings.extras import optional_library
from monitord.acquisition.recordings.recording import (
    MAX_CHANNELS,
    ChannelError,
    Hints,
    Recording,
    RecordingError,
    Signals,
)
from monitord.acquisition.recordings.text.reader import TextRecording
from monitord.acquisition.recordings.text.source import Source

_CHUNK_ROWS = 2000
_MOST_ROWS = 2**20
"""Excel's own limit. A damaged row number could otherwise give empty rows without end."""
_LONGEST_TEXT = 500
"""Characters of a cell: a title or a remark, beyond which nothing bears on the samples."""
_LAST_DATELESS_YEAR = 1904
"""A clock that has passed midnight shows a date at the start of Excel's calendar, in 1900 or 1904."""
_AS_SPACES = str.maketrans('\t\r\n"\0', "     ")


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    """openpyxl has no error of its own for a damaged file, and warns of styles, which do not matter here."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise RecordingError(path, f"this is no .xlsx workbook, or a damaged one: {error}") from error


def _spelt(value: object) -> str:
    if isinstance(value, float | int):
        return repr(value)
    if isinstance(value, timedelta):
        value = (datetime.min + value % timedelta(days=1)).time()  # noqa: DTZ901
    if isinstance(value, datetime) and value.year <= _LAST_DATELESS_YEAR:
        value = value.time()
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    return "" if value is None else str(value)[:_LONGEST_TEXT].translate(_AS_SPACES)


class _Sheet(Source):
    """Parsing is slow and a table is read several times, so the lines are kept, compressed."""

    def __init__(self, path: Path, sheet: Any) -> None:
        self.path = path
        self._rows = sheet.max_row or 0
        # Many programs state a wrong size, and openpyxl would stop there.
        sheet.reset_dimensions()
        self._unread = islice(sheet.iter_rows(values_only=True), _MOST_ROWS)
        self._kept: list[bytes] = []
        self._width = 0
        self._damage: RecordingError | None = None
        self.head = self._chunk(0)

    def estimated_lines(self) -> int:
        return max(self._rows, len(self._kept) * _CHUNK_ROWS)

    def chunks(self, skipped_lines: int) -> Iterator[tuple[int, str]]:
        yield skipped_lines + 1, self.head.split("\n", skipped_lines)[-1]
        for at in count(1):
            if not (text := self._chunk(at)):
                return
            yield at * _CHUNK_ROWS + 1, text

    def _chunk(self, at: int) -> str:
        if at == len(self._kept):
            # A parser that has failed just ends, which a later pass must not take for the sheet's end.
            if self._damage:
                raise self._damage
            try:
                with _parsing(self.path):
                    rows = [row[: MAX_CHANNELS + 1] for row in islice(self._unread, _CHUNK_ROWS)]
            except RecordingError as error:
                self._damage = error
                raise
            lines = ["\t".join(map(_spelt, row)).rstrip("\t") for row in rows]
            self._width = self._width or 1 + max((line.count("\t") for line in lines), default=0)
            text = "".join(line + "\t" * (self._width - 1 - line.count("\t")) + "\n" for line in lines)
            self._kept.append(zlib.compress(text.encode(errors="replace"), 1))
        return zlib.decompress(self._kept[at]).decode()


class WorkbookRecording(Recording):
    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        openpyxl = optional_library("openpyxl", path, "a workbook")
        content = BytesIO(path.read_bytes())
        with _parsing(path):
            sheets = openpyxl.load_workbook(
                content, read_only=True, data_only=True, keep_links=False
            ).worksheets
        self._columns: list[tuple[str, TextRecording, int]] = []
        faults = []
        for sheet in sheets:
            place = Path(f"{path} [{sheet.title}]") if len(sheets) > 1 else path
            source = _Sheet(place, sheet)
            try:
                table = TextRecording(source, replace(hints, separator="\t"))
            except RecordingError as error:
                faults.append(f"sheet {sheet.title!r}: {error.cause}")
                if source.head.strip():
                    self.notes[f"sheet {sheet.title}"] = f"passed over {faults[-1]}"
                continue
            self._columns += [(sheet.title, table, column) for column in range(len(table.tracks))]
        if not self._columns:
            raise RecordingError(path, "; ".join(faults) or "the workbook has no sheet of cells")
        sheets_with = Counter(name for _, name in {(title, t.names[at]) for title, t, at in self._columns})
        self.tracks = tuple(
            replace(track, name=f"{title}/{track.name}", label="") if sheets_with[track.name] > 1 else track
            for title, table, column in self._columns
            for track in [table.tracks[column]]
        )

    def _sheet_of(self, columns: list[int]) -> tuple[TextRecording, list[int]]:
        """With the columns' numbers in it. Only a sheet that is used adds its notes."""
        tables = [self._columns[column][1] for column in columns]
        if any(table is not tables[0] for table in tables):
            names = " and ".join(repr(self.names[column]) for column in columns)
            raise ChannelError(
                self.path, f"channels {names} are in different sheets; analyse each on its own"
            )
        self.notes |= tables[0].notes
        tables[0].notes = self.notes
        return tables[0], [self._columns[column][2] for column in columns]

    def _mmhg_per_unit(self, column: int) -> float:
        table, (within,) = self._sheet_of([column])
        return table._mmhg_per_unit(within)

    def _check_rates(self, columns: list[int]) -> None:
        TextRecording._check_rates(*self._sheet_of(columns))

    def _signals(self, columns: list[int]) -> Signals:
        return TextRecording._signals(*self._sheet_of(columns))
