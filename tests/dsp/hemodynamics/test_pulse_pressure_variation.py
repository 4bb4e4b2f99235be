"""The variation is a ventilator's, so it is blank while anything else changes the pulse."""

import numpy as np
import pytest

from monitord.config.simulation import OwnBreathing, Pressure, VentilatorRate
from tests.support.ventilated import analyse, simulate


def variation(pressure, **line):
    result = analyse(pressure, kind="arterial", **line)
    assert all(trend.ppv for trend in result.epochs_in(40, 60))
    return result


@pytest.mark.parametrize(
    ("change", "blank_from_s"),
    [(VentilatorRate(at_s=60, ventilator_rate=0), 70), (OwnBreathing(at_s=60), 110)],
    ids=["stopped", "weaned"],
)
def test_a_configured_rate_does_not_outlast_its_ventilator(change, blank_from_s):
    result = variation(simulate(150, "arterial", script=[change]).measured[:, 0], ventilation={"rate": 14})
    assert not any(trend.ppv for trend in result.epochs_in(blank_from_s))


def test_a_wrong_configured_rate_gives_way_to_the_true_one():
    pressure = simulate(80, "arterial", line={"pulse_variation": 0.2}, ventilator_rate=8).measured[:, 0]
    trends = variation(pressure, ventilation={"rate": 20}).epochs_in(40)
    assert [trend.ppv for trend in trends] == pytest.approx([20] * 8, abs=2.5)


def test_a_channel_that_shows_calm_breaths_shows_no_ventilator():
    stretch = simulate(100, "arterial", script=[OwnBreathing(irregularity=0.1, depth_spread=0.1)])
    trends = analyse(stretch.measured[:, 0], kind="arterial", respiration=stretch.respiration).trends
    assert not any(trend.ppv for trend in trends)


def test_alternans_is_no_variation():
    stretch = simulate(100, "arterial")
    pressure, weak = stretch.measured[:, 0], np.searchsorted(stretch.onsets_s, stretch.time_s) % 2
    result = variation(pressure - 0.15 * (pressure - pressure.min()) * weak * (stretch.time_s > 60))
    assert not any(trend.ppv for trend in result.epochs_in(65))


def test_a_falling_pulse_is_no_variation():
    script = [Pressure(at_s=60, over_s=20, systolic=70, diastolic=50)]
    result = variation(simulate(100, "arterial", script=script).measured[:, 0])
    assert max(trend.ppv or 0 for trend in result.trends) < 12
