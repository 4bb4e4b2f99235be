"""Reads the headings of a LabChart export: lines of `Key=` with a cell for each channel, above every block.

A block is a stretch between a start and a stop. Its times begin anew, and its heading dates it.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from monitord.acquisition.recordings.recording import Track
from monitord.acquisition.recordings.text.heading import stated_rates_hz
from monitord.acquisition.recordings.text.lines import never_falls, split_row, without_padding
from monitord.acquisition.recordings.text.numbers import number_or_nan
from monitord.acquisition.recordings.units import mmhg_per

_HEADING = re.compile(r'((?:^[ "]*[A-Za-z]+=.*\n)+)', re.MULTILINE)


@dataclass(frozen=True, slots=True)
class Block:
    line: int = 0
    start_s: float = 0.0
    """Since the first sample of the file. NaN if a heading has no date."""


def is_key(row: list[str]) -> bool:
    return bool(row) and row[0].rstrip().endswith("=")


def labchart_tracks(heading: Sequence[str], separator: str, samples: list[list[str]]) -> list[Track]:
    """The rows may begin with a time and a date, or not. Empty for any other heading."""
    if not samples or not (channels := _channels(_keys(heading, separator))):
        return []
    width = max(sum(not cell.lstrip().startswith("#") for cell in without_padding(row)) for row in samples)
    firsts = [row[0] for row in samples]
    leading = max(width - len(channels), int(len(set(firsts)) == len(firsts) and never_falls(firsts)))
    return [Track("time", label="time")] * leading + channels


def in_blocks(
    chunks: Iterator[tuple[int, str]],
    heading: Sequence[str],
    separator: str,
    columns: list[int],
    notes: dict[str, str],
) -> Iterator[tuple[Block, int, str]]:
    """Each chunk with its block, less those in which `columns`, counted from the end, are not as at first."""
    first = _keys(heading, separator)
    if not _channels(first):
        yield from ((Block(), *chunk) for chunk in chunks)
        return
    block, above, origin_s, alike = Block(), list(heading), None, True
    for line, text in chunks:
        for at, piece in enumerate(_HEADING.split(text) if "=" in text else [text]):
            if at % 2:
                above += piece.splitlines()
            elif above and piece.strip():
                start_s = _start_s(_keys(above, separator), split_row(piece.partition("\n")[0], separator))
                origin_s = start_s if origin_s is None else origin_s
                block = Block(line, start_s - origin_s)
                alike = _settings(above, separator, columns) == _settings(heading, separator, columns)
                if not alike:
                    unlike = "blocks with another rate, channel or unit than the first"
                    notes.setdefault("other block", f"{unlike}, such as from line {line}, are left out")
                above = []
            if alike and piece and not above:
                yield block, line, piece
            line += piece.count("\n")


def _keys(heading: Sequence[str], separator: str) -> dict[str, list[str]]:
    rows = ([cell.strip() for cell in split_row(line, separator)] for line in heading)
    return {row[0]: row[1:] for row in rows if is_key(row)}


def _channels(keys: dict[str, list[str]]) -> list[Track]:
    units = {at: cell.rpartition(" ")[2] for at, cell in enumerate(keys.get("Range=", []))}
    units |= {at: cell for at, cell in enumerate(keys.get("UnitName=", [])) if cell not in ("", "*")}
    names = without_padding(keys.get("ChannelTitle=", []))
    return [Track(name, units.get(at, ""), label=name) for at, name in enumerate(names)]


def _settings(heading: Sequence[str], separator: str, columns: list[int]) -> object:
    channels = _channels(_keys(heading, separator))
    chosen = [(channels[at].name, mmhg_per(channels[at].unit)) for at in columns if -at <= len(channels)]
    return stated_rates_hz(heading, separator), len(channels), chosen


def _start_s(keys: dict[str, list[str]], row: list[str]) -> float:
    """The date is a spreadsheet's day, and the block's own even if only its later part was exported."""
    start_s = 86400 * number_or_nan("".join(keys.get("ExcelDateTime=", [])[:1]))
    timed = "StartOfBlock" in keys.get("TimeFormat=", []) and len(row) > len(_channels(keys))
    return start_s + (into_s if timed and not math.isnan(into_s := number_or_nan(row[0])) else 0)
