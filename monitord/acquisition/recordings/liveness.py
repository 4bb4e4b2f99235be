"""Orders pressure channels of different rates, of which only one rate can be analysed at a time.

The fastest is best, unless it was not on the patient: a converter's spare input shows noise for hours while
the monitor records the line more slowly. So the time for which each pulsates is counted first.
"""

from collections.abc import Sequence

import numpy as np

from monitord.acquisition.recordings.recording import ChannelError, Recording

_WINDOW_S, _POINTS = 2.0, 50
"""A window holds a beat at any likely rate. Its means over 40 ms keep a pulse and lose noise and hum."""
_LEAST_PULSE_MMHG = 5.0
"""Judged: less is reached by noise, and more passes over a pulmonary pulse."""
_LEVELS_MMHG = (5.0, 250.0)
"""Of the mean. Below is air, and above is the flush bag."""
_ENOUGH = 0.5
"""Of the longest pulsating time, for a channel to be preferred for its rate."""


def best_first(recording: Recording, columns: Sequence[int]) -> list[int]:
    rates_hz = {column: recording.tracks[column].rate_hz or 0 for column in columns}
    if len(set(rates_hz.values())) == 1:
        return list(columns)
    notes = dict(recording.notes)
    live = {column: _pulsating_windows(recording, column) for column in columns}
    # What was noted of a channel that is then left out would mislead. The others' notes come again.
    recording.notes.clear()
    recording.notes |= notes
    best_hz = max(rates_hz[column] for column in columns if live[column] >= _ENOUGH * max(live.values()))
    for column in (column for column in columns if rates_hz[column] > best_hz):
        recording.notes[f"idle {column}"] = (
            f"{recording.names[column]!r} has a pulse for {live[column] * _WINDOW_S:g} s, "
            "so a slower channel that has one for longer is preferred"
        )
    return sorted(columns, key=lambda column: (rates_hz[column] != best_hz, -rates_hz[column]))


def _pulsating_windows(recording: Recording, column: int) -> int:
    try:
        signals = recording.select([column])
    except ChannelError:
        return 0
    span = round(_WINDOW_S / _POINTS * signals.rate_hz)
    count, held = 0, np.empty(0)
    for block in signals.blocks():
        held = np.append(held, block)
        whole = len(held) - len(held) % (span * _POINTS)
        windows, held = held[:whole].reshape(-1, _POINTS, span).mean(axis=2), held[whole:]
        level = windows.mean(axis=1)
        on_patient = (level > _LEVELS_MMHG[0]) & (level < _LEVELS_MMHG[1])
        count += int(np.sum(on_patient & (np.ptp(windows, axis=1) > _LEAST_PULSE_MMHG)))
    return count
