"""Reads the HDF5 files of ICM+ (Cabeleira and others, "HDF5-based data format for archiving complex
neuro-monitoring data in traumatic brain injury patients").

Each dataset in the group `waves` is a channel, stored without its gaps. Its index, a dataset `NAME.index` or
an attribute, has a row for each continuous stretch. Pressures are in mmHg unless an attribute says otherwise.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from monitord.acquisition.recordings.extras import optional_library
from monitord.acquisition.recordings.recording import MAX_CHANNELS, Hints, RecordingError, Track
from monitord.acquisition.recordings.waves import Stretch, Wave, WaveRecording, explained
from monitord.core.samples import Samples

_FIELDS = ("startidx", "starttime", "length", "frequency")
"""Of the index. The time is in microseconds since 1970."""
_MOST_STRETCHES = 1_000_000
"""An index is read whole."""
_RATE_TOLERANCE = 1e-3
"""Between stretches, whose rates may have been measured."""


class IcmRecording(WaveRecording):
    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        h5py = optional_library("h5py", path, "HDF5")
        with explained(path, "this HDF5 file is damaged or cut short"):
            # It stays open for as long as its datasets are held.
            file = h5py.File(path, "r", locking=False)
            group = next((file[name] for name in file if name.casefold() == "waves"), None)
            if not isinstance(group, h5py.Group):
                held = ", ".join(repr(name[:40]) for name in islice(file, 10)) or "nothing"
                raise RecordingError(
                    path, f"this is HDF5, but has no group 'waves' as ICM+ writes; it has {held}"
                )
            datasets = dict(islice(_datasets(group, h5py), MAX_CHANNELS + 1))
            indexes = {name: _index(dataset) for name, dataset in datasets.items()}
            start_us = min((index[:, 1].min() for index in indexes.values() if len(index)), default=0.0)
            self.hold([self._wave(name, datasets[name], index, start_us) for name, index in indexes.items()])

    def _wave(self, name: str, dataset: Any, index: Samples, start_us: float) -> Wave:
        track = Track(name, _unit(dataset))
        if not len(index):
            return Wave(
                track, fault=f"has no index with {', '.join(_FIELDS)}, so its rate and gaps are unknown"
            )
        firsts, starts_us, lengths, rates_hz = index.T
        if not np.isfinite(index).all() or firsts.min() < 0 or (firsts + lengths).max() > dataset.size:
            return Wave(track, fault=f"has an index that points beyond its {dataset.size} samples")
        if np.ptp(rates_hz) > _RATE_TOLERANCE * rates_hz.max() or rates_hz.min() <= 0:
            return Wave(track, fault=f"has stretches at {rates_hz.min():g} Hz and at {rates_hz.max():g} Hz")
        track = replace(track, rate_hz=float(f"{rates_hz[lengths.argmax()]:.7g}"))
        starts_s = (starts_us - start_us) / 1e6
        stretches = list(map(Stretch, starts_s.tolist(), map(int, firsts), map(int, lengths)))

        def read(first: int, stop: int) -> Any:
            return dataset[tuple(slice(first, stop) if side == dataset.size else 0 for side in dataset.shape)]

        wave = self.in_stretches(track, stretches, read)
        if lengths.sum() < dataset.size:
            left = f"the index of {name!r} covers {lengths.sum():.0f} of its {dataset.size} samples"
            return replace(wave, note=left)
        return wave


def _datasets(group: Any, h5py: Any) -> Iterator[tuple[str, Any]]:
    """A composite such as the ECG is a group of its own."""
    found: list[tuple[str, Any]] = []
    group.visititems(lambda name, node: found.append((name, node)))
    for name, node in found:
        is_numbers = (
            isinstance(node, h5py.Dataset) and node.dtype.kind in "fiu" and node.size in (node.shape or ())
        )
        if is_numbers and not name.endswith((".index", ".quality")):
            yield name, node


def _attribute(dataset: Any, *names: str) -> Any:
    return next((dataset.attrs[key] for key in dataset.attrs if key.casefold() in names), None)


def _unit(dataset: Any) -> str:
    stated = _attribute(dataset, "units", "unit")
    unit = next(iter(np.ravel("" if stated is None else stated)), "")
    return (unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)).strip()


def _index(dataset: Any) -> Samples:
    """A row of `_FIELDS` for each stretch that has samples. Empty if there is no such table."""
    table = dataset.file.get(f"{dataset.name}.index")
    if table is None:
        table = _attribute(dataset, "index", "index table", "indextable")
    if table is None or np.size(table) > _MOST_STRETCHES:
        return np.empty((0, len(_FIELDS)))
    table = np.asarray(table)
    fields = {field.casefold(): field for field in table.dtype.names or ()}
    if fields.keys() >= set(_FIELDS):
        table = np.column_stack([table[fields[field]].ravel() for field in _FIELDS])
    if table.dtype.kind not in "fiu" or table.shape[-1:] != (len(_FIELDS),):
        return np.empty((0, len(_FIELDS)))
    rows: Samples = table.astype(float).reshape(-1, len(_FIELDS))
    return rows[rows[:, 2] > 0]
