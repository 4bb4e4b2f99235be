"""What a probe has found, and its wording: a listing for each bed, and a table to paste."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from monitord.config.toml_writing import assignments
from monitord.core.plain_text import terminal_text
from monitord.core.samples import Samples

_HEADINGS = ("WAVE", "RATE", "BLOCK", "SCALE", "RANGE", "NOTE")
_MOST_FAULTS = 10
"""Listed for a bed. The first are the telling ones."""


@dataclass(frozen=True, slots=True)
class WaveFound:
    name: str
    rate_hz: float
    block_s: float
    scale: str
    values: Samples
    note: str = ""


@dataclass
class BedFound:
    name: str
    source: dict[str, Any]
    """The keys of its `source`."""
    waves: list[WaveFound] = field(default_factory=list)
    lines: list[dict[str, Any]] = field(default_factory=list)
    respiration: str = ""
    advice: list[str] = field(default_factory=list)
    """Comments for its table."""
    rate_hz: float = 0.0
    rows: Samples = field(default_factory=lambda: np.empty((0, 0)))
    """What the driver gives a bed with these lines."""
    faults: dict[str, float] = field(default_factory=dict)
    """What it says meanwhile, and when first."""


@dataclass
class Survey:
    beds: list[BedFound] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sections: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Other tables that the beds need."""

    def text(self) -> str:
        lines = [line for bed in self.beds for line in _listing(bed)] + self.notes
        if usable := [bed for bed in self.beds if bed.waves]:
            lines += [""] * bool(self.notes) + ["# For the configuration:"]
            for name, keys in self.sections.items():
                lines += [f"[{name}]", *assignments(keys), ""]
            ids: list[str] = []
            for bed in usable:
                ids.append(_bed_id(bed.name, ids))
                lines += _table(bed, ids[-1])
        return "\n".join(map(terminal_text, lines)).strip()


def write_rows(bed: BedFound, path: Path) -> None:
    """As a recording that `analyze` reads."""
    with path.open("x", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time_s", *(line["name"] for line in bed.lines)])
        for number, row in enumerate(bed.rows[:, : len(bed.lines)]):
            cells = ("" if np.isnan(value) else f"{value:.7g}" for value in row)
            writer.writerow([f"{number / bed.rate_hz:.7f}", *cells])


def _listing(bed: BedFound) -> Iterator[str]:
    yield f"{bed.name}{'' if bed.waves else ': no pressure or respiration wave'}"
    table = [_HEADINGS, *map(_cells, bed.waves)] if bed.waves else []
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
    for line, values in zip(bed.lines, bed.rows.T, strict=False):
        missing = np.isnan(values)
        gaps = int((np.diff(missing.astype(int), prepend=0) > 0).sum())
        lost = f"{missing.sum() / bed.rate_hz:.2f} s missing in {gaps} gap{'s' * (gaps != 1)}"
        whole = f"{len(values) / bed.rate_hz:.1f} s"
        yield f"  line {line['name']} gets {whole}, {lost if gaps else 'without a gap'}"
    for fault, time_s in list(bed.faults.items())[:_MOST_FAULTS]:
        yield f"  at {time_s:.1f} s: {fault}"
    yield ""


def _cells(wave: WaveFound) -> tuple[str, ...]:
    present = wave.values[~np.isnan(wave.values)]
    return (
        wave.name,
        f"{wave.rate_hz:g} Hz" if wave.rate_hz else "?",
        f"{wave.block_s:.3g} s" if wave.block_s else "-",
        wave.scale or "-",
        f"{present.min():.1f} to {present.max():.1f}" if len(present) else "none valid",
        wave.note,
    )


def _table(bed: BedFound, bed_id: str) -> list[str]:
    lines = ["[[beds]]", *assignments({"id": bed_id, "source": bed.source})]
    if bed.respiration:
        lines += assignments({"respiration_channel": bed.respiration})
    for line in bed.lines:
        lines += ["[[beds.lines]]", *assignments(line)]
    advice = [f"# {each}" for each in bed.advice]
    return [*(lines if bed.lines else [f"# {line}" for line in lines]), *advice, ""]


def _bed_id(name: str, taken: list[str]) -> str:
    stem = "-".join(re.findall("[a-z0-9]+", name.lower()))[-28:].lstrip("-") or "bed"
    names = (stem, *(f"{stem}-{number}" for number in range(2, len(taken) + 3)))
    return next(each for each in names if each not in (*taken, "system"))
