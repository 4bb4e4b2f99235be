from itertools import pairwise

import numpy as np
import pytest

from monitord.config.simulation import (
    BalloonPump,
    Clot,
    Cough,
    Ectopy,
    Fibrillation,
    Pressure,
    SimulatedSource,
)
from monitord.core.samples import History
from monitord.core.terms import LineKind
from monitord.dsp.flush_test.flush_finder import FlushFinder
from monitord.simulation.bed import SimulatedBed
from tests.support.flush_rig import Rig, made_pulse


def find(wave, rate_hz, cuts=(), kind=LineKind.ARTERIAL):
    history = History(rate_hz)
    finder, flushes = FlushFinder(history, kind), []
    for start, stop in pairwise([0, *cuts, len(wave)]):
        history.append(wave[start:stop])
        found = finder.find()
        assert all(start < flush.decided <= stop for flush in found)
        flushes += found
    return flushes


@pytest.mark.parametrize(
    "line",
    [
        {"frequency_hz": 8, "damping": 0.08},
        {"frequency_hz": 14, "damping": 0.2, "momentum": 2, "rails": (-10, 200)},
        {"frequency_hz": 45, "damping": 0.6, "closing_s": 0},
        {"frequency_hz": 10, "damping": 5},
        {"bag": 190, "plateau_pulse": 0.3},
    ],
    ids=["ringing", "clipped", "fast", "clotted", "low plateau"],
)
@pytest.mark.parametrize(("rate_hz", "held_s"), [(100, 0.3), (250, 0.3), (1000, 4)])
def test_a_flush_is_found_within_half_a_second_on_any_line(line, rate_hz, held_s):
    wave = Rig(rate_hz=rate_hz, flushes=((8.2, 8.2 + held_s),), **line).measure(made_pulse(duration_s=15))
    (flush,) = find(wave, rate_hz)
    assert flush.release / rate_hz == pytest.approx(8.2 + held_s, abs=0.06)
    assert flush.opened / rate_hz == pytest.approx(8.2, abs=0.2)
    assert 0 < flush.decided - flush.release <= 0.5 * rate_hz


@pytest.mark.parametrize("resistance", [10, 40, 80])
def test_the_valves_pulse_is_found_through_a_clot(resistance):
    bed = SimulatedBed(SimulatedSource(kind="simulated", script=[Clot(resistance=resistance)]))
    bed.open_valve(10, 0.3)
    (flush,) = find(bed.advance(4000).measured[:, 0], 250)
    assert flush.release / 250 == pytest.approx(10.3, abs=0.15)


def test_a_flush_is_found_on_a_pulmonary_line_whose_range_ends_at_60():
    wave = Rig(rails=(-20, 60)).measure(made_pulse(80, 28, 12, 15))
    assert len(find(wave, 250, kind=LineKind.PULMONARY)) == 1


def test_a_plateau_longer_than_the_history_is_found_in_any_blocks():
    wave = Rig(rate_hz=100, flushes=((20, 60.1),)).measure(made_pulse(duration_s=62))
    (flush,) = find(wave, 100, range(8, len(wave), 8))
    assert find(wave, 100, [3000]) == [flush]


def test_the_findings_do_not_depend_on_the_blocks():
    wave = Rig(flushes=((5, 5.3), (6, 8), (20, 20.5))).measure(made_pulse(100, 190, 80))
    wave[3500:3600] = np.nan
    whole = find(wave, 250)
    assert [flush.release / 250 for flush in whole] == pytest.approx([5.3, 8, 20.5], abs=0.03)
    assert find(wave, 250, range(1, len(wave))) == whole
    assert find(wave, 250, np.unique(np.random.default_rng(0).integers(1, len(wave), 200))) == whole


@pytest.mark.parametrize(
    "patient",
    [
        {"pulse": "devasahayam", "heart_rate": 120, "systolic": 180, "diastolic": 90, "damping": 0.1},
        {"heart_rate": 40, "systolic": 260, "diastolic": 90, "damping": 0.1},
        {"script": [BalloonPump(at_s=10)]},
        {"systolic": 170, "diastolic": 60, "script": [BalloonPump(at_s=10, every=2)]},
        {"systolic": 190, "diastolic": 70, "script": [Fibrillation(at_s=5)]},
        {"systolic": 190, "diastolic": 70, "script": [Ectopy(at_s=5, share=0.5)]},
        {"script": [Pressure(at_s=15, over_s=2, systolic=240, diastolic=110)]},
        {"systolic": 230, "diastolic": 100, "clip_mmhg": (0, 200)},
        {"script": [Cough(at_s=15, mmhg=70), Cough(at_s=25.3, mmhg=70, duration_s=1.5)]},
    ],
    ids=["ringing", "wide", "balloon", "balloon 1:2", "fibrillation", "ectopy", "surge", "clipped", "cough"],
)
def test_no_heartbeat_is_taken_for_a_flush(patient):
    wave = SimulatedBed(SimulatedSource(kind="simulated", **patient)).advance(50 * 250).measured[:, 0]
    assert find(wave, 250) == []


@pytest.mark.parametrize("held_s", [0.4, 2])
@pytest.mark.parametrize(("bag", "systolic", "diastolic"), [(110, 75, 45), (135, 105, 75)])
def test_a_soft_bags_flush_is_found_by_its_ringing(bag, systolic, diastolic, held_s):
    wave = Rig(16, 0.2, bag=bag, flushes=((8.2, 8.2 + held_s),)).measure(
        made_pulse(75, systolic, diastolic, 15)
    )
    (flush,) = find(wave, 250)
    assert flush.release / 250 == pytest.approx(8.2 + held_s, abs=0.06)


def test_a_blanked_undershoot_hides_no_flush_in_any_blocks():
    wave = Rig(20, 0.1).measure(made_pulse(duration_s=15))
    wave[wave < -20] = np.nan
    assert np.isnan(wave).any()
    (flush,) = find(wave, 250)
    assert flush.release / 250 == pytest.approx(12.1, abs=0.03)
    assert find(wave, 250, range(1, len(wave))) == [flush]


def test_a_step_across_a_long_gap_is_no_flush():
    wave = Rig().measure(made_pulse(duration_s=15))
    wave[3010:3060] = np.nan
    assert find(wave, 250) == []
