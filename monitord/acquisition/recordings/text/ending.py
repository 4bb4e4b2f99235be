"""Drops a table's last line if it is a total, or was cut off inside a number, and so is no sample."""

import re
from collections.abc import Iterator

from monitord.acquisition.recordings.text.lines import split_row

_COMPARED_LINES = 50
"""Enough that equal decimals in all of them show a fixed format and not chance."""
_FIXED_POINT = re.compile(r"\s*-?(\d+)(?:[.,](\d*))?")
_SUMMARY = re.compile(
    r"((grand|sub) ?)?totale?|sum(me|a|ma)?|somme|gesamt\w*|ergebnis|average|mean|mittelwert|moyenne", re.I
)
_LEAST_FALL = 6
"""A lost digit divides a number by ten or more, and no pressure falls so in one sample."""


def with_sound_ending(
    chunks: Iterator[tuple[int, str]], separator: str, columns: list[int], notes: dict[str, str]
) -> Iterator[tuple[int, str]]:
    """The chunks, less a last line that is a total or that ends inside a number of one of `columns`."""
    last = next(chunks, None)
    if last is None:
        return
    for chunk in chunks:
        yield last
        last = chunk
    first_line, text = last
    lines = text.rstrip("\n").split("\n")
    *earlier, row = (split_row(line, separator) for line in lines[-_COMPARED_LINES:])
    number = first_line + len(lines) - 1
    if earlier and _is_total(row, earlier):
        notes["total"] = f"line {number}, the last, is a total and left out"
    elif earlier and not text.endswith("\n") and len(row) - 1 in columns and _is_cut(row, earlier):
        notes["cut"] = f"line {number}, the last, is cut short and left out"
    else:
        yield last
        return
    yield first_line, "\n".join(lines[:-1]) + "\n"


def _is_total(row: list[str], earlier: list[list[str]]) -> bool:
    return any(_SUMMARY.fullmatch(cell.strip(" :")) and cell not in earlier[-1] for cell in row)


def _is_cut(row: list[str], earlier: list[list[str]]) -> bool:
    """Its last number has lost a whole digit, or a decimal that all its neighbours have."""
    number = _FIXED_POINT.fullmatch(row[-1])
    others = [_FIXED_POINT.fullmatch(each[-1]) for each in earlier if len(each) == len(row)]
    neighbours = [each for each in others if each]
    if not (number and neighbours):
        return False
    whole, decimals = number.groups()
    previous = float(neighbours[-1][1])
    # Only a number of two digits or more can lose one and still be a number.
    if decimals is None and previous >= 10 and previous > _LEAST_FALL * float(whole):
        return True
    usual, *unusual = {len(each[2] or "") for each in neighbours}
    return not unusual and len(decimals or "") < usual
