"""Runs a simulated bed and writes CSV files: what was measured, and the true pressure, beats and line."""

import csv
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from monitord.acquisition.recordings.writing import CsvWriter
from monitord.core.errors import InputError
from monitord.simulation import truth
from monitord.simulation.bed import SimulatedBed

_RESPIRATION = "RESP"
_BLOCK_S = 20
"""One page of the simulator, so that memory does not grow with the duration."""
_TRUTHS = ("true", "beats", "flushes", "line")


def write_simulation(bed: SimulatedBed, duration_s: float, out: Path, inputs: Iterable[Path]) -> list[Path]:
    """`out` is the recording's `.csv` file, or a folder for it. Files appear only when all are complete."""
    recording = out if out.suffix.lower() == ".csv" else out / "recording.csv"
    targets = {"recording": recording} | {name: recording.with_suffix(f".{name}.csv") for name in _TRUTHS}
    for path in inputs:
        if path.resolve() in [target.resolve() for target in targets.values()]:
            raise InputError(f"{path}: the simulation would replace this recording; give another --out")
    if recording.parent.is_file() or any(target.is_dir() for target in targets.values()):
        raise InputError(f"{out}: --out must be a folder, or a file whose name ends in .csv")
    recording.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=recording.parent) as name:
        folder = Path(name)
        _append(folder / "flushes.csv", [truth.FLUSH_COLUMNS, *truth.flush_rows(bed, duration_s)])
        _append(folder / "line.csv", [truth.LINE_COLUMNS, *truth.line_rows(bed, duration_s)])
        _write_signals(bed, round(duration_s * bed.rate_hz), folder)
        for stem, target in targets.items():
            (folder / f"{stem}.csv").replace(target)
    return list(targets.values())


def _write_signals(bed: SimulatedBed, count: int, folder: Path) -> None:
    measured = CsvWriter(folder / "recording", [*bed.kinds, _RESPIRATION], bed.rate_hz)
    true = CsvWriter(folder / "true", list(bed.kinds), bed.rate_hz)
    beats = truth.TrueBeats(bed)
    _append(folder / "beats.csv", [truth.BEAT_COLUMNS])
    step = round(_BLOCK_S * bed.rate_hz)
    for first in range(0, count, step):
        stretch = bed.advance(min(step, count - first))
        measured.write(np.column_stack((stretch.measured, stretch.respiration)))
        true.write(stretch.true)
        _append(folder / "beats.csv", beats.rows(stretch))
    measured.finish()
    true.finish()


def _append(path: Path, rows: Iterable[Sequence[str | float]]) -> None:
    with path.open("a", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
