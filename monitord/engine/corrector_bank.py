"""Corrects the newest samples of many beds in one array operation.

A live block is a dozen samples, so alone it costs only calls. Between two decisions nothing about a bed's
correction changes. For that time it takes a seat in a bank with the beds of the same shape: a row in which
its samples gather, calibrated and corrected. They go into its own histories when something is to read them.
The bits are those that the bed would have computed alone.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitord.core.samples import History, Samples
from monitord.engine.signal import IMPOSSIBLE, BedSignals

_ROW_S = 1.0
"""A bed decides at least this often, and leaves its seat to do so."""
_FEWEST_TAPS = 12
"""numpy sums a shorter filter in another order when it runs alone."""
_NO_TAPS = np.empty(0)
_FLOAT = _NO_TAPS.dtype


class _Column(NamedTuple):
    measured: History
    calibration: tuple[float, float] | None
    taps: Samples = _NO_TAPS
    output: History | None = None


class Seat:
    __slots__ = ("_bank", "_columns", "_handed", "_room", "_row", "_waits_for", "held")

    def __init__(self, bank: "_Bank", columns: Sequence[_Column]) -> None:
        self._bank, self._columns = bank, columns
        self._row, self._room = bank.fill_row(columns), bank.room
        self._waits_for = -1
        self._handed = self._row * bank.width + bank.memory
        self.held = 0
        """Samples that the histories lack."""

    def take(self, block: Samples) -> bool:
        """False if it does not fit. So a bed's faulty block fails that bed alone."""
        bank, (count, columns) = self._bank, block.shape
        if not 0 < count <= self._room or columns != bank.columns or block.dtype != _FLOAT:
            return False
        if self._waits_for == bank.runs:
            bank.run()
        self._waits_for = bank.runs
        self._room -= count
        self.held += count
        bank.rows.append(self._row)
        bank.blocks.append(block)
        return True

    def hand_over(self) -> None:
        bank = self._bank
        if self._waits_for == bank.runs:
            bank.run()
        held = slice(self._handed, self._handed + self.held)
        self._handed, self.held = held.stop, 0
        for place, column in enumerate(self._columns):
            column.measured.append(bank.measured[place, held])
            if column.output:
                column.output.append(bank.output[place, held])

    def leave(self) -> None:
        self.hand_over()
        self._bank.free_rows.append(self._row)


class _Bank:
    """The rows lie end to end. Each begins with as much of the past as the longest filter remembers."""

    def __init__(self, rate_hz: float, lengths: tuple[int, ...]) -> None:
        self._lengths, self.columns = lengths, len(lengths)
        self.memory, self.room = max(lengths), math.ceil(_ROW_S * rate_hz)
        self.width = self.memory + self.room
        self.free_rows: list[int] = []
        self.rows: list[int] = []
        self.blocks: list[Samples] = []
        """With `rows`, what waits for the next run: a block a row at most."""
        self.runs = 0
        self._ends = np.zeros(0, int)
        self._gains, self._offsets = np.zeros((2, self.columns, 0))
        self._taps = np.zeros((self.columns, 0, self.memory))
        # A spare row, since a run reads as far for each bed as for the one with the longest block.
        self.measured, self.output = np.zeros((2, self.columns, self.width))

    def fill_row(self, columns: Sequence[_Column]) -> int:
        if not self.free_rows:
            self._grow()
        row = self.free_rows.pop()
        self._ends[row] = end = row * self.width + self.memory
        for place, (measured, calibration, taps, _) in enumerate(columns):
            # Adding minus zero changes no bit.
            self._gains[place, row], self._offsets[place, row] = calibration or (1.0, -0.0)
            if memory := max(0, len(taps) - 1):
                self._taps[place, row, : len(taps)] = taps
                self.measured[place, end - memory : end] = measured.read(measured.end - memory, measured.end)
        return row

    def run(self) -> None:
        if not self.rows:
            return
        rows, blocks = np.array(self.rows), self.blocks
        self.rows, self.blocks, self.runs = [], [], self.runs + 1
        counts, starts = np.fromiter(map(len, blocks), int), self._ends[rows]
        self._ends[rows] += counts
        steps = np.arange(counts.max())
        is_new = steps < counts[:, None]
        places, owners = (starts[:, None] + steps)[is_new], rows.repeat(counts)
        values = np.concatenate(blocks).T
        values = np.where(abs(values) < IMPOSSIBLE, values, np.nan)
        for column, length in enumerate(self._lengths):
            measured = self.measured[column]
            measured[places] = values[column] * self._gains[column, owners] + self._offsets[column, owners]
            if length:
                spans = sliding_window_view(measured, length - 1 + len(steps))[starts - length + 1]
                # Each output is then the same dot product as in `np.correlate`.
                windows = sliding_window_view(spans, length, axis=1)
                products = np.vecdot(windows, self._taps[column, rows, None, :length])
                self.output[column, places] = products[is_new]

    def _grow(self) -> None:
        had = len(self._ends)
        more = max(1, had)
        self.free_rows += range(had, had + more)
        self._ends = np.pad(self._ends, (0, more))
        self._gains, self._offsets = (
            np.pad(each, ((0, 0), (0, more))) for each in (self._gains, self._offsets)
        )
        self._taps = np.pad(self._taps, ((0, 0), (0, more), (0, 0)))
        padding = ((0, 0), (0, more * self.width))
        self.measured, self.output = np.pad(self.measured, padding), np.pad(self.output, padding)


class CorrectorBanks:
    def __init__(self) -> None:
        self._banks: dict[tuple[float, tuple[int, ...]], _Bank] = {}

    def seat(self, signals: BedSignals, calibrations: Sequence[tuple[float, float]]) -> Seat | None:
        """None while a corrector fades, and for a recursive one."""
        columns = []
        for signal, calibration in zip(signals.lines.values(), calibrations, strict=True):
            if signal.shown.is_idle:
                columns.append(_Column(signal.measured, calibration))
            elif (steady := signal.shown.steady_filter()) and len(steady[0]) >= _FEWEST_TAPS:
                columns.append(_Column(signal.measured, calibration, *steady))
            else:
                return None
        if signals.respiration:
            columns.append(_Column(signals.respiration, None))
        shape = columns[0].measured.rate_hz, tuple(len(column.taps) for column in columns)
        if shape not in self._banks:
            self._banks[shape] = _Bank(*shape)
        return Seat(self._banks[shape], columns)

    def run(self) -> None:
        for bank in self._banks.values():
            bank.run()
