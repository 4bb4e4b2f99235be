"""The watch on the valve compares with pressures from before the opening, so those must follow the zero."""

from dataclasses import astuple

import pytest

from monitord.config.simulation import StuckValve, Zeroing
from monitord.core.commands import Calibrate
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import Finding, ValveOpening
from monitord.engine.lifetimes.bed import Baseline, Closing, Equipment, Leak
from monitord.engine.staff_actions import carry_out
from tests.support.bedside import GOOD_LINE, WITH_VALVE, Loop, finding, openings_s
from tests.support.engine_rig import OTHER, Rig, beat, ready, wave

STUCK = AlarmKind.VALVE_STUCK_OPEN


def in_air_after_an_opening(error_mmhg, air_s, script):
    """It is a second before the line is given back to the patient."""
    line = WITH_VALVE | {"calibration": {"offset": error_mmhg}}
    patient = {"systolic": 150, "diastolic": 95, "script": script, "valve_resistance": 8}
    loop = Loop(line, examiner=finding(Finding.IDENTIFIED), rate_hz=125, **patient, **GOOD_LINE)
    loop.run(30, until=lambda: openings_s(loop)).run(1).bed.apply(Zeroing(duration_s=air_s))
    return loop.run(air_s - 1)


@pytest.mark.parametrize(("error_mmhg", "air_s"), [(-20, 4), (20, 4), (15, 9)])
@pytest.mark.parametrize("script", [[], [StuckValve()]])
def test_a_zero_just_after_an_opening_neither_shows_a_leak_nor_hides_one(error_mmhg, air_s, script):
    loop = in_air_after_an_opening(error_mmhg, air_s, script)
    loop.command(Calibrate("ART", 0, "n1"))
    assert (STUCK in loop.run(9).standing()) == bool(script)
    assert loop.engine.memory().bed.lines["ART"].closing is None


def opened_with_zero(offset):
    rig = ready()
    rig.own.offset = offset
    rig.flow.expect(ValveOpening("ART", 10.5, 0.3, 0.45))
    return rig.hold(90, 0.5).hold(300, 0.3).hold(90, 0.7)


def next_person(rig):
    rig.assign(OTHER)
    return rig


def configured_anew(rig):
    return Rig(memory=rig.memory.aged(13), calibration={"offset": 0.1})


@pytest.mark.parametrize("end_zero", [next_person, configured_anew])
@pytest.mark.parametrize(("offset", "mean", "leaks"), [(-30, 120, False), (30, 80, True)])
def test_nor_does_the_end_of_a_zero(end_zero, offset, mean, leaks):
    rig = end_zero(opened_with_zero(offset)).feed(wave(mean, seconds=7))
    assert (STUCK in rig.present, rig.equipment.closing) == (leaks, None)


def test_a_new_configured_gain_is_another_source_whose_old_pressures_stand():
    rig = Rig(memory=opened_with_zero(None).memory.aged(13), calibration={"gain": 100})
    assert STUCK in rig.hold(200, 1).present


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
