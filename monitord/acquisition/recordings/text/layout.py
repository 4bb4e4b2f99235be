"""Works out how a table is laid out from its first lines: separator, heading and first sample.

The later of those lines are most surely samples. The separator is the one that cuts them into values, and
the first sample is the first row that has values where they do.
"""

import re
from collections import Counter
from dataclasses import dataclass

from monitord.acquisition.recordings.recording import MAX_CHANNELS, RecordingError, Track
from monitord.acquisition.recordings.text.cells import BLANKS
from monitord.acquisition.recordings.text.dialects import known_heading
from monitord.acquisition.recordings.text.heading import find_tracks, is_names, is_units
from monitord.acquisition.recordings.text.lines import (
    holds_samples,
    is_comment,
    is_value,
    split_row,
    without_padding,
)
from monitord.acquisition.recordings.text.names import cut_labels, names_a_pressure, placed_labels
from monitord.acquisition.recordings.text.numbers import grouping_mark, is_missing
from monitord.acquisition.recordings.text.source import Source
from monitord.acquisition.recordings.text.stamps import is_stamp
from monitord.acquisition.recordings.units import is_unit, split_label

_SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_ONE_COLUMN = ";"
HEAD_LINES = 400
"""Room for a long heading with samples after it. Each is cut with every separator, so more cost time."""
_BODY_LINES = 50
"""Taken as typical samples: enough that a few odd lines cannot sway the majority."""
_GROUPING_ROWS, _GROUPING_COLUMNS = 100, 32
"""Searched for the decimal mark. A file keeps to one, so more cells would only cost time."""
_RISING_ROWS = 20
"""A pressure's whole mmHg hardly rise in more rows than this in a run; a counter or a time does."""
_NUMERIC_TITLES = 10
"""With more rows of numbers than this above the names, the names are no header."""
_COMMA_NUMBER = re.compile(r"\s*-?\d+(,\d+)?\s*")


@dataclass(frozen=True, slots=True)
class Layout:
    separator: str
    tracks: tuple[Track, ...]
    named: bool
    heading: tuple[str, ...]
    """The lines above the samples."""
    rows: tuple[list[str], ...]
    """The first rows of samples."""
    grouping: str = ""
    doubtful_line: int | None = None
    """The index of a line that is taken for heading but could be a spoilt sample."""
    empty_rows: int = 0
    """Among the first rows, those that hold only separators."""

    def head_of(self, column: int) -> list[str]:
        return [row[column] for row in self.rows if column < len(row)]


def find_layout(source: Source, separator: str | None) -> Layout:
    lines = source.head.split("\n")[:HEAD_LINES]
    declared = re.fullmatch(r'"?sep=([^\w"])"?', lines[0], re.IGNORECASE)
    declared = declared or re.search(r"^ChannelTitle=([\t;,])", source.head, re.MULTILINE)
    separator = separator or (declared[1] if declared else _find_separator(source, lines))
    rows = [split_row(line, separator) for line in lines]
    if (widest := max(map(len, rows))) > MAX_CHANNELS:
        raise RecordingError(source.path, f"it has {widest} columns; the limit is {MAX_CHANNELS}")
    tracks, known, end = known_heading(source.path, lines, rows, separator)
    first = known if tracks else _first_sample_row(rows)
    sampled = [] if first is None else [at for at in range(first, end) if holds_samples(rows[at])]
    if first is None or not sampled:
        raise RecordingError(source.path, f"no rows of samples are found in its first {HEAD_LINES} lines")
    samples = [rows[at] for at in sampled]
    width = Counter(map(len, samples)).most_common(1)[0][0]
    filled = max(len(without_padding(row[:width])) for row in samples)
    doubtful, unplaced = None, False
    if not tracks:
        typical = next(lines[at] for at in sampled if len(rows[at]) == width)
        last = max((at for at in range(first) if lines[at].strip()), default=0)
        placed = [placed_labels(lines[at], separator, typical, samples * (at == last)) for at in range(first)]
        labels = [each or cut_labels(lines[at], separator)[-1] for at, each in enumerate(placed)]
        tracks, named, doubtful = find_tracks(labels, filled)
        unplaced = separator == BLANKS and named is not None and not placed[named]
    if tracks and (unplaced or len(tracks) < filled):
        cure = "quote names that hold a space" if unplaced else "with decimal commas use another separator"
        raise RecordingError(
            source.path,
            f"line {first + 1} has {filled} cells under {len(tracks)} names, and they cannot be matched; "
            f"name every column, and {cure} (see --separator)",
        )
    numbered = tuple(Track(str(column)) for column in range(width))
    grouping = grouping_mark(cell for row in samples[:_GROUPING_ROWS] for cell in row[:_GROUPING_COLUMNS])
    empty = sum(len(row) > 1 and not without_padding(row) for row in rows[first:end])
    heading, columns = tuple(lines[:first]), tuple(tracks) or numbered
    return Layout(separator, columns, bool(tracks), heading, tuple(samples), grouping, doubtful, empty)


