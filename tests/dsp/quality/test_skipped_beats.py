"""A pulse too fast for the detector is never valid at a half or a third of its rate."""

import numpy as np
import pytest

from monitord.core.events.vitals import BeatFault
from monitord.core.samples import History
from monitord.core.terms import LineKind
from monitord.dsp.quality.beat_tracker import BeatTracker
from tests.support.waves import pulse


def cycles_of(wave, rate_hz):
    history = History(rate_hz)
    tracker = BeatTracker(history, LineKind.ARTERIAL)
    history.append(wave)
    return [cycle for _, cycle in tracker.find()]


def beating(per_minute, rate_hz):
    time_s = np.arange(10 * rate_hz) / rate_hz
    wave = np.interp(time_s * per_minute / 60 % 1, np.arange(800) / 800, pulse(0.8, 1000))
    return wave + 2 * np.sin(8 * time_s) + np.random.default_rng(0).normal(0, 0.3, len(wave))


@pytest.mark.parametrize("rate_hz", [125, 500])
@pytest.mark.parametrize("per_minute", [320, 420, 600])
def test_skipped_beats_make_a_cycle_invalid(per_minute, rate_hz):
    faults = [cycle.fault for cycle in cycles_of(beating(per_minute, rate_hz), rate_hz)]
    assert None not in faults
    assert faults.count(BeatFault.TOO_FAST) > 0.9 * len(faults)


@pytest.mark.parametrize("per_minute", [150, 240, 290])
def test_a_tachycardia_that_can_be_followed_stays_valid(per_minute):
    assert sum(cycle.fault is None for cycle in cycles_of(beating(per_minute, 125), 125)) > per_minute / 6 - 6


def test_a_tall_second_wave_is_no_beat():
    phase = np.arange(2500) / 250 % 0.4 / 0.4
    wave = 70 + 40 * np.exp(-(((phase - 0.25) / 0.08) ** 2)) + 28 * np.exp(-(((phase - 0.72) / 0.14) ** 2))
    cycles = [cycle for cycle in cycles_of(wave, 250) if cycle.stop - cycle.start > 90]
    assert len(cycles) > 15
    assert BeatFault.TOO_FAST not in [cycle.fault for cycle in cycles]
