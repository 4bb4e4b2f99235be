"""The base of readers whose files keep each channel apart, with a rate and gaps of its own.

Such a reader describes each channel as a `Wave`, a stream of pieces from the recording's start. The chosen
ones are read side by side, at the rate of the first.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitord.acquisition.recordings.recording import (
    BLOCK_ROWS,
    MAX_CHANNELS,
    ChannelError,
    Recording,
    RecordingError,
    Signals,
    Track,
    missing_blocks,
)
from monitord.core.samples import Samples

_LEAST_GAP_SAMPLES = 0.9
"""A stretch that starts nearer than this to its place is on time, since stamps are rounded."""


@dataclass(frozen=True, slots=True)
class Wave:
    track: Track
    length: int = 0
    pieces: Callable[[], Iterator[Samples]] = lambda: iter(())
    fault: str = ""
    """Why it cannot be read, which matters only if it is chosen."""
    note: str = ""
    """What had to be assumed of it. Likewise."""


class Stretch(NamedTuple):
    """Samples that were recorded without a break: `length` from the stored sample `first` on."""

    start_s: float
    first: int
    length: int


class WaveRecording(Recording):
    def hold(self, waves: Sequence[Wave]) -> None:
        if len(waves) > MAX_CHANNELS:
            raise RecordingError(self.path, f"it has more than {MAX_CHANNELS} channels, which is the limit")
        self._waves = waves
        self.tracks = tuple(wave.track for wave in waves)

    def _check_rates(self, columns: list[int]) -> None:
        self._check_faults(columns)
        super()._check_rates(columns)

    def _check_faults(self, columns: list[int]) -> None:
        for wave in (self._waves[column] for column in columns):
            if wave.fault:
                raise ChannelError(self.path, f"channel {wave.track.name!r} {wave.fault}")

    def _signals(self, columns: list[int]) -> Signals:
        self._check_faults(columns)
        chosen = [self._waves[column] for column in columns]
        self.notes |= {wave.note: wave.note for wave in chosen if wave.note}
        rates_hz = [wave.track.rate_hz or 0.0 for wave in chosen]
        ratios = [rate_hz / rates_hz[0] for rate_hz in rates_hz]
        # A respiration wave of another rate does not prolong the pressures.
        length = max(wave.length for wave, ratio in zip(chosen, ratios, strict=True) if ratio == 1)
        return Signals(rates_hz[0], (), length, lambda: _joined(chosen, ratios, length))

    def in_stretches(
        self, track: Track, stretches: Sequence[Stretch], read: Callable[[int, int], ArrayLike]
    ) -> Wave:
        """`read` gives the stored samples from one number up to another. Of an overlap, the first is kept."""
        rate_hz, due, plan = track.rate_hz or 0.0, 0, []
        for start_s, first, count in sorted(stretches):
            late = round(start_s * rate_hz) - due
            late = 0 if abs(start_s * rate_hz - due) < _LEAST_GAP_SAMPLES else late
            plan.append((late, first + min(count, max(0, -late)), first + count))
            due += max(0, late + count)

        def pieces() -> Iterator[Samples]:
            gaps_s = [max(0, late) / rate_hz for late, _, _ in plan]
            self.check_gaps(gaps_s, due / rate_hz - sum(gaps_s))
            for late, first, stop in plan:
                yield from missing(late)
                for at in range(first, stop, BLOCK_ROWS):
                    with explained(self.path, f"the samples of {track.name!r} are damaged"):
                        values = np.array(read(at, min(stop, at + BLOCK_ROWS)), float)
                    if late < 0 and at == first:
                        values[0] = np.nan
                    yield values

        overlaps = any(late < 0 for late, _, _ in plan)
        return Wave(track, due, pieces, note=f"parts of {track.name!r} overlap; the first is kept" * overlaps)


@contextmanager
def explained(path: Path, what: str) -> Iterator[None]:
    """Libraries meet a damaged file with any kind of exception."""
    try:
        with np.errstate(all="ignore"):
            yield
    except RecordingError:
        raise
    except Exception as error:
        raise RecordingError(path, f"{what} ({str(error)[:200] or type(error).__name__})") from error


def missing(count: int) -> Iterator[Samples]:
    return (block[:, 0] for block in missing_blocks(count, 1))


def _joined(chosen: list[Wave], ratios: list[float], length: int) -> Iterator[Samples]:
    cursors = [_Cursor(wave.pieces()) for wave in chosen]
    step = max(1, int(BLOCK_ROWS / 2 / max(ratios)))
    for first in range(0, length, step):
        rows = np.arange(first, min(length, first + step))
        yield np.column_stack(
            [cursor.take((rows * ratio).astype(int)) for cursor, ratio in zip(cursors, ratios, strict=True)]
        )


class _Cursor:
    """Reads a stream of pieces at rising sample numbers. Past its end all is missing."""

    def __init__(self, pieces: Iterator[Samples]) -> None:
        self._pieces = pieces
        self._held: Samples = np.empty(0)
        self._first = 0

    def take(self, places: NDArray[np.int_]) -> Samples:
        parts, end, last = [self._held], self._first + len(self._held), int(places[-1])
        while end <= last:
            piece = next(self._pieces, None)
            parts.append(np.full(last + 1 - end, np.nan) if piece is None else piece)
            end += len(parts[-1])
        held, first = np.concatenate(parts) if len(parts) > 1 else self._held, self._first
        self._held, self._first = held[last - first :], last
        return held[places - first]
