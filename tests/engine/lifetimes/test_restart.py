"""No restart, whatever it changes in the configuration, undoes a zero or a finding in silence."""

import numpy as np
import pytest

from monitord.config.beds import LineSettings
from monitord.core.events.actions import CalibrationChange
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.vitals import Doubt
from monitord.engine.bed import BedEngine
from monitord.engine.lifetimes.person import PersonState
from monitord.engine.restart import calibrated_otherwise, fit_to_configuration, put_in_doubt
from monitord.engine.valve import arming
from tests.support.engine_rig import ADULT, CHILD, RATE_HZ, Rig


def saved(offset, needs_zero=False, **line):
    rig = Rig(**line)
    arming.resume(rig.context, configured=False, outage_s=0)
    rig.own.offset, rig.own.needs_zero = offset, needs_zero
    return rig.memory.aged(1)


@pytest.mark.parametrize(("gain", "expected"), [(2, (2.1, 1)), (3, (3, None)), (1, (1, None))])
def test_a_calibration_outlasts_a_restart_unless_the_configured_one_has_changed(gain, expected):
    memory = saved(1, calibration={"gain": 2})
    memory.bed.lines["ART"].gain = 2.1
    after = Rig(memory=memory, calibration={"gain": gain})
    assert (after.equipment.gain, after.own.offset) == expected


@pytest.mark.parametrize(
    ("offset", "needed", "change", "asked"),
    [
        (-20, False, {}, False),
        (-20, False, {"calibration": {"gain": 1.02}}, True),
        (0, False, {"calibration": {"offset": 10}}, True),
        (-20, False, {"calibration": {"gain": 2, "offset": -41}}, False),
        (None, False, {"calibration": {"offset": 10}}, False),
        (None, True, {"calibration": {"offset": 10}}, True),
        (-20, False, {"channel": 1}, True),
        (-1, False, {"channel": 1}, False),
        (-20, False, {"channel": "ART"}, False),
        (-20, False, {"name": "RAD", "valve": None}, True),
        (-1, False, {"name": "RAD", "valve": None}, False),
    ],
)
def test_a_zero_that_a_new_configuration_undoes_is_asked_for_again(offset, needed, change, asked):
    after = Rig(memory=saved(offset, needed), **change)
    assert after.line.doubt.now(corrected=False) is (Doubt.NOT_ZEROED if asked else None)


@pytest.mark.parametrize(("offset", "recorded"), [(-20, [(-20, 3)]), (None, [])])
def test_the_end_of_such_a_zero_is_on_the_record(offset, recorded):
    engine = BedEngine("a", [Rig(calibration={"offset": 3}).settings], RATE_HZ, memory=saved(offset))
    changes = [each for each in engine.take_events() if isinstance(each, CalibrationChange)]
    assert [(each.old_offset, each.offset) for each in changes] == recorded


def test_a_flush_whose_verdict_went_with_the_last_run_is_doubt():
    memory = saved(None)
    memory.person.lines["ART"].flushes.unjudged_s = -3
    assert Rig(memory=memory).line.doubt.now(corrected=False) is Doubt.INCONCLUSIVE


def test_without_a_valve_the_nurse_is_asked_at_once_to_test_a_line_that_lost_its_correction():
    memory = saved(None, valve=None)
    memory.person.lines["ART"].flushes.distortion = Doubt.UNCORRECTED
    engine = BedEngine("a", [Rig(valve=None).settings], RATE_HZ, memory=memory)
    engine.feed(90 + 25 * np.sin(2 * np.pi * np.arange(8 * RATE_HZ) / RATE_HZ)[:, None])
    assert AlarmKind.TEST_DUE in {alarm.kind for alarm in engine.alarms}


def test_a_new_name_hides_no_distortion():
    memory = saved(None)
    memory.person.lines["ART"].flushes.distortion = Doubt.UNCORRECTED
    assert Rig(memory=memory, name="RAD", valve=None).line.doubt.now(corrected=False) is Doubt.INCONCLUSIVE


@pytest.mark.parametrize(
    ("gain", "change", "expected"),
    [
        (1.2, {}, (1.2, False)),
        (1.2, {"calibration": {"offset": 0.5}}, (1, True)),
        (1.2, {"calibration": {"gain": 1.19}}, (1.19, False)),
        (1.2, {"channel": 1}, (1, True)),
        (0.8, {"channel": 1}, (1, True)),
        (1.01, {"channel": 1}, (1, False)),
        (1.25, {"calibration": {"gain": 1.2751}}, (1.2751, True)),
        (50, {"calibration": {"gain": 51}}, (51, False)),
        (1.2, {"name": "RAD", "valve": None}, (1, True)),
        (1, {"calibration": {"gain": 1.2}}, (1.2, False)),
    ],
)
def test_a_calibrated_gain_stays_with_its_channel_and_does_not_end_in_silence(gain, change, expected):
    memory = saved(0)
    memory.bed.lines["ART"].gain = gain
    after = Rig(memory=memory, **change)
    assert (after.equipment.gain, after.own.needs_zero) == expected


@pytest.mark.parametrize(("offset", "asked"), [(-2.5, False), (-2.4, True), (-6.5, False), (-6.6, True)])
def test_a_zero_is_compared_where_the_source_was_in_air(offset, asked):
    """The source gave 2.25 there."""
    after = Rig(memory=saved(-9, calibration={"gain": 4}), calibration={"gain": 2, "offset": offset})
    assert after.own.needs_zero == asked


@pytest.mark.parametrize("gain", [0.8, 1.2])
def test_the_end_of_a_calibrated_gain_is_on_the_record(gain):
    memory = saved(None)
    memory.bed.lines["ART"].gain = gain
    [change] = fit_to_configuration(memory, [Rig(channel=1).settings], Rig().alarms)
    assert change == CalibrationChange("ART", 0, gain, 0, 1, 0, 0, "monitord", "the line was configured anew")


@pytest.mark.parametrize(("gain", "named"), [(1, []), (0.9, ["ART"]), (1.1, ["ART"])])
def test_only_a_known_line_can_have_been_calibrated_otherwise(gain, named):
    lines = [LineSettings(name="NEW"), LineSettings(name="ART", calibration={"gain": gain})]
    assert calibrated_otherwise(saved(None), lines) == named


@pytest.mark.parametrize(
    ("patient", "kind", "distortion"),
    [(ADULT, "arterial", Doubt.INCONCLUSIVE), (CHILD, "arterial", None), (ADULT, "pulmonary", None)],
)
def test_a_memory_in_doubt_needs_a_zero_and_a_test_where_one_can_be_made(patient, kind, distortion):
    rig = Rig(patient, kind=kind, valve=None)
    put_in_doubt(rig.memory, [rig.settings], all_of_it=True)
    assert (rig.own.needs_zero, rig.flushes.distortion) == (True, distortion)


def test_each_new_line_may_be_the_one_whose_zero_the_present_person_had():
    memory = saved(-20)
    memory.bed.departed.append(PersonState(CHILD))
    fit_to_configuration(memory, [LineSettings(name="RAD"), LineSettings(name="FEM")], Rig().alarms)
    assert [line.needs_zero for line in memory.person.lines.values()] == [True, True]


def test_a_line_after_a_known_one_is_fitted_too():
    memory = saved(None)
    fit_to_configuration(memory, [Rig().settings, LineSettings(name="FEM")], Rig().alarms)
    assert list(memory.bed.lines) == ["ART", "FEM"]
