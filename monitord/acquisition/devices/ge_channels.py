"""Turns a GE monitor's wave records into rows of a bed's channels. No I/O.

Each line is matched to a pressure channel by the label on the monitor's screen. A line whose label changes
or moves is blanked for a while, and so is one for as long as the monitor does not vouch for its pressure.
Lost records become rows of NaN.
"""

import numpy as np

from monitord.acquisition.devices import dri
from monitord.acquisition.devices.ge_losses import LossCounter
from monitord.acquisition.devices.interfaces import BLANK_AFTER_CHANGE_S
from monitord.config.beds import BedSettings, LineSettings
from monitord.config.wiring import GE_PRESSURE_LABELS, GE_RESPIRATION_WAVES
from monitord.core.samples import Samples
from monitord.core.terms import LineKind

_RESPIRATION = dict(zip(GE_RESPIRATION_WAVES, ((9, 0.01), (13, 0.1), (14, 0.1), (15, 0.01)), strict=True))
"""The wave type of each, and the size of one count, by GE's specification."""
LABELS_OF_KIND = {LineKind.ARTERIAL: ("ART", "ABP", "FEM", "UAC"), LineKind.PULMONARY: ("PA",)}
_NEUTRAL = ("unlabelled", "SP", "P1", "P2", "P3", "P4", "P5", "P6", "P7", "P8")


class ChannelMap:
    """It outlives a connection, so a label that changes while the cable is out is noticed too."""

    def __init__(self, bed: BedSettings) -> None:
        self._lines = bed.lines
        respiration = bed.respiration_channel
        self._respiration = None if respiration is None else _RESPIRATION[str(respiration).upper()]
        self._columns = len(bed.channels)
        self._present: dict[int, dri.PressureChannel] = {}
        self._current: list[int | None] = [None] * len(bed.lines)
        self._last_seen: dict[str, tuple[int, str]] = {}
        self._blank = [0] * len(bed.lines)
        self._losses = LossCounter()

    @property
    def wave_types(self) -> list[int]:
        """Pressures first, because a monitor that cannot send them all drops the last."""
        pressures = sorted({dri.PRESSURE_WAVES[slot] for slot in self._current if slot is not None})
        return pressures + ([self._respiration[0]] if pressures and self._respiration else [])

    @property
    def fault(self) -> str:
        pairs = list(zip(self._lines, self._current, strict=True))
        faults = [
            f"line {line.name} is {state} on the monitor"
            for line, slot in pairs
            if slot is not None and (state := _unusable(self._present[slot]))
        ]
        if lost := ", ".join(line.name for line, slot in pairs if slot is None):
            has = ", ".join(_describe(slot, each) for slot, each in self._present.items()) or "none"
            faults.append(f"no one pressure fits line {lost}; the monitor has {has}")
        return "; ".join(faults) or "the monitor gives no valid pressure"

    def relabel(self, numerics: dri.Numerics) -> str:
        """What has changed for the bed's lines, if anything."""
        self._present = {slot: each for slot, each in enumerate(numerics.pressures) if each.present}
        idle = [(slot, _label(each)) for slot, each in self._present.items() if _is_idle(each)]
        changes = []
        for column, line in enumerate(self._lines):
            slot, before = self._find(line), self._last_seen.get(line.name)
            now = None if slot is None else (slot, _label(self._present[slot]))
            gone = self._current[column] is not None and before not in idle
            if before and now != before and (now or gone):
                changes.append(f"the monitor's label for line {line.name} changed")
                self._blank[column] = BLANK_AFTER_CHANGE_S * dri.PRESSURE_RATE_HZ
            if now:
                self._last_seen[line.name] = now
            self._current[column] = slot
        return "; ".join(changes)

    def note_damage(self) -> None:
        self._losses.note_damage()

    def note_other(self, number: int) -> None:
        self._losses.note_other(number)

    def rows(self, waves: dri.DriWaves) -> Samples:
        """The record's samples, after NaN for anything lost before it."""
        chosen = [
            None if slot is None else waves.by_type.get(dri.PRESSURE_WAVES[slot]) for slot in self._current
        ]
        count = max((len(wave.counts) for wave in chosen if wave), default=0)
        lost = self._losses.lost_before(waves, count, any(wave.after_gap for wave in chosen if wave))
        rows = np.full((count, self._columns), np.nan)
        for column, (slot, wave) in enumerate(zip(self._current, chosen, strict=True)):
            if wave and slot is not None and not _unusable(self._present[slot]):
                rows[: len(wave.counts), column] = wave.counts * dri.MMHG_PER_COUNT
            rows[: self._blank[column], column] = np.nan
            self._blank[column] = max(0, self._blank[column] - count)
        breath = self._respiration and waves.by_type.get(self._respiration[0])
        if count and self._respiration and breath and len(breath.counts):
            rows[:, -1] = breath.counts[np.arange(count) * len(breath.counts) // count] * self._respiration[1]
        return np.concatenate((np.full((lost, self._columns), np.nan), rows))

    def _find(self, line: LineSettings) -> int | None:
        channel = line.source_channel
        labels = {slot: _label(each) for slot, each in self._present.items() if not _is_idle(each)}
        if isinstance(channel, int):
            return channel if labels.get(channel) in (*LABELS_OF_KIND[line.kind], *_NEUTRAL) else None
        slots = [slot for slot, label in labels.items() if label == channel.upper()]
        if len(slots) > 1:
            # A second transducer that is only being set up does not take the line's signal away.
            slots = [slot for slot in slots if self._present[slot].zeroed]
        return slots[0] if len(slots) == 1 else None


def _is_idle(channel: dri.PressureChannel) -> bool:
    return not (channel.measuring or channel.zeroing)


def _unusable(channel: dri.PressureChannel) -> str:
    """Why the channel's wave is not the patient's pressure, if it is not."""
    if _is_idle(channel):
        return "not measuring"
    if channel.zeroing:
        return "being zeroed"
    return "" if channel.zeroed else "not zeroed"


def _describe(slot: int, channel: dri.PressureChannel) -> str:
    state = _unusable(channel)
    return f"{_label(channel)} on channel {slot}{state and f' ({state})'}"


def _label(channel: dri.PressureChannel) -> str:
    if channel.label > len(GE_PRESSURE_LABELS):
        return f"label {channel.label}"
    return GE_PRESSURE_LABELS[channel.label - 1] if channel.label else _NEUTRAL[0]
