"""Cuts a line of a table's heading into labels, and puts each over the column that it heads.

Counting from the left is not enough: between spaces a name or a stamp may hold a space itself, tabs may be
doubled to align the names, and R writes a first column of row names that has no label.
"""

import re
from collections.abc import Sequence

from monitord.acquisition.recordings.channel_names import is_time_name, kind_by_name
from monitord.acquisition.recordings.text.cells import BLANKS
from monitord.acquisition.recordings.text.lines import is_value, never_falls, split_row
from monitord.acquisition.recordings.text.numbers import is_missing, is_number
from monitord.acquisition.recordings.text.stamps import is_stamp
from monitord.acquisition.recordings.units import split_label

PADDING = " \t\u00a0\u200b\"'"
_STAMP_CELLS = 6
"""As in 14 Mar 2024 10:00:00 AM UTC."""
_DATE_NAME = re.compile(r"dat[aeou]|day|fecha|jour|tag|yy", re.IGNORECASE)
_CLOCK_NAME = re.compile(r"hour|heure|ora|tid|hh", re.IGNORECASE)


def names_a_pressure(label: str) -> bool:
    return bool(kind_by_name(split_label(label.strip(PADDING))[0]))


def cut_labels(line: str, separator: str) -> list[list[str]]:
    """The ways to read the line, the likeliest first and the plainest last."""
    line = re.sub(r"^\s*(#|%|//)+\s*(?=[^\s,;|])", "", line)
    ways = [split_row(line, separator)]
    if separator == BLANKS and '"' not in line:
        ways = [re.split(r"\s\s+|\t", line.strip()), re.findall(r"\S+(?: [\[(][^\])]*[\])])?", line)]
    elif separator == "\t":
        ways.insert(0, split_row(re.sub(r"(?<=\S)\t+(?=\S)", "\t", line), separator))
    return [[label.strip(PADDING) for label in way] for way in ways]


def placed_labels(line: str, separator: str, sample: str, rows: Sequence[list[str]]) -> list[str] | None:
    """A label for each cell of the `sample` line, if they can be matched. With `rows`, past row names too."""
    cells, ways = split_row(sample, separator), cut_labels(line, separator)
    phrased = [(ways[0], sample)] if ways[0] != ways[-1] else []
    for labels, aligned in ((ways[0], ""), *phrased, (ways[-1], "")):
        columns = _headed_cells(cells, labels, aligned) if separator == BLANKS else list(range(len(cells)))
        if len(columns) == len(labels) + 1 and _has_row_names(labels[0], columns[1], sample, rows, separator):
            columns = columns[1:]
        if len(columns) == len(labels):
            headed = dict(zip(columns, labels, strict=True))
            return [headed.get(at, "") for at in range(len(cells))]
    return None


def _headed_cells(cells: list[str], labels: list[str], aligned: str) -> list[int]:
    """One for each stamp, and for each phrase that single spaces hold together in the `aligned` line."""
    columns: list[int] = []
    at = 0
    while at < len(cells):
        runs = (cells[at : at + length] for length in range(_STAMP_CELLS, 1, -1))
        stamp = next((run for run in runs if not is_number(run[-1]) and is_stamp(" ".join(run))), [])
        pair = cells[max(0, at - 1) : at + 1]
        if stamp:
            date, clock, *_ = [*labels[len(columns) :], "", ""]
            if _DATE_NAME.search(date) and (is_time_name(clock) or _CLOCK_NAME.search(clock)):
                columns.append(at)
            columns.append(at + [":" in cell for cell in stamp].index(True))
        elif not at or " ".join(pair) not in aligned or all(is_value(c) or is_missing(c) for c in pair):
            columns.append(at)
        at += len(stamp) or 1
    return columns


def _has_row_names(label: str, column: int, sample: str, rows: Sequence[list[str]], separator: str) -> bool:
    """Whether the first `label` heads `column`. The spare cell could also be an unnamed last, or decimals."""
    rows = [row for row in rows if len(row) > column]
    if len({row[0] for row in rows}) < max(2, len(rows)):
        return False
    if separator == "," and not any("." in cell for row in rows for cell in row[1:]):
        return False
    if is_time_name(label):
        return is_stamp(rows[0][column]) or never_falls([row[column] for row in rows])
    quoted = sample.startswith('"') and sample.count('"') < 2 * len(rows[0])
    return quoted or (names_a_pressure(label) and rows[0][0].isdigit() and never_falls([r[0] for r in rows]))
