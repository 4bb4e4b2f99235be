"""Sums up a bed's labelled waves, proposes its lines, and runs the waves through the driver for those."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from monitord.acquisition.devices.hl7_waves.waves import NO_SCALE
from monitord.acquisition.devices.stamped.bed_waves import BedWaves, Timing
from monitord.acquisition.devices.stamped.wave import DEMO, Wave
from monitord.config.beds import MOST_LINES, BedSettings, LineSettings
from monitord.config.wave_labels import PRESSURES, RESPIRATION, names_no_site
from monitord.core.samples import Samples
from monitord.daemon.probe.survey import BedFound, WaveFound

FILTER_ADVICE = (
    "Set each line's monitor_filter_hz to the pressure filter on the monitor, which it does not send."
)
_MOST_MESSAGES = 5000
"""Of a bed: twice what the longest probe gets from a live monitor. A backlog is cut off there."""
_KINDS = {label: kind for kind, labels in PRESSURES.items() for label in labels}


@dataclass
class StampedBed:
    name: str
    source: dict[str, Any]
    timing: Timing
    messages: list[tuple[float, list[Wave]]] = field(default_factory=list)

    def add(self, time_s: float, waves: list[Wave]) -> None:
        if len(self.messages) < _MOST_MESSAGES:
            self.messages.append((time_s, waves))

    def found(self) -> BedFound:
        by_name: dict[str, list[Wave]] = {}
        for _, waves in self.messages:
            for wave in waves:
                by_name.setdefault(wave.name, []).append(wave)
        bed = BedFound(self.name, self.source, [_summary(blocks) for blocks in by_name.values()])
        newest = [blocks[-1] for blocks in by_name.values()]
        _propose(bed, newest)
        if bed.lines:
            self._run(bed)
        return bed

    def _run(self, bed: BedFound) -> None:
        lines = tuple(LineSettings(**line) for line in bed.lines)
        # Only its channels are read, so it needs no source.
        settings = BedSettings.model_construct(lines=lines)  # type: ignore[call-arg]
        driver, end = BedWaves(settings, self.timing, allow_demo=True), None
        blocks: list[Samples] = []
        for time_s, waves in [*self.messages, (np.inf, [])]:
            if time_s < np.inf:
                driver.take(waves, time_s)
                if (blocks or any(wave.refusal for wave in waves)) and (fault := driver.fault(time_s)):
                    bed.faults.setdefault(fault, time_s)
            rows, first = driver.rows(time_s)
            if not len(rows):
                continue
            if end not in (None, first):
                bed.faults.setdefault("the sender's clock jumps", min(time_s, self.messages[-1][0]))
                blocks.append(rows[:1] * np.nan)
            blocks.append(rows)
            end = first + len(rows)
        if blocks:
            bed.rate_hz, bed.rows = driver.rate_hz, np.concatenate(blocks)


def _summary(blocks: list[Wave]) -> WaveFound:
    newest = blocks[-1]
    alike = [each for each in blocks if each.scale == newest.scale]
    notes = [DEMO * any(each.demo for each in blocks), newest.refusal]
    values = np.concatenate([each.values for each in alike])
    return WaveFound(
        newest.name, newest.rate_hz, newest.duration_s, newest.scale, values, "; ".join(filter(None, notes))
    )


def _propose(bed: BedFound, waves: list[Wave]) -> None:
    counts = Counter(wave.label for wave in waves)
    for wave in waves:
        channel = wave.number if counts[wave.label] > 1 and wave.number else wave.label
        is_new = len(bed.lines) < MOST_LINES and all(line["channel"] != channel for line in bed.lines)
        if wave.label in _KINDS and is_new:
            name = wave.label if channel == wave.label else f"{wave.label}-{channel}"
            bed.lines.append({"name": name, "kind": _KINDS[wave.label].value, "channel": channel})
        elif names_no_site(wave.label):
            bed.advice.append(
                f'{wave.name} names no site. If you know it, add a line with channel = "{channel}".'
            )
        if wave.refusal == NO_SCALE and (wave.label in _KINDS or names_no_site(wave.label)):
            bed.advice.append(
                f"Ask the maker for the mmHg a count, and add scales = {{ {channel} = ... }} to source."
            )
    bed.respiration = next((label for label in RESPIRATION if label in counts), "")
    if any(wave.demo for wave in waves):
        bed.advice.append("A demo signal is no signal, unless the source has allow_demo = true.")
    if bed.lines:
        bed.advice.append(FILTER_ADVICE)
