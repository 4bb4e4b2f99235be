"""Finding the separator, the names, the units and the first sample in the head of a table."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from monitord.recordings.channel_names import kind_by_name
from monitord.recordings.recording import MAX_CHANNELS, RecordingError, Track
from monitord.recordings.text.cells import BLANKS
from monitord.recordings.text.numbers import grouping_mark, is_missing, is_number
from monitord.recordings.text.source import TextSource
from monitord.recordings.text.stamps import is_stamp
from monitord.recordings.units import is_unit, mmhg_per, split_label

_SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_ONE_COLUMN = ";"
_HEAD_LINES = 400
_NUMERIC_TITLES = 10
"""With more rows of numbers than this above the names, the names are no header."""
_PADDING = " \t\u00a0\u200b\"'"
_COMMA_NUMBER = re.compile(r"\s*-?\d+(,\d+)?\s*")


@dataclass(frozen=True, slots=True)
class Layout:
    separator: str
    tracks: tuple[Track, ...]
    named: bool
    skipped_lines: int
    heading: tuple[str, ...]
    """The lines above the samples."""
    rows: tuple[list[str], ...]
    """The first rows of samples."""
    grouping: str


def split_row(line: str, separator: str) -> list[str]:
    if separator == BLANKS and '"' not in line:
        return line.split()
    if '"' not in line:
        return line.split(separator)
    line = line.strip() if separator == BLANKS else line
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell) or cell.strip().casefold() == "nan"


def is_comment(row: list[str]) -> bool:
    return row[0].lstrip().startswith(("#", "%", "//")) and not is_missing(row[0])


def find_layout(source: TextSource, separator: str | None) -> Layout:
    lines = source.head.split("\n")[:_HEAD_LINES]
    declared = re.fullmatch(r'"?sep=([^\w"])"?', lines[0], re.IGNORECASE)
    separator = separator or (declared[1] if declared else _find_separator(source, lines))
    rows = [split_row(line, separator) for line in lines]
    if (widest := max(map(len, rows))) > MAX_CHANNELS:
        raise RecordingError(source.path, f"it has {widest} columns; the limit is {MAX_CHANNELS}")
    first = _first_sample_row(rows)
    if first is None:
        raise RecordingError(source.path, f"no rows of samples are found in its first {_HEAD_LINES} lines")
    samples = [row for row in rows[first:] if _holds_samples(row)]
    width = Counter(map(len, samples)).most_common(1)[0][0]
    filled = max(at + 1 for row in samples for at, cell in enumerate(row[:width]) if cell.strip())
    tracks = _find_tracks(lines[:first], separator, filled)
    if tracks and len(tracks) < filled:
        raise RecordingError(
            source.path,
            f"line {first + 1} has {filled} cells under {len(tracks)} names; name every column, and with "
            "decimal commas use another separator (see --separator)",
        )
    numbered = tuple(Track(str(column)) for column in range(width))
    grouping = grouping_mark(cell for row in samples[:100] for cell in row[:32])
    return Layout(
        separator, tracks or numbered, bool(tracks), first, tuple(lines[:first]), tuple(samples), grouping
    )


def _holds_samples(row: list[str]) -> bool:
    return any(map(is_value, row[:32])) and not is_comment(row)


def _find_separator(source: TextSource, lines: list[str]) -> str:
    """The first that cuts most of the later lines into several cells, with a value among them."""
    body = [line for line in lines if line.strip(' \t;,|"')]
    body = body[len(body) // 2 :][-50:]
    if body and all(_COMMA_NUMBER.fullmatch(line) for line in body) and "," in "".join(body):
        return _comma_or_one_column(source, lines, body)
    cuts = {separator: [split_row(line, separator) for line in body] for separator in _SEPARATORS}
    fitting = [
        separator
        for separator, rows in cuts.items()
        if sum(len(row) > 1 and _holds_samples(row) for row in rows) > len(body) / 2
    ]
    if fitting == [",", BLANKS]:
        # The commas may be decimal ones.
        return max(fitting, key=lambda separator: sum(all(map(is_value, row)) for row in cuts[separator]))
    return fitting[0] if fitting else _ONE_COLUMN


def _comma_or_one_column(source: TextSource, lines: list[str], body: list[str]) -> str:
    """80,5 is two columns, or one number with a decimal comma."""
    heading = [line for line in lines if line.strip() and not _COMMA_NUMBER.fullmatch(line)]
    if names := [line for line in heading if not all(map(is_unit, line.split(",")))]:
        one_name = "," not in names[-1] or "," not in split_label(names[-1])[0]
        return _ONE_COLUMN if one_name else ","
    if not all("," in line for line in body):
        return _ONE_COLUMN
    firsts = [int(line.partition(",")[0][:30]) for line in body]
    if len(firsts) > 20 and firsts == sorted(set(firsts)):
        return ","
    raise RecordingError(
        source.path,
        f"{body[0].strip()[:40]!r} may be two columns or one number with a decimal comma; "
        "give --separator ',' for two or --separator ';' for one",
    )


def _first_sample_row(rows: list[list[str]]) -> int | None:
    """A title may hold numbers too, but only samples have no words where the body has values."""
    body = [row for row in rows if _holds_samples(row)]
    body = body[len(body) // 2 :][-50:]
    if not body:
        return None
    numeric = [
        column
        for column in range(max(map(len, body)))
        if sum(column < len(row) and is_value(row[column]) for row in body) > len(body) / 2
    ]

    def is_sample(row: list[str]) -> bool:
        cells = [row[column] for column in numeric if column < len(row)]
        return _holds_samples(row) and all(is_value(cell) or is_missing(cell) for cell in cells)

    def is_names(row: list[str]) -> bool:
        return not any(map(is_value, row)) and any(kind_by_name(_track(cell, "").name) for cell in row)

    def is_spoilt_sample(row: list[str]) -> bool:
        has_figures = any(map(is_value, "".join(row[:1]).split()))
        return len(row) == len(body[0]) and has_figures and not is_comment(row)

    start = next((at + 1 for at, row in enumerate(rows) if is_names(row)), 0)
    if sum(map(is_sample, rows[:start])) > _NUMERIC_TITLES:
        start = 0
    first = next((at for at in range(start, len(rows)) if is_sample(rows[at])), None)
    # Bad samples at the start count too, or every later time would be early.
    while first and (
        _is_blank_sample(rows[first - 1], len(body[0])) or (start and is_spoilt_sample(rows[first - 1]))
    ):
        first -= 1
    # Dashes right under the names are a rule, or units that are left open.
    if first is not None and re.fullmatch(r"\s*-[-\s]*", "".join(rows[first])):
        first += 1
    return first


def _is_blank_sample(row: list[str], width: int) -> bool:
    return len(row) == width and all(map(is_missing, row))


def _find_tracks(heading: list[str], separator: str, filled: int) -> tuple[Track, ...]:
    """From the row of names, and any row of units near it."""
    rows = [_heading_cells(line, separator) for line in heading]
    rows = [row for row in rows if any(re.search(r"[^\W\d_]", cell) for cell in row)]
    unit_rows = [row for row in rows if _is_units(row)]
    others = [row for row in rows if not _is_units(row) and len(row) >= min(2, filled)]
    wide = [row for row in others if len(row) >= filled]
    known = [row for row in wide if any(kind_by_name(_track(cell, "").name) for cell in row)]
    units = unit_rows[-1] if unit_rows else []
    names = (known or wide or others or [[""] * len(units)])[-1]
    return tuple(
        _track(label or str(column), units[column] if column < len(units) else "")
        for column, label in enumerate(names)
    )


def _heading_cells(line: str, separator: str) -> list[str]:
    line = re.sub(r"^\s*(#|%|//)+\s*(?=[^\s,;|])", "", line)
    if separator == BLANKS and '"' not in line:
        return [cell.strip(_PADDING) for cell in re.findall(r"\S+(?: [\[(][^\])]*[\])])?", line)]
    return [cell.strip(_PADDING) for cell in split_row(line, separator)]


def _is_units(row: list[str]) -> bool:
    if any(kind_by_name(cell) for cell in row if cell != "Pa"):
        return False
    cells = [cell for cell in row if cell]
    return any(map(mmhg_per, cells)) or 2 * sum(map(is_unit, cells)) > len(cells)


def _track(label: str, unit: str) -> Track:
    name, unit_in_label = split_label(label.strip(_PADDING))
    unit = unit.strip("[]() ")
    return Track(name, unit_in_label or ("" if is_missing(unit) else unit), label=label)
