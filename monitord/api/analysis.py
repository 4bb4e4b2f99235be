"""`analyze`: the bedside engine on a file or on arrays."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from monitord.acquisition.recordings import recording as files
from monitord.acquisition.recordings.channel_names import kind_by_name
from monitord.acquisition.recordings.opening import open_recording
from monitord.acquisition.recordings.units import split_label
from monitord.api import arguments
from monitord.api.arrays import ArrayRecording
from monitord.api.errors import InputError, public_errors, warn_caller
from monitord.api.frames import HeldWaves
from monitord.api.recording import Recording
from monitord.api.result import Result
from monitord.reports.analysis.request import AnalysisRequest, choose_lines
from monitord.reports.analysis.run import READ_ROWS, run_engine, wave_names


def analyze(
    source: str | os.PathLike[str] | Mapping[str, ArrayLike] | pd.DataFrame | ArrayLike,
    *,
    rate_hz: float | None = None,
    arterial: str | int | Sequence[str | int] | None = None,
    pulmonary: str | int | Sequence[str | int] | None = None,
    respiration: str | int | None = None,
    monitor_filter_hz: float | None = None,
    units: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> Result:
    """Find beats and flush tests, correct the lines, and judge them, as `monitord analyze` does.

    Args:
        source: A path; an array, list or Series, which is one arterial line; a DataFrame or a mapping of
            names to arrays; or what `read` or `simulate` gave. NaN is a missing sample.
        rate_hz: Samples a second. Needed unless a file, a column such as `time_s` or an index gives it.
        arterial: The channels to analyse as arterial lines, by name or by number from 0.
        pulmonary: Likewise. If neither is given, channels are recognised by name, such as ABP and PAP.
            For a single array, either gives the line its kind and its name.
        respiration: A channel that shows the breaths, for a pulmonary line.
        monitor_filter_hz: The low-pass that the bedside monitor applied, from 4 to 200 Hz.
        units: Of the pressures, such as `"kPa"`. By default they are as labelled, or else mmHg.
        separator: Between the cells of a text file.
        encoding: Of a text file, such as `"cp1250"`.

    Raises:
        InputError: If an argument or the signal cannot be used. What had to be assumed is an `InputWarning`.
    """
    if monitor_filter_hz is not None:
        monitor_filter_hz = arguments.number("monitor_filter_hz", monitor_filter_hz, 4, 200)
    request = AnalysisRequest(
        arguments.channels("arterial", arterial),
        arguments.channels("pulmonary", pulmonary),
        None if respiration is None else arguments.channel("respiration", respiration),
        monitor_filter_hz,
        arguments.hints_of(rate_hz, units, separator, encoding),
    )
    with public_errors():
        recording, request = _opened(source, request)
        lines, signals = choose_lines(recording, request)
        waves = HeldWaves(wave_names(lines), signals.rate_hz)
        with TemporaryDirectory(prefix="monitord-") as folder:
            outcome = run_engine(recording, lines, signals, Path(folder), [waves])
            tables = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    warn_caller(recording.path, outcome.warnings)
    return Result(outcome, tables, waves.take_frame(), recording.path.absolute())


def _opened(source: Any, request: AnalysisRequest) -> tuple[files.Recording, AnalysisRequest]:
    hints = request.hints
    if isinstance(source, Recording):
        return source._reopened(hints), request
    if isinstance(source, str | os.PathLike):
        return open_recording(arguments.path_of("source", source), hints, READ_ROWS), request
    if hints.separator or hints.encoding:
        raise InputError(f"{'separator' if hints.separator else 'encoding'}: applies only to a file")
    if isinstance(source, Mapping | pd.DataFrame):
        return ArrayRecording(source, hints), request
    if isinstance(source, bytes) or not hasattr(source, "__len__"):
        raise arguments.wrong("source", "a path, an array, a DataFrame or a mapping of arrays", source)
    label, request = _one_line(source, request)
    return ArrayRecording({label: source}, hints), request


def _one_line(source: Any, request: AnalysisRequest) -> tuple[str, AnalysisRequest]:
    """A Series keeps its name, and is pulmonary if that says so."""
    asked = (*request.arterial, *request.pulmonary)
    if len(asked) > 1 or request.respiration is not None:
        raise InputError("source: it is one channel; give several as a mapping, such as {'ABP': a, 'PAP': b}")
    if isinstance(label := getattr(source, "name", None), str) and label.strip():
        is_known = asked or kind_by_name(split_label(label)[0])
        return label, request if is_known else replace(request, arterial=(0,))
    if asked and isinstance(asked[0], str):
        return asked[0], request
    return "PAP" if request.pulmonary else "ART", request
