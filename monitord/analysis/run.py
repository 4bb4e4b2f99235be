"""Driving the bed engine from a recording."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from monitord.analysis.tables import Tables
from monitord.bedside.engine import BedEngine
from monitord.bedside.examination import examine
from monitord.config.beds import LineSettings
from monitord.errors import InputError
from monitord.recordings.opening import open_recording
from monitord.terms import LineKind

_NAMES = {LineKind.ARTERIAL: ("art", "abp", "bp"), LineKind.PULMONARY: ("pap", "pa")}


def analyze(
    path: Path, out: Path, arterial: Sequence[str], pulmonary: Sequence[str], rate_hz: float | None
) -> None:
    recording = open_recording(path, rate_hz)
    kinds = dict.fromkeys(arterial, LineKind.ARTERIAL) | dict.fromkeys(pulmonary, LineKind.PULMONARY)
    kinds = kinds or {
        name: kind for name in recording.names for kind in LineKind if name.casefold() in _NAMES[kind]
    }
    if not kinds:
        raise InputError(
            f"{path}: no pressure channel is recognised; name one with --arterial or --pulmonary"
        )
    signals = recording.select(list(kinds))
    lines = [
        LineSettings(name=name, kind=kind) for name, kind in zip(signals.names, kinds.values(), strict=True)
    ]
    engine = BedEngine("file", lines, signals.rate_hz, examiner=examine)
    out.mkdir(parents=True, exist_ok=True)
    with ExitStack() as files:
        tables = Tables(out, files)
        for block in signals.blocks():
            for event in engine.feed(block):
                tables.add(event)
        for event in engine.finish():
            tables.add(event)
        tables.finish()
