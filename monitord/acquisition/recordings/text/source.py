"""Reads a text file in chunks of whole lines, whatever its encoding and line ends."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path

from monitord.acquisition.recordings.recording import RecordingError
from monitord.config.decoding import unicode_encoding

MAX_LINE_CHARACTERS = 2**16
"""Also the size of a chunk. It gives each of 512 columns 128, and bounds memory if no line ever ends."""
_LEGACY_ENCODING = "cp1252"
"""Digits and separators are the same in every code page, so a wrong guess can only misspell a name."""


class Source(ABC):
    """The lines of a table."""

    path: Path
    head: str
    """The first chunks."""
    encoding_is_guessed = False

    @abstractmethod
    def estimated_lines(self) -> int: ...

    @abstractmethod
    def chunks(self, skipped_lines: int) -> Iterator[tuple[int, str]]:
        """Each chunk with the number of its first line. Only the file's last line may lack a newline."""


class TextSource(Source):
    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        with path.open("rb") as file:
            start = file.read(MAX_LINE_CHARACTERS)
        marked = encoding or unicode_encoding(start)
        self.encoding_is_guessed = marked is None
        self.encoding = marked or _LEGACY_ENCODING
        try:
            self.head = "".join(text for _, (_, text) in zip(range(2), self.chunks(0), strict=False))
        except (LookupError, UnicodeError) as error:
            raise RecordingError(path, f"it cannot be read as {self.encoding}: {error}") from error

    def estimated_lines(self) -> int:
        head_bytes = len(self.head.encode(self.encoding, "replace"))
        return self.path.stat().st_size * self.head.count("\n") // head_bytes

    def chunks(self, skipped_lines: int) -> Iterator[tuple[int, str]]:
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            for _ in range(skipped_lines):
                file.readline(2 * MAX_LINE_CHARACTERS)
            line = skipped_lines + 1
            while text := file.read(MAX_LINE_CHARACTERS):
                text += file.readline(MAX_LINE_CHARACTERS + 1)
                self._check(text, line)
                yield line, text.replace("\ufeff", "").removesuffix("\x1a")
                line += text.count("\n")

    def _check(self, text: str, line: int) -> None:
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise RecordingError(self.path, f"line {line} holds binary data, so this is not text")
        last_start = text.rfind("\n", 0, -1) + 1
        if len(text) - last_start > MAX_LINE_CHARACTERS:
            line += text.count("\n", 0, last_start)
            raise RecordingError(
                self.path,
                f"line {line} is longer than {MAX_LINE_CHARACTERS} characters; put a sample on each",
            )
