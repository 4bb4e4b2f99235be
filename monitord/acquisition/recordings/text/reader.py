"""Reads the lines of a text file or a sheet as a table."""

from itertools import groupby

from monitord.acquisition.recordings.recording import Hints, Signals
from monitord.acquisition.recordings.text.ending import with_sound_ending
from monitord.acquisition.recordings.text.labchart import in_blocks
from monitord.acquisition.recordings.text.layout import find_layout
from monitord.acquisition.recordings.text.rows import ColumnReader, RowReader
from monitord.acquisition.recordings.text.source import Source
from monitord.acquisition.recordings.text.table import Blocks, TableRecording

_TIMED_SHARE = 0.25
"""Where fewer rows have a time, as in VitalDB's tracks, an empty row is a missing sample and not spacing."""


class TextRecording(TableRecording):
    def __init__(self, source: Source, hints: Hints) -> None:
        super().__init__(source.path, hints, find_layout(source, hints.separator))
        self._source, layout = source, self._layout
        times = sum(bool(cell.strip()) for at in self._time_columns[:1] for cell in layout.head_of(at))
        self._timed = times > _TIMED_SHARE * (len(layout.rows) + layout.empty_rows)
        if (at := layout.doubtful_line) is not None:
            self.notes["heading"] = f"line {at + 1} is taken for part of the heading, not for a sample"

    def listing(self) -> str:
        guessed = self._source.encoding_is_guessed and not "".join(self.names).isascii()
        return super().listing() + (" (if these are misspelt, give --encoding)" if guessed else "")

    def _signals(self, columns: list[int]) -> Signals:
        for name in (self.names[column] for column in columns):
            if self._source.encoding_is_guessed and not name.isascii():
                self.notes["encoding"] = f"the file is not Unicode; if {name!r} is misspelt, give --encoding"
        return super()._signals(columns)

    def _estimated_rows(self) -> int:
        return self._source.estimated_lines()

    def _read(self, readers: dict[int, ColumnReader]) -> Blocks:
        heading, separator = self._layout.heading, self._layout.separator
        chunks = with_sound_ending(self._source.chunks(len(heading)), separator, list(readers), self.notes)
        from_end = [column - len(self.tracks) for column in readers]
        pieces = in_blocks(chunks, heading, separator, from_end, self.notes)
        for block, run in groupby(pieces, lambda piece: piece[0]):
            reader = RowReader(self.path, self._layout, self._timed, self.notes)
            yield block, reader.read((piece[1:] for piece in run), readers)
