"""An announced zeroing or sampling. The patient has 120/70 (90) at 60 a minute."""

import numpy as np
import pytest

from monitord.core.commands import SetProcedure
from monitord.core.errors import Refusal
from monitord.core.events.alarms import AlarmKind, AlarmState
from monitord.core.events.vitals import BeatFault
from monitord.engine.staff_actions import carry_out
from tests.support.engine_rig import Rig, beat, ready, wave

NO_PULSE, OPEN = AlarmKind.NO_PULSE, AlarmKind.DISCONNECTION


def announced():
    rig = Rig().pulse(10)
    rig.procedure.begin("n1")
    return rig


@pytest.mark.parametrize(
    ("level", "kind"),
    [
        (0, OPEN),
        (25, NO_PULSE),
        (80, AlarmKind.LINE_BLOCKED),
        (250, AlarmKind.LINE_BLOCKED),
        (np.nan, "no_signal"),
    ],
)
def test_a_procedure_holds_the_alarms_for_two_minutes_and_not_a_second_more(level, kind):
    rig = announced().flat(119, level)
    assert (rig.present, rig.procedure.left_s) == ({}, 1)
    assert set(rig.flat(1, level).present) == {kind}
    assert rig.actions == [("procedure", "monitord", "ended: its time is up")]


def test_a_procedure_that_is_announced_within_a_lines_first_second_ends_too():
    rig = Rig().hold(0, 0.5)
    rig.procedure.begin("n1")
    assert OPEN in rig.hold(0, 0.5).flat(120, 0).present


def test_a_procedure_waits_for_the_pulse_to_go_and_ends_when_it_is_back():
    rig = announced().pulse(15).flat(20, 0)
    assert rig.pulse(1).procedure.left_s == 84
    assert rig.pulse(1).procedure.left_s is None
    assert rig.actions == [("procedure", "monitord", "ended: the pulse is back")]
    assert OPEN in rig.flat(7, 0).present


@pytest.mark.parametrize(("waves", "ended"), [(5, False), (6, True)])
def test_a_few_knocks_are_not_the_pulses_return(waves, ended):
    rig = announced().flat(20, 0)
    for _ in range(waves):
        rig.watch.add(beat(rig.now_s, fault=BeatFault.SUDDEN_CHANGE))
        rig.feed(wave()).second(wave())
    assert (rig.procedure.left_s is None) == ended


def test_an_arrest_ends_a_procedure_and_alarms_as_soon_as_without():
    course = (70, 52, 41, 34, 30, 28, 27, 26, 25)
    rig = announced().levels(*course)
    assert set(rig.present) == set(Rig().pulse(10).levels(*course).present) == {NO_PULSE}
    assert rig.actions == [("procedure", "monitord", "ended: the trace looks like an arrest")]


@pytest.mark.parametrize(
    "levels",
    [
        (88, 50, *[20] * 9),
        (89, 88, 87, 86, 85, 84, 83, 82, 81),
        (110, 130, 150, 170, 190, 60, 50, 40, *[30] * 12),
    ],
)
def test_a_step_a_slight_sinking_and_a_syringe_are_no_arrest(levels):
    assert announced().levels(*levels).procedure.left_s


def test_a_procedure_cannot_be_made_an_off_switch():
    rig = announced().flat(20, 0)
    with pytest.raises(Refusal, match="already under way, for 100 s more"):
        rig.procedure.begin("n1")
    rig.procedure.end()
    with pytest.raises(Refusal, match="has not returned"):
        rig.procedure.begin("n1")
    rig.procedure.on_calibrated("n1")
    assert OPEN in rig.flat(1, 0).present
    rig.pulse(2).procedure.begin("n1")
    assert rig.procedure.left_s == 120


def test_there_is_no_end_without_a_beginning():
    with pytest.raises(Refusal, match="no procedure"):
        Rig().procedure.end()


def test_an_announcement_that_comes_late_answers_no_pressure_but_not_no_pulse():
    rig = Rig().pulse(10).flat(9, 25).flat(7, 0)
    rig.procedure.begin("n1")
    assert {kind: alarm.acknowledged_by for kind, alarm in rig.present.items()} == {NO_PULSE: "", OPEN: "n1"}


def test_a_zero_begins_a_procedure_and_leaves_no_latched_alarm():
    rig = Rig().pulse(10).flat(9, 25).flat(7, 0)
    rig.alarms.start("ART", AlarmKind.MEAN_LOW)
    rig.procedure.on_calibrated("n1")
    assert rig.actions == [("procedure", "n1", "begun with the calibration")]
    assert {alarm.state for alarm in rig.alarms.standing} == {AlarmState.ACKNOWLEDGED}
    rig.procedure.on_calibrated("n2")
    assert len(rig.actions) == 1


def test_a_zero_does_not_answer_the_patients_own_alarm():
    rig = Rig().pulse(10)
    rig.alarms.start("ART", AlarmKind.MEAN_LOW)
    rig.flat(3, 0).procedure.on_calibrated("n1")
    assert rig.present[AlarmKind.MEAN_LOW].state is AlarmState.ACTIVE


def test_no_valve_opens_during_a_procedure():
    rig = ready()
    carry_out(SetProcedure("ART", True, "n1"), rig.line)
    assert rig.guard.block(asked=True).interlock.name == "handled"


@pytest.mark.parametrize("phase", range(6))
def test_breathing_and_a_gap_hide_no_arrest_in_a_procedure(phase):
    levels = [20 + 40 * np.exp(-second / 1.5) + 5 * np.sin(2 * second + phase) for second in range(12)]
    assert NO_PULSE in announced().levels(*levels[:9]).present
    assert NO_PULSE in announced().levels(*levels[:2], np.nan, np.nan, np.nan, *levels[5:]).present


def test_a_low_level_after_air_is_the_patients():
    assert NO_PULSE in announced().flat(10, 0).flat(6, 25).present


def test_after_a_restart_a_zero_does_not_answer_an_older_alarm():
    rig = Rig().pulse(10)
    rig.alarms.start("ART", AlarmKind.MEAN_LOW)
    rig = Rig(memory=rig.memory.aged(20)).flat(3, 0)
    rig.procedure.on_calibrated("n1")
    assert rig.present[AlarmKind.MEAN_LOW].state is AlarmState.ACTIVE


def test_an_end_waits_for_the_signal_that_the_monitor_has_yet_to_send():
    rig = announced()
    rig.procedure.end(after_s=3)
    assert rig.procedure.left_s == 3
