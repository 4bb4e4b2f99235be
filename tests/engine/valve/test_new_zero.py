"""The watch on the valve compares with pressures from before the opening, so those must follow the zero."""

from dataclasses import astuple

import pytest

from monitord.core.commands import Calibrate
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import ValveOpening
from monitord.engine.lifetimes.bed import Baseline, Closing, Equipment, Leak
from monitord.engine.staff_actions import carry_out
from monitord.engine.valve import arming
from tests.support.engine_rig import OTHER, Rig, beat, ready, wave

STUCK = AlarmKind.VALVE_STUCK_OPEN


def opened_with_zero(offset, **line):
    rig = ready(**line)
    rig.own.offset = offset
    rig.flow.expect(ValveOpening("ART", 10.5, 0.3, 0.45))
    return rig.hold(90, 0.5).hold(300, 0.3).hold(90, 0.7)


def next_person(rig):
    rig.assign(OTHER)
    return rig


def configured_anew(rig):
    return Rig(memory=rig.memory.aged(13), calibration={"gain": 1.01})


@pytest.mark.parametrize("end_zero", [next_person, configured_anew])
@pytest.mark.parametrize(("offset", "mean", "leaks"), [(-30, 120, False), (30, 80, True)])
def test_nor_does_the_end_of_a_zero(end_zero, offset, mean, leaks):
    rig = end_zero(opened_with_zero(offset)).feed(wave(mean, seconds=7))
    assert (STUCK in rig.present, rig.equipment.closing) == (leaks, None)


@pytest.mark.parametrize(
    ("channel", "gain", "mean"), [(None, 1, 45), (None, 4, 180), (None, 0.9, 90), (None, 200, 90), (1, 4, 90)]
)
def test_the_pressures_from_before_stand_under_another_unit_or_channel(channel, gain, mean):
    rig = opened_with_zero(None, calibration={"gain": 2})
    arming.resume(rig.context, configured=False, outage_s=0)
    after = Rig(memory=rig.memory.aged(13), channel=channel, calibration={"gain": gain})
    assert after.equipment.closing.before.mean == mean


@pytest.mark.parametrize(("error_mmhg", "mean", "ends"), [(-30, 120, True), (30, 90, False)])
def test_a_leak_that_flows_is_measured_against_the_new_zero(error_mmhg, mean, ends):
    rig = opened_with_zero(None).hold(120, 1)
    carry_out(Calibrate("ART", 0, "n1"), rig.hold(error_mmhg, 2).line)
    for _ in range(6):
        rig.flow.add(beat(rig.now_s, mean + 25, mean - 25, mean))
    assert rig.flow.is_stuck != ends


def test_a_second_point_scales_the_swings_too():
    equipment = Equipment(
        closing=Closing(1, Baseline(120, 50, 90, 91, 92, 48, 0.8)),
        leak=Leak(90, 140, pulse_before=50, usual_pulse=40),
    )
    equipment.follow_calibration((2, 10), (3, 5))
    assert astuple(equipment.closing.before) == (170, 75, 125, 126.5, 128, 72, 0.8)
    assert equipment.leak == Leak(125, 200, pulse_before=75, usual_pulse=60)


@pytest.mark.parametrize(("mean", "leaks"), [(120, False), (135, True)])
def test_the_looks_begin_again_with_a_zero(mean, leaks):
    rig = opened_with_zero(None).hold(-30, 2)
    carry_out(Calibrate("ART", 0, "n1"), rig.line)
    assert (STUCK in rig.feed(wave(mean, seconds=5)).present, rig.equipment.closing) == (leaks, None)


@pytest.mark.parametrize(("low_s", "is_air"), [(0.99, False), (1, True)])
def test_a_low_pressure_is_air_once_it_has_lasted_a_beat(low_s, is_air):
    rig = opened_with_zero(None).hold(90, 1 - low_s).hold(30, low_s)
    assert (not rig.own.armed_by) == is_air


def test_air_that_ends_within_a_look_counts_from_before_it():
    rig = ready()
    rig.flow.expect(ValveOpening("ART", 10.5, 0.3, 0.45))
    assert not rig.hold(300, 1.1).hold(30, 1).hold(90, 0.4).own.armed_by
