from functools import cache

import numpy as np
import pytest

from monitord.config.beds import LineSettings
from monitord.config.simulation import Clot, Fibrillation, Flush, Pressure, Wedge
from monitord.core.events.alarms import AlarmChange, AlarmKind
from monitord.core.events.vitals import BeatFault, Pressures
from monitord.dsp.respiration.features import Swing, corrected_features, outline
from monitord.engine.trend.epochs import TrendBuilder
from tests.support.ventilated import (
    RATE_HZ,
    analyse,
    cautery,
    manipulation,
    simulate,
    triangle,
    ventricular,
    with_artifact,
)

HYPERTENSIVE = {"systolic": 95, "diastolic": 45}


@cache
def usual():
    return simulate(120)


def alarms(result):
    return {event.alarm.kind: event.alarm.detail for event in result.events if isinstance(event, AlarmChange)}


def test_the_eight_features():
    before = outline(*triangle(0, Pressures(34, 10, 22)), RATE_HZ)
    beat = outline(*triangle(0.8, Pressures(30, 10, 20)), RATE_HZ)
    features = corrected_features(beat, Swing(1, 2, 3, 10), (before, Swing(systolic=1)))
    assert features[:8] == pytest.approx((19, 28, 7, 21, 26, 90, 0.8, 0.6), abs=0.02)


@pytest.mark.parametrize("artifact", [cautery, manipulation])
@pytest.mark.parametrize("seed", range(3))
def test_no_epoch_of_an_artifact_is_valid(artifact, seed):
    result = analyse(with_artifact(usual().measured[:, 0], artifact, 70, 100, seed))
    assert not any(trend.valid for trend in result.epochs_in(70, 100))
    assert all(trend.valid for trend in result.epochs_in(105))


def test_no_epoch_of_a_flush_is_valid():
    result = analyse(simulate(90, script=[Flush(at_s=60, duration_s=10)]).measured[:, 0])
    assert [trend.valid for trend in result.epochs_in(55, 80)] == [True, False, False, True, True]


@pytest.mark.parametrize(
    "patient",
    [
        {"script": [Fibrillation()]},
        {"script": [Fibrillation(at_s=60)]},
        {"line": HYPERTENSIVE},
        {"line": HYPERTENSIVE, "script": [Fibrillation()], "heart_rate": 120},
        {"script": [Pressure(at_s=60, over_s=10, systolic=70, diastolic=35)]},
        {"script": [Pressure(at_s=60, over_s=30, systolic=16, diastolic=8)]},
    ],
    ids=["af", "new af", "hypertension", "both", "crisis", "collapse"],
)
def test_a_sick_patient_stays_valid(patient):
    result = analyse(simulate(150, **patient).measured[:, 0])
    assert np.mean([trend.valid for trend in result.epochs_in(5)]) > 0.9
    assert AlarmKind.NO_VALID_BEATS not in alarms(result)


def test_a_wedge_with_pulses_is_flagged_and_alarms():
    stretch = usual()
    pressure = stretch.measured[:, 0]
    wedged = 11 + 0.3 * (pressure - 6 * stretch.respiration - 20) + 6 * stretch.respiration
    result = analyse(np.where((stretch.time_s > 60) & (stretch.time_s < 100), wedged, pressure))
    assert not any(beat.valid for beat in result.beats_in(60, 99))
    assert {trend.reason for trend in result.epochs_in(70, 100)} == {BeatFault.WEDGED}
    assert "wedged" in alarms(result)[AlarmKind.NO_VALID_BEATS]
    assert all(trend.valid for trend in result.epochs_in(110))


def test_a_flat_wedge_is_invalid_and_alarms():
    result = analyse(simulate(110, script=[Wedge(at_s=60, duration_s=35)]).measured[:, 0])
    assert not any(trend.valid for trend in result.epochs_in(60, 95))
    assert {trend.reason for trend in result.epochs_in(65, 95)} == {"wedged_or_no_pulse"}
    assert AlarmKind.NO_PULSE in alarms(result)
    assert result.trends[-1].valid


@pytest.mark.parametrize(
    ("level", "reason"), [(9, "wedged_or_no_pulse"), (0, "too_few_beats"), (80, "too_few_beats")]
)
def test_a_flat_epoch_is_explained_by_its_level(level, reason):
    keeper = TrendBuilder(LineSettings(name="P", kind="pulmonary"), RATE_HZ, None)
    for number in range(12):
        keeper.add(*triangle(0.8 * number, Pressures(30, 10, 20)))
    assert keeper.close_epoch(5).valid
    assert keeper.close_epoch(10, level).reason == reason


def test_a_damped_line_is_not_called_wedged():
    result = analyse(simulate(110, script=[Clot(at_s=60, resistance=60)]).measured[:, 0])
    last = result.trends[-1].shown
    assert last.systolic - last.diastolic < 8
    assert BeatFault.WEDGED not in {beat.fault for beat in result.beats}


@pytest.mark.parametrize("from_s", [0, 60])
def test_a_ventricular_trace_is_flagged_and_alarms(from_s):
    stretch = usual()
    result = analyse(np.where(stretch.time_s >= from_s, ventricular(stretch), stretch.measured[:, 0]))
    assert not any(trend.valid for trend in result.epochs_in(from_s + 5))
    assert {trend.reason for trend in result.epochs_in(from_s + 5)} == {BeatFault.VENTRICULAR}
    assert "ventricular" in alarms(result)[AlarmKind.NO_VALID_BEATS]


@pytest.mark.parametrize("kind", ["arterial", "pulmonary"])
def test_an_epoch_must_be_half_filled_and_is_line_corrected_wholly_or_not_at_all(kind):
    keeper = TrendBuilder(LineSettings(name="P", kind=kind), RATE_HZ, None)
    measured, corrected = Pressures(32, 10, 20), Pressures(30, 11, 20)
    for time_s in (2.4, 3.2, 4):
        keeper.add(*triangle(time_s, measured))
    assert keeper.close_epoch(0).reason == "too_few_beats"
    keeper.add(*triangle(4.8, measured))
    for time_s in (5.6, 6.4, 7.2):
        keeper.add(*triangle(time_s, corrected, measured))
    trend = keeper.close_epoch(5)
    assert (trend.shown, trend.corrected) == (measured, False)


def test_the_epoch_in_which_a_correction_begins_shows_exactly_what_was_measured():
    keeper = TrendBuilder(LineSettings(name="P"), RATE_HZ, None)
    measured = Pressures(131.3, 70.1, 93.7)
    keeper.add(*triangle(0, measured))
    for time_s in (0.8, 1.6, 2.4):
        keeper.add(*triangle(time_s, Pressures(125.9, 71.7, 93.6), measured))
    trend = keeper.close_epoch(0)
    assert trend.shown == trend.measured == measured
