import numpy as np
import pytest

from monitord.config.simulation import Flush, Gap, LineResponse, Sampling, Wedge, Zeroing
from monitord.core.commands import AssignPatient, Calibrate, SetCorrection, SetParameters
from monitord.core.errors import Refusal
from monitord.core.events.actions import CalibrationChange
from monitord.core.events.flushes import CorrectionChange
from monitord.core.events.vitals import Beat, Trend
from monitord.core.terms import LineParameters, Patient
from tests.support.bedside import ADULT, Loop

RINGING = {"pulse": "devasahayam", "heart_rate": 120, "systolic": 170, "diastolic": 80}


def corrected_loop(*later, line=None):
    loop = Loop(line, script=[Flush(at_s=15), *later], **RINGING).run(35)
    assert loop.status.parameters.natural_frequency_hz == pytest.approx(10, rel=0.05)
    return loop


def test_a_correction_is_earned_by_a_test():
    loop = corrected_loop()
    assert all(
        beat.shown == beat.measured and not beat.corrected for beat in loop.of(Beat) if beat.time_s < 20
    )
    beat, trend = loop.of(Beat)[-1], loop.of(Trend)[-1]
    true = loop.true[round(beat.time_s * 250) :][:100].max()
    assert beat.corrected
    assert beat.measured.systolic - true > 15
    assert beat.shown.systolic == pytest.approx(true, abs=2)
    assert (trend.corrected, trend.parameters) == (True, loop.status.parameters)


@pytest.mark.parametrize(
    "change",
    [
        Sampling(at_s=50, duration_s=8),
        Zeroing(at_s=50, duration_s=2),
        Gap(at_s=50, duration_s=1),
        LineResponse(at_s=50, natural_frequency_hz=30, damping=0.5),
    ],
    ids=["sampling", "zeroing", "gap", "a line that improves"],
)
def test_a_correction_ends_when_the_line_may_have_changed(change):
    loop = corrected_loop(change).run(75)
    assert (loop.status.parameters, loop.status.test_stands) == (None, False)
    assert not loop.of(Beat)[-1].corrected


@pytest.mark.parametrize(("zeroed_s", "late_s"), [(19, None), (23, 12)])
def test_a_test_that_handling_overtook_earns_nothing(zeroed_s, late_s):
    script = [Flush(at_s=15), Zeroing(at_s=zeroed_s, duration_s=4)]
    loop = Loop(script=script, late_s=late_s, **RINGING).run(40)
    assert not any(beat.corrected for beat in loop.of(Beat))


@pytest.mark.parametrize("heart_rate", [35, 50])
def test_the_pause_that_a_flush_leaves_at_a_slow_rate_is_not_handling(heart_rate):
    assert Loop(script=[Flush(at_s=25)], heart_rate=heart_rate).run(45).status.test_stands


def test_a_correction_expires():
    loop = corrected_loop(line={"correction": {"max_age_s": 60}}).run(45)
    last = loop.of(CorrectionChange)[-1]
    assert (last.new, last.reason, round(last.time_s)) == (None, "the last test is too old", 76)


def test_a_new_patient_ends_the_correction_but_a_new_name_does_not():
    loop = corrected_loop()
    loop.command(
        AssignPatient(Patient(ADULT.id, "Renamed", age_group=ADULT.age_group), "ADT", same_person=True)
    )
    assert loop.status.parameters
    loop.command(AssignPatient(Patient("T2"), "ADT"))
    assert (loop.status.parameters, loop.status.last_test, loop.status.trend) == (None, None, None)


def test_staff_switch_correction_off_and_on():
    loop = corrected_loop()
    loop.command(SetCorrection("ART", False, "n1"))
    assert not loop.run(3).of(Beat)[-1].corrected
    loop.command(SetCorrection("ART", True, "n1"))
    assert loop.run(3).of(Beat)[-1].corrected
    assert [change.by for change in loop.of(CorrectionChange)] == ["", "n1", "n1"]


def test_parameters_by_hand_are_limited_and_on_the_record():
    loop = Loop(**RINGING).run(10)
    for wrong in (LineParameters(2, 0.2), LineParameters(10, 3), LineParameters(float("nan"), 0.2)):
        with pytest.raises(Refusal, match="must be"):
            loop.command(SetParameters("ART", wrong, "n1"))
    loop.command(SetParameters("ART", LineParameters(10, 0.2), "n1"))
    [change] = loop.of(CorrectionChange)
    assert (change.old, change.new, change.by) == (None, LineParameters(10, 0.2), "n1")
    assert loop.run(3).of(Beat)[-1].corrected


