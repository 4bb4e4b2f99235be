"""`read`: any recording as a mapping from its channels' names to pandas Series."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import pandas as pd

from monitord.acquisition.recordings import recording as files
from monitord.acquisition.recordings.channel_names import kind_by_name
from monitord.acquisition.recordings.opening import open_recording
from monitord.acquisition.recordings.units import mmhg_per
from monitord.api.arguments import hints_of, path_of
from monitord.api.display import html_table, text_table
from monitord.api.errors import in_python_words, public_errors, warn_caller
from monitord.reports.analysis.run import READ_ROWS


class Recording(Mapping[str, pd.Series]):
    """The channels of a recording by name, from `read` or `simulate`. `analyze` takes it as it is.

    Each is a Series at its own rate, indexed by `time_s`, with NaN in gaps and with `unit` and `rate_hz` in
    its `attrs`. Pressures are in mmHg. Samples are read from the file each time that they are asked for.
    """

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, opener: Callable[[files.Hints], files.Recording], hints: files.Hints) -> None:
        """Not public."""
        self._opener, self._hints = opener, hints
        self._file = opener(hints)
        self._channels: dict[str, tuple[files.Signals, str]] = {}
        self._columns: dict[int, str] = {}
        self._left_out: dict[int, files.RecordingError] = {}
        self._notes: dict[str, None] = {}
        names = self._file.names
        for column, name in enumerate(names):
            key = name if name and names.count(name) == 1 else f"{name} #{column}"
            try:
                self._channels[key], self._columns[column] = self._channel(column), key
            except files.RecordingError as error:
                # Such as the time, or a column of remarks. A pressure is never dropped in silence.
                self._left_out[column] = error
                if kind_by_name(name):
                    self._file.notes[f"left out {column}"] = f"left out: {error.cause}"
            self._new_notes()
        if not self._channels:
            raise next(reversed(self._left_out.values()), files.RecordingError(self._file.path, "no channel"))

    def _channel(self, column: int) -> tuple[files.Signals, str]:
        track, fault = self._file.tracks[column], None
        if kind_by_name(track.name) or mmhg_per(track.unit):
            try:
                return self._file.select([column]), "mmHg"
            except files.ChannelError as error:
                fault = error.cause
        # Respiration is the one channel that is taken in any unit and at any rate.
        signals = self._file.select([], respiration=column)
        if fault and kind_by_name(track.name):
            self._file.notes[f"as stored {column}"] = f"given as it is stored: {fault}"
        return signals, track.unit

    def _new_notes(self) -> list[str]:
        """Gathered after each channel, since the next one's notes replace them."""
        new = [note for note in self._file.notes.values() if note not in self._notes]
        self._notes |= dict.fromkeys(new)
        return new

    def _reopened(self, hints: files.Hints) -> files.Recording:
        """For an analysis, which gathers notes of its own. Its hints overrule those of `read`."""
        given = {key: value for key, value in asdict(hints).items() if value is not None}
        return self._opener(replace(self._hints, **given))

    def __getitem__(self, name: str) -> pd.Series:
        key = name if name in self._channels else self._key_like(name)
        signals, unit = self._channels[key]
        with public_errors():
            samples = np.concatenate([np.empty(0), *(block[:, 0] for block in signals.blocks())])
        warn_caller(self._file.path, self._new_notes())
        series = pd.Series(
            samples, pd.Index(np.arange(len(samples)) / signals.rate_hz, name="time_s"), name=key
        )
        series.attrs = {"unit": unit, "rate_hz": signals.rate_hz}
        return series

    def _key_like(self, name: str) -> str:
        """As `arterial` finds it: in any case, without a device's prefix, or by number."""
        try:
            if (column := self._file.find(name)) in self._left_out:
                raise self._left_out[column]
        except files.RecordingError as error:
            raise KeyError(in_python_words(error.cause)) from None
        return self._columns[column]

    def __contains__(self, name: object) -> bool:
        return name in self._channels

    def __iter__(self) -> Iterator[str]:
        return iter(self._channels)

    def __len__(self) -> int:
        return len(self._channels)

    def __repr__(self) -> str:
        return text_table(*self._overview())

    def _repr_html_(self) -> str:
        return html_table(*self._overview())

    def _overview(self) -> tuple[str, list[tuple[str, ...]]]:
        rows = [
            (name, unit, f"{signals.rate_hz:g} Hz", kind_by_name(name) or "")
            for name, (signals, unit) in self._channels.items()
        ]
        title = f"monitord.{type(self).__name__}: {self._file.path.name}"
        return title, [("channel", "unit", "rate", "recognised as"), *rows]


def read(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    units: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> Recording:
    """Open a file of any format that `monitord analyze` reads.

    Args:
        path: The file. A WFDB record is given by its `.hea` file or its bare name.
        rate_hz: Samples a second, where the file has neither a rate nor times.
        units: Of the pressures, such as `"kPa"`, whatever their labels say.
        separator: Between the cells of a text file.
        encoding: Of a text file, such as `"cp1250"`.

    Raises:
        InputError: If no channel can be read. What had to be assumed is an `InputWarning`.
    """
    opener = partial(open_recording, path_of("path", path).absolute(), block_rows=READ_ROWS)
    with public_errors():
        recording = Recording(opener, hints_of(rate_hz, units, separator, encoding))
    warn_caller(path, recording._notes)
    return recording
