"""Reads the format of Habets, "Improving the dynamic response of catheter-manometer systems", 7.3.1.

Under `% header` stand the number of samples, the number of flushes and a pair of sample numbers for
each flush; under `% data`, the samples. It holds no rate. The engine finds the flushes for itself.
"""

import re
from collections.abc import Iterator

from monitord.acquisition.recordings.recording import Hints, Recording, RecordingError, Signals, Track
from monitord.acquisition.recordings.text.cells import as_cells
from monitord.acquisition.recordings.text.numbers import BadCell, read_numbers
from monitord.acquisition.recordings.text.source import TextSource
from monitord.core.samples import Samples

_DATA_MARK = re.compile(r"^[ \t]*%[ \t]*data[ \t]*\n", re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"%.*")


def is_habets(head: str) -> bool:
    mark = _DATA_MARK.search(head)
    return bool(mark and re.match(r"\s*\d", _COMMENT.sub("", head[: mark.start()])))


class HabetsRecording(Recording):
    def __init__(self, source: TextSource, hints: Hints) -> None:
        super().__init__(source.path, hints)
        self._source = source
        header = _DATA_MARK.split(source.head)[0]
        self._skipped_lines = header.count("\n") + 1
        numbers = [int(word) for word in re.findall(r"\d{1,12}", _COMMENT.sub("", header))]
        if len(numbers) < 2 or len(numbers) != 2 + 2 * numbers[1]:
            raise RecordingError(
                self.path, "the header must give the samples, the flushes and two numbers for each flush"
            )
        if hints.rate_hz is None:
            raise RecordingError(self.path, "Habets' format holds no sample rate; give it with --rate")
        self._length, self._rate_hz = numbers[0], hints.rate_hz
        self.tracks = (Track("BP", rate_hz=hints.rate_hz),)

    def _signals(self, columns: list[int]) -> Signals:
        return Signals(self._rate_hz, (), self._length, self._blocks)

    def _blocks(self) -> Iterator[Samples]:
        count = 0
        for line, text in self._source.chunks(self._skipped_lines):
            words = _COMMENT.sub("", text).split()
            try:
                yield read_numbers(as_cells(words))[:, None]
            except BadCell as bad:
                word = words[bad.row]
                line += next(
                    at for at, row in enumerate(text.split("\n")) if word in row.replace("%", " ").split()
                )
                raise RecordingError(self.path, f"line {line}: {word[:40]!r} is not a number") from None
            count += len(words)
        if count != self._length:
            raise RecordingError(self.path, f"the header announces {self._length} samples; {count} follow")