def test_two_point_calibration():
    loop = Loop()
    for raw, reference in ((7.0, 0), (117.0, 100)):
        loop.engine.feed(np.full((750, 1), raw))
        loop.command(Calibrate("ART", reference, "n1"))
    with pytest.raises(Refusal, match="just been calibrated"):
        loop.command(Calibrate("ART", 100, "n1"))
    last = loop.of(CalibrationChange)[-1]
    assert [last.gain * raw + last.offset for raw in (7, 117)] == pytest.approx([0, 100])
    restarted = Loop(memory=loop.engine.memory()).engine
    restarted.feed(np.array([[7.0], [117.0]]))
    assert restarted.waveform("ART", 0, 2)[0] == pytest.approx([0, 100])


def test_zeroing_is_refused_on_a_pulse_and_far_from_zero():
    loop = Loop().run(10)
    with pytest.raises(Refusal, match="not steady"):
        loop.command(Calibrate("ART", 0, "n1"))
    loop.engine.feed(np.full((750, 1), 90.0))
    with pytest.raises(Refusal, match="too far from zero"):
        loop.command(Calibrate("ART", 0, "n1"))


def test_handling_also_ends_a_correction_that_is_switched_off():
    loop = Loop(script=[Zeroing(at_s=12, duration_s=4)]).run(10)
    loop.command(SetParameters("ART", LineParameters(10, 0.2), "n1"))
    loop.command(SetCorrection("ART", False, "n1"))
    loop.run(15).command(SetCorrection("ART", True, "n1"))
    assert loop.status.parameters is None


def test_a_restart_ends_the_correction_on_the_record():
    before = corrected_loop()
    after = Loop(memory=before.engine.memory(), **RINGING).run(10)
    [change] = after.of(CorrectionChange)
    assert (change.old, change.new) == (before.status.parameters, None)
    assert not any(beat.corrected for beat in after.of(Beat))


@pytest.mark.parametrize("lead_s", [0, 3, 6, 9, 12, 15])
def test_the_drift_of_a_cleared_line_does_not_void_the_flush_that_follows(lead_s):
    cleared = LineResponse(at_s=80 - lead_s, natural_frequency_hz=20, damping=0.3)
    loop = Loop(script=[cleared, Flush(at_s=80)], natural_frequency_hz=6, rate_hz=125).run(100)
    assert loop.status.test_stands


@pytest.mark.parametrize("ventilator_rate", [0, 14])
def test_zeroing_is_refused_on_a_wedged_catheter_but_not_in_air(ventilator_rate):
    script = [Wedge(at_s=10, duration_s=30), Zeroing(at_s=40, duration_s=20)]
    line = {"kind": "pulmonary", "calibration": {"offset": 9}}
    loop = Loop(line, script=script, ventilator_rate=ventilator_rate).run(14)
    for _ in range(20):
        with pytest.raises(Refusal, match=r"wedged|not steady"):
            loop.run(1).command(Calibrate("ART", 0, "n1"))
    loop.run(12).command(Calibrate("ART", 0, "n1"))
    assert loop.of(CalibrationChange)[-1].offset == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("script", [[], [Flush(at_s=10)]], ids=["untested", "tested"])
def test_parameters_by_hand_that_would_do_harm_are_refused(script):
    loop = Loop(script=script).run(30)
    with pytest.raises(Refusal, match="they would show systolic"):
        loop.command(SetParameters("ART", LineParameters(6, 1.0), "n1"))
    trend = loop.run(10).status.trend
    assert trend.shown.systolic <= trend.measured.systolic


def test_parameters_by_hand_are_in_doubt_unless_a_test_bears_them_out():
    loop = Loop(script=[Flush(at_s=22)], **RINGING)
    by_hand = SetParameters("ART", LineParameters(10, 0.2), "n1")
    with pytest.raises(Refusal, match="too few valid beats"):
        loop.command(by_hand)
    loop.run(9).command(by_hand)
    assert loop.run(7).status.doubt == "set_by_hand"
    loop.run(25).command(by_hand)
    assert (loop.status.parameters, loop.status.doubt) == (by_hand.parameters, "")
