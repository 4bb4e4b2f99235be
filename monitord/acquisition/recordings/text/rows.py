"""Turns the body of a table into columns of numbers, each row with its line number.

A chunk in which every line is a full row is converted at once. Any other goes line by line, passing over
comments, repeated headings and closing text, and refusing what could shift or hide a sample.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from monitord.acquisition.recordings.recording import RecordingError, missing_blocks
from monitord.acquisition.recordings.text.cells import BLANKS, Cells, as_cells, cut_columns
from monitord.acquisition.recordings.text.layout import Layout
from monitord.acquisition.recordings.text.lines import is_comment, is_value, split_row
from monitord.acquisition.recordings.text.numbers import BadCell, is_missing
from monitord.core.samples import Samples

ColumnReader = Callable[[Cells], Samples]
_LEAST_EMPTY_RUN = 3
"""In a file of one column, one or two empty lines are taken for spacing, and more for missing samples."""
MAX_FOOTER_LINES = 20
"""Room for totals and a closing remark. Dropping more could hide samples that cannot be read."""
_MOST_REMARK_LINES = 100
"""A quoted cell longer than this is taken for a stray quote, which would swallow the rest of the file."""


@dataclass(frozen=True, slots=True)
class Rows:
    lines: NDArray[np.int64]
    values: Samples

    def __getitem__(self, part: slice | NDArray[np.bool_]) -> "Rows":
        return Rows(self.lines[part], self.values[part])


class RowReader:
    """One pass over a table."""

    def __init__(self, path: Path, layout: Layout, timed: bool, notes: dict[str, str]) -> None:
        self._path, self._layout, self._timed, self._notes = path, layout, timed, notes
        self._width = len(layout.tracks)
        self._heading = {line for line in layout.heading if line.strip(f" {layout.separator}")}
        self._heading_recurs = False
        self._open_cell = re.compile(rf'(?:^|{re.escape(layout.separator)})\s*"(?:[^"]|"")*+$')
        self._quoted: list[int] = []
        """The lines of a cell whose quote is still open."""
        self._footer: list[RecordingError] = []
        self._last_written = 0
        """The line of the last sample that is not an empty row."""
        self._first_empty = 0

    def read(self, chunks: Iterable[tuple[int, str]], readers: dict[int, ColumnReader]) -> Iterator[Rows]:
        """Empty rows wait for a sample to follow, since a spreadsheet leaves many at the end."""
        waiting = 0
        for line, text in chunks:
            rows = None if self._footer else self._read_regular(line, text, readers)
            if rows:
                self._last_written, self._quoted = int(rows.lines[-1]), []
            rows = rows or self._read_irregular(line, text, readers)
            if written := int(np.searchsorted(rows.lines, self._last_written, "right")):
                for block in missing_blocks(waiting, len(readers)):
                    yield Rows(np.full(len(block), line), block)
                yield rows[:written]
                waiting = 0
            waiting += len(rows.lines) - written
        if len(self._quoted) > 1:
            raise self._unclosed()
        if self._first_empty and self._first_empty < self._last_written:
            self._notes["empty run"] = (
                f"empty rows, such as line {self._first_empty}, count as missing samples"
            )
        if self._footer:
            self._notes["footer"] = f"the text at the end is left out ({self._footer[0].cause})"

    def _read_regular(self, line: int, text: str, readers: dict[int, ColumnReader]) -> Rows | None:
        if any(mark in text and f"\n{mark}" in f"\n{text}" for mark in "#%"):
            return None
        cut = cut_columns(text, self._layout.separator, self._width, readers)
        # Whether an empty row is a sample is decided line by line.
        if cut is None or not np.any([cells[:, 0] for cells in cut], axis=0).all():
            return None
        try:
            # The time goes last, because its reader counts midnights and must see a chunk only once.
            columns = [read(cut.pop()) for read in reversed(readers.values())]
        except BadCell:
            return None
        return Rows(np.arange(line, line + len(columns[0])), np.column_stack(columns[::-1]))

    def _read_irregular(self, line: int, text: str, readers: dict[int, ColumnReader]) -> Rows:
        numbered = list(self._sample_rows(line, text, list(readers)))
        columns = []
        for column, read in readers.items():
            try:
                columns.append(read(as_cells([row[column] for _, row in numbered])))
            except BadCell as bad:
                line, row = numbered[bad.row]
                raise self._unreadable(line, column, row[column]) from None
        return Rows(np.array([line for line, _ in numbered], dtype=np.int64), np.column_stack(columns))

    def _sample_rows(self, first: int, text: str, columns: list[int]) -> Iterator[tuple[int, list[str]]]:
        lines = enumerate(text.removesuffix("\n").split("\n"), first)
        unended = None if text.endswith("\n") else first + text.count("\n")
        for empty, run in groupby(lines, lambda numbered: not numbered[1].strip()):
            if empty:
                yield from self._empty_rows([line for line, _ in run])
                continue
            for line, written in run:
                row = split_row(written, self._layout.separator)
                if self._continues_a_cell(line, written, row, columns[0]):
                    continue
                if line == unended and len(row) < self._width:
                    self._notes["cut"] = f"line {line}, the last, is cut short and left out"
                elif self._is_sample(line, written, row, columns):
                    if any(cell.strip() for cell in row):
                        self._last_written = line
                    else:
                        self._first_empty = self._first_empty or line
                    yield line, row if len(row) == self._width else self._fitted(line, row)

    def _continues_a_cell(self, line: int, written: str, row: list[str], lead: int) -> bool:
        """A quoted remark may span lines. A stray quote must not swallow the samples that follow it."""
        odd = written.count('"') % 2 == 1
        if not self._quoted or (len(row) == self._width and (is_value(row[0]) or is_value(row[lead]))):
            self._quoted = [line] if odd and self._open_cell.search(written) else []
            return False
        self._quoted = [] if odd else [*self._quoted, line]
        if len(self._quoted) > _MOST_REMARK_LINES:
            raise self._unclosed()
        return True

    def _unclosed(self) -> RecordingError:
        return RecordingError(self._path, f"line {self._quoted[0]} opens a quote that is not closed")

    def _empty_rows(self, lines: list[int]) -> list[tuple[int, list[str]]]:
        """With one column and no times, an empty cell and an empty line look the same."""
        if self._width > 1 or self._footer:
            return []
        if len(lines) >= _LEAST_EMPTY_RUN:
            self._first_empty = self._first_empty or lines[0]
            return [(line, [""]) for line in lines]
        self._notes.setdefault("empty", f"empty lines, such as line {lines[0]}, do not count as samples")
        return []

    def _is_sample(self, line: int, written: str, row: list[str], columns: list[int]) -> bool:
        lead = row[min(columns[0], len(row) - 1)]
        if not lead.replace(".", "", 1).isdigit() or not written[0].isdigit():
            self._heading_recurs |= written in self._heading
            if written in self._heading or is_comment(row):
                return False
            if not any(cell.strip() for cell in row):
                return not self._timed and not self._footer
            if not is_value(lead) and not is_missing(lead):
                self._footer.append(self._unreadable(line, columns[0], lead))
                if len(self._footer) > MAX_FOOTER_LINES or any(map(is_value, row[:1])):
                    raise self._footer[0]
                return False
        if self._footer:
            hint = "; if another recording begins there, split the file" * self._heading_recurs
            raise RecordingError(self._path, self._footer[0].cause + hint)
        return True

    def _fitted(self, line: int, row: list[str]) -> list[str]:
        """A row may end early, or with a remark. Any other misfit would shift the columns."""
        if any(map(is_value, row[self._width :])) or self._layout.separator == BLANKS:
            raise RecordingError(
                self._path,
                f"line {line} has {len(row)} cells where {self._width} are due; "
                "mend it, or give the right --separator",
            )
        if any(track.name != str(at) for at, track in enumerate(self._layout.tracks) if at >= len(row)):
            self._notes.setdefault("short", f"short rows, such as line {line}, lack their last cells")
        return row + [""] * (self._width - len(row))

    def _unreadable(self, line: int, column: int, cell: str) -> RecordingError:
        name = self._layout.tracks[column].label or column
        return RecordingError(
            self._path,
            f"line {line}, column {name!r}: {cell.strip()[:40]!r} is not a number or a time",
        )
