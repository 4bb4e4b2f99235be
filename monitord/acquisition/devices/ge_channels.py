"""Turns a GE monitor's wave records into rows of a bed's channels. No I/O.

Each line is matched to a pressure channel by the label on the monitor's screen. A line whose label changes
or moves is blanked for a while, and lost records become rows of NaN.
"""

import numpy as np

from monitord.acquisition.devices import dri
from monitord.config.beds import BedSettings, LineSettings
from monitord.config.wiring import GE_PRESSURE_LABELS, GE_RESPIRATION_WAVES
from monitord.core.samples import Samples
from monitord.core.terms import LineKind

RATE_HZ = 100
"""Of every invasive pressure wave, by GE's specification."""
_RESPIRATION = dict(zip(GE_RESPIRATION_WAVES, ((9, 0.01), (13, 0.1), (14, 0.1), (15, 0.01)), strict=True))
"""The wave type of each, and the size of one count, by GE's specification."""
_ALIKE = {LineKind.ARTERIAL: ("ART", "ABP", "FEM", "UAC"), LineKind.PULMONARY: ("PA",)}
_NEUTRAL = ("unlabelled", "SP", "P1", "P2", "P3", "P4", "P5", "P6", "P7", "P8")
_BLANK_AFTER_CHANGE_S = 6
"""Long enough for the engine to treat the line as handled, and withdraw its correction."""
_LONGEST_COUNTED_LOSS_S = 2
"""A longer loss may be a step of the monitor's clock, so the jitter buffer times it by arrivals."""


class ChannelMap:
    """It outlives a connection, so a label that changes while the cable is out is noticed too."""

    def __init__(self, bed: BedSettings) -> None:
        self._lines = bed.lines
        respiration = bed.respiration_channel
        self._respiration = None if respiration is None else _RESPIRATION[str(respiration).upper()]
        self._columns = len(bed.channels)
        self._present: dict[int, str] = {}
        self._current: list[int | None] = [None] * len(bed.lines)
        self._last_seen: dict[str, tuple[int, str]] = {}
        self._blank = [0] * len(bed.lines)
        self._last_sent_s: int | None = None
        self._damaged = False

    @property
    def wave_types(self) -> list[int]:
        """Pressures first, because a monitor that cannot send them all drops the last."""
        pressures = sorted({dri.PRESSURE_WAVES[slot] for slot in self._current if slot is not None})
        return pressures + ([self._respiration[0]] if pressures and self._respiration else [])

    @property
    def fault(self) -> str:
        lost = [line for line, slot in zip(self._lines, self._current, strict=True) if slot is None]
        if not lost:
            return "the monitor gives no valid pressure"
        has = ", ".join(f"{label} on channel {slot}" for slot, label in self._present.items()) or "none"
        return f"no one pressure fits line {', '.join(line.name for line in lost)}; the monitor has {has}"

    def relabel(self, numerics: dri.Numerics) -> str:
        """What has changed for the bed's lines, if anything."""
        self._present = {
            slot: _label(each.label) for slot, each in enumerate(numerics.pressures) if each.present
        }
        changes = []
        for column, line in enumerate(self._lines):
            slot, before = self._find(line), self._last_seen.get(line.name)
            now = None if slot is None else (slot, self._present[slot])
            if before and now != before and (now or self._current[column] is not None):
                changes.append(f"the monitor's label for line {line.name} changed")
                self._blank[column] = _BLANK_AFTER_CHANGE_S * RATE_HZ
            if now:
                self._last_seen[line.name] = now
            self._current[column] = slot
        return "; ".join(changes)

    def note_damage(self) -> None:
        self._damaged = True

    def rows(self, waves: dri.DriWaves) -> Samples:
        """The record's samples, after NaN for anything lost before it."""
        chosen = [
            None if slot is None else waves.by_type.get(dri.PRESSURE_WAVES[slot]) for slot in self._current
        ]
        count = max((len(wave.counts) for wave in chosen if wave), default=0)
        rows = np.full((count, self._columns), np.nan)
        if not count:
            return rows
        for column, wave in enumerate(chosen):
            if wave:
                rows[: len(wave.counts), column] = wave.counts * dri.MMHG_PER_COUNT
            rows[: self._blank[column], column] = np.nan
            self._blank[column] = max(0, self._blank[column] - count)
        breath = self._respiration and waves.by_type.get(self._respiration[0])
        if self._respiration and breath and len(breath.counts):
            rows[:, -1] = breath.counts[np.arange(count) * len(breath.counts) // count] * self._respiration[1]
        lost = self._lost_before(waves.sent_s, count, any(wave.after_gap for wave in chosen if wave))
        return np.concatenate((np.full((lost, self._columns), np.nan), rows))

    def _lost_before(self, sent_s: int, count: int, flagged: bool) -> int:
        """The monitor does not say how long a gap was; its clock tells whole seconds, arrivals the rest."""
        last_s, damaged = self._last_sent_s, self._damaged
        self._last_sent_s, self._damaged = sent_s, False
        if last_s is None or not (flagged or damaged):
            return 0
        lost_s = sent_s - last_s - max(1, round(count / RATE_HZ))
        return lost_s * RATE_HZ if 0 < lost_s <= _LONGEST_COUNTED_LOSS_S else 1

    def _find(self, line: LineSettings) -> int | None:
        channel = line.source_channel
        if isinstance(channel, int):
            return channel if self._present.get(channel) in (*_ALIKE[line.kind], *_NEUTRAL) else None
        slots = [slot for slot, label in self._present.items() if label == channel.upper()]
        return slots[0] if len(slots) == 1 else None


def _label(code: int) -> str:
    if code > len(GE_PRESSURE_LABELS):
        return f"label {code}"
    return GE_PRESSURE_LABELS[code - 1] if code else _NEUTRAL[0]
