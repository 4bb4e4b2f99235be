"""The parts of every streaming stage: the type of a block of samples, and a sliding history."""

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]
"""Pressures in mmHg. NaN marks a sample that is missing or invalid."""

MAX_BLOCK_S = 60.0
"""The most signal that the engine hands to a stage at once, which bounds what a history must hold."""

LOOK_BACK_S = 30.0
"""How far before the newest block a stage may still read. Every history pays for it in memory."""

UNDECIDED_S = 2.0
"""The stages that decide may be this far behind the newest block: they run once a second, in their turn."""


def highest(wave: Samples) -> float:
    """As `wave.max()`, which takes four times as long on an array as short as a beat."""
    return wave.item(wave.argmax())


def lowest(wave: Samples) -> float:
    return wave.item(wave.argmin())


def mean_of(wave: Samples) -> float:
    """As `wave.mean()`, at a third of its cost."""
    return float(np.add.reduce(wave)) / len(wave)


class History:
    """The recent past of a signal, addressed by the number of samples since its start."""

    def __init__(self, rate_hz: float, first: int = 0) -> None:
        self.rate_hz = rate_hz
        self.end = first
        self._kept = round((LOOK_BACK_S + UNDECIDED_S) * rate_hz)
        self._first = first
        self._spare = self._kept // 4
        self._buffer = np.empty(self._kept + self._spare)

    @property
    def start(self) -> int:
        """The oldest sample that can still be read."""
        return self._first

    def append(self, block: Samples) -> None:
        used = self.end - self._first
        if used + len(block) > len(self._buffer):
            tail = self._buffer[max(0, used - self._kept) : used]
            used = len(tail)
            # A new buffer leaves views valid. At one size, it fits where an old one was.
            self._buffer = np.empty(self._kept + max(len(block), self._spare))
            self._buffer[:used] = tail
            self._first = self.end - used
        self._buffer[used : used + len(block)] = block
        self.end += len(block)

    def read(self, start: int, stop: int) -> Samples:
        """A view of samples `start` to `stop`, cut short at the signal's beginning and its end."""
        first = self._first
        if not first <= start <= stop <= self.end:
            start = max(start, 0)
            stop = max(start, min(stop, self.end))
            if start < first:
                raise IndexError(f"sample {start} has left the history, which begins at {first}")
        return self._buffer[start - first : stop - first]
