"""Presents a MATLAB file as a recording, in whichever layout it has."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from monitord.acquisition.recordings.matlab import exports
from monitord.acquisition.recordings.matlab.variables import Variables, load_variables
from monitord.acquisition.recordings.matlab.workspace import Found, Workspace
from monitord.acquisition.recordings.recording import MAX_CHANNELS, Hints, RecordingError
from monitord.acquisition.recordings.waves import Wave, WaveRecording, explained
from monitord.acquisition.recordings.wfdb_header import Header, read_header


class MatlabRecording(WaveRecording):
    def __init__(self, path: Path, hints: Hints, header: Header | None = None) -> None:
        """`header` is a WFDB header that names this file."""
        super().__init__(path, hints)
        variables = load_variables(path)
        with explained(path, "its variables do not fit together"):
            self.hold([self._wave(each) for each in islice(self._found(variables, header), MAX_CHANNELS + 1)])
        if not self.tracks:
            names = ", ".join(repr(name[:40]) for name in islice(variables, 10)) or "nothing that can be read"
            raise RecordingError(
                path,
                f"it holds no long vector or matrix of numbers, only {names}. "
                "A table or timetable can be read only by MATLAB; save its columns as vectors",
            )

    def _found(self, variables: Variables, header: Header | None) -> Iterator[Found]:
        if variables.keys() >= exports.LABCHART:
            return exports.labchart_waves(self.path, variables)
        if hasattr(variables.get("val"), "shape"):
            info, beside = self.path.with_suffix(".info"), self.path.with_suffix(".hea")
            if info.is_file() and not header:
                return exports.physionet_waves(self.path, variables, exports.scales_in_info(info))
            if header or beside.is_file():
                scales = exports.scales_in_header(
                    header or read_header(beside), variables["val"].dtype == "u1"
                )
                return exports.physionet_waves(self.path, variables, scales)
            if len(variables) == 1 and not self.hints.units:
                raise RecordingError(
                    self.path,
                    f"'val' holds PhysioNet's raw counts, whose gains are in {info.name} or {beside.name}, "
                    "and neither is beside it. If it holds pressures, give --units and --rate",
                )
        return Workspace(variables, self.hints).waves()

    def _wave(self, found: Found) -> Wave:
        if found.fault:
            return Wave(found.track, fault=found.fault)
        wave = self.in_stretches(found.track, found.stretches, found.read)
        return replace(wave, note=wave.note or found.note)

    def _mmhg_per_unit(self, column: int) -> float:
        self._check_faults([column])
        if not (self.tracks[column].unit or self.hints.units):
            name = self.names[column]
            self.notes[f"unit {column}"] = f"{name!r} has no unit and is read as mmHg; --units gives another"
        return super()._mmhg_per_unit(column)