def _find_separator(source: Source, lines: list[str]) -> str:
    """The first that cuts most of the later lines into several cells, with a value among them."""
    body = [line for line in lines if line.strip(' \t;,|"')]
    body = body[len(body) // 2 :][-_BODY_LINES:]
    if body and all(_COMMA_NUMBER.fullmatch(line) for line in body) and "," in "".join(body):
        return _comma_or_one_column(source, lines, body)
    cuts = {separator: [split_row(line, separator) for line in body] for separator in _SEPARATORS}
    fitting = [
        separator
        for separator, rows in cuts.items()
        if sum(len(row) > 1 and holds_samples(row) for row in rows) > len(body) / 2
    ]
    if fitting == [",", BLANKS]:
        # The commas may be decimal ones.
        return max(fitting, key=lambda separator: sum(all(map(is_value, row)) for row in cuts[separator]))
    return fitting[0] if fitting else _ONE_COLUMN


def _comma_or_one_column(source: Source, lines: list[str], body: list[str]) -> str:
    """80,5 is two columns, or one number with a decimal comma."""
    heading = [line for line in lines if line.strip() and not _COMMA_NUMBER.fullmatch(line)]
    if names := [line for line in heading if not all(map(is_unit, line.split(",")))]:
        one_name = "," not in names[-1] or "," not in split_label(names[-1])[0]
        return _ONE_COLUMN if one_name else ","
    if not all("," in line for line in body):
        return _ONE_COLUMN
    firsts = [int(line.partition(",")[0][:30]) for line in body]
    if len(firsts) > _RISING_ROWS and firsts == sorted(set(firsts)):
        return ","
    raise RecordingError(
        source.path,
        f"{body[0].strip()[:40]!r} may be two columns or one number with a decimal comma; "
        "give --separator ',' for two or --separator ';' for one",
    )


def _first_sample_row(rows: list[list[str]]) -> int | None:
    """A title may hold numbers too, but only samples have no words where the body has values."""
    body = [row for row in rows if holds_samples(row)]
    body = body[len(body) // 2 :][-_BODY_LINES:]
    if not body:
        return None
    numeric = [
        column
        for column in range(max(map(len, body)))
        if sum(column < len(row) and is_value(row[column]) for row in body) > len(body) / 2
    ]

    def is_sample(row: list[str]) -> bool:
        cells = [row[column] for column in numeric if column < len(row)]
        return holds_samples(row) and all(is_value(cell) or is_missing(cell) for cell in cells)

    start = next((at + 1 for at, row in enumerate(rows) if is_names(row)), 0)
    if sum(map(is_sample, rows[:start])) > _NUMERIC_TITLES:
        start = 0
    first = next((at for at in range(start, len(rows)) if is_sample(rows[at])), None)
    # Bad samples at the start count too, or every later time would be early.
    while first and _is_bad_sample(rows[first - 1], body[0], under_names=bool(start)):
        first -= 1
    # Dashes right under the names are a rule, or units that are left open.
    if first is not None and (
        re.fullmatch(r"\s*-[-\s]*", "".join(rows[first])) or _is_numbering(rows[first])
    ):
        first += 1
    return first


def _is_bad_sample(row: list[str], sound: list[str], under_names: bool) -> bool:
    """Whether the row is blank, or begins as a `sound` one does and has a word for a value."""
    if len(row) != len(sound):
        return False
    if all(map(is_missing, row)):
        return True
    if is_comment(row) or is_units(row) or any(map(names_a_pressure, row)):
        return False
    if under_names:
        return row[0][:1].isdigit() or any(map(is_value, row[0].split()))
    return is_value(row[0]) and is_stamp(row[0]) == is_stamp(sound[0])


def _is_numbering(row: list[str]) -> bool:
    """How pandas heads an index and columns that have no names."""
    return row == ["", *map(str, range(len(row) - 1))]
