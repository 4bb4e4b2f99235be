"""No restart, whatever it changes in the configuration, undoes a zero or a finding in silence."""

import numpy as np
import pytest

from monitord.core.events.actions import CalibrationChange
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.vitals import Doubt
from monitord.engine.bed import BedEngine
from monitord.engine.valve import arming
from tests.support.engine_rig import RATE_HZ, Rig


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
        (1.01, {"channel": 1}, (1, False)),
        (1.2, {"name": "RAD", "valve": None}, (1, True)),
        (1, {"calibration": {"gain": 1.2}}, (1.2, False)),
    ],
)
def test_a_calibrated_gain_stays_with_its_channel_and_does_not_end_in_silence(gain, change, expected):
    memory = saved(0)
    memory.bed.lines["ART"].gain = gain
    after = Rig(memory=memory, **change)
    assert (after.equipment.gain, after.own.needs_zero) == expected
