"""Each cause of doubt that does not come from the screen of the pulse, and what ends it."""

from dataclasses import replace

import pytest

from monitord.config.simulation import Clear, Clot, Flush, Gap, Pressure, Rate, Sampling
from monitord.core.commands import AssignPatient, SetCorrection
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import Finding
from monitord.core.events.vitals import Trend
from monitord.core.terms import Patient
from monitord.dsp.quality.screen import Impression, PulseScreen
from monitord.engine.doubt import graver
from tests.support.bedside import GOOD_LINE, Loop, armed, finding, openings_s

TEST = Flush(at_s=12)


@pytest.fixture(autouse=True)
def screen(monkeypatch):
    """Gives the screen this impression from the next beat on, whatever the pulse."""

    def say(impression):
        monkeypatch.setattr(PulseScreen, "add", lambda self, *_: setattr(self, "impression", impression))

    say(Impression.UNREMARKABLE)
    return say


def loop_of(*script, **options):
    return Loop(script=script, **({"rate_hz": 125} | options))


def doubts(loop, since_s):
    return {trend.doubt for trend in loop.of(Trend) if trend.valid and trend.time_s >= since_s}


@pytest.mark.parametrize("handling", [Gap(at_s=35, duration_s=1.5), Sampling(at_s=35, duration_s=6)])
def test_a_line_known_to_distort_is_in_doubt_until_it_is_corrected_again(handling):
    loop = loop_of(TEST, handling, Flush(at_s=70)).run(35)
    assert (doubts(loop, 20), loop.status.trend.tested) == ({""}, True)
    assert (doubts(loop.run(35), 40), loop.status.trend.tested) == ({"uncorrected"}, False)
    assert doubts(loop.run(25), 85) == {""}


def test_that_doubt_comes_at_once_and_outlasts_a_restart_but_not_the_person():
    loop = loop_of(TEST).run(31)
    assert not loop.status.doubt
    after = loop.restarted(script=[]).run(15)
    loop.command(SetCorrection("ART", False, "n1"))
    assert (loop.status.doubt, doubts(after, 0)) == ("uncorrected", {"uncorrected"})
    after.command(AssignPatient(Patient("T2"), "ADT"))
    assert doubts(after.run(15), 15) == {""}


@pytest.mark.parametrize(
    ("later", "doubt"), [([], ""), ([Pressure(at_s=20, systolic=170, diastolic=60)], "uncorrected")]
)
def test_a_correction_that_made_little_difference_leaves_no_doubt(later, doubt):
    calm = {"systolic": 95, "diastolic": 75, "natural_frequency_hz": 15, "rate_hz": 250}
    loop = loop_of(TEST, *later, Gap(at_s=36, duration_s=1.5), **calm).run(35)
    assert loop.status.trend.corrected
    assert doubts(loop.run(20), 40) == {doubt}


def test_a_failed_test_is_doubt_until_one_passes():
    loop = loop_of(Clot(), TEST, Clear(at_s=40), Flush(at_s=70)).run(40)
    assert doubts(loop, 20) == {"damped"}
    assert (doubts(loop.run(30), 40), set(loop.standing())) == ({"damped"}, {AlarmKind.TEST_DUE})
    assert doubts(loop.run(25), 85) == {""}


@pytest.mark.parametrize("found", [Finding.UNCLEAR, Finding.DOUBTFUL])
def test_an_inconclusive_test_is_doubt_unless_the_pulse_clears_it(screen, found):
    loop = loop_of(TEST, examiner=finding(found)).run(30)
    assert doubts(loop, 20) == {"inconclusive"}
    screen(Impression.CLEAR)
    assert doubts(loop.run(15), 35) == {""}


@pytest.mark.parametrize(
    ("impression", "doubt"), [(Impression.RINGING, "ringing"), (Impression.DAMPED, "damped")]
)
def test_a_suspicion_asks_for_a_test_which_outweighs_it_and_it_corrects_nothing(screen, impression, doubt):
    screen(impression)
    loop = loop_of(Flush(at_s=25), examiner=finding(Finding.FAST)).run(24)
    assert (doubts(loop, 5), set(loop.standing()), loop.status.parameters) == (
        {doubt},
        {AlarmKind.TEST_DUE},
        None,
    )
    assert (doubts(loop.run(26), 35), loop.standing()) == ({""}, {})


def test_a_valve_does_the_test_that_a_suspicion_asks_for(screen):
    loop = armed(examiner=finding(Finding.FAST), script=[Rate(at_s=25, heart_rate=60)]).run(90)
    assert len(openings_s(loop)) == 1
    screen(Impression.RINGING)
    assert (len(openings_s(loop.run(40))), loop.standing()) == (2, {})


def test_plain_damping_calls_the_nurse_and_holds_the_valve_until_the_pulse_no_longer_looks_damped(screen):
    screen(Impression.PLAINLY_DAMPED)
    loop = armed().run(40)
    assert (set(loop.standing()), openings_s(loop), doubts(loop, 5)) == (
        {AlarmKind.FLUSHING_NEEDED},
        [],
        {"damped"},
    )
    screen(Impression.DAMPED)
    assert (set(loop.run(20).standing()), doubts(loop, 45)) == ({AlarmKind.FLUSHING_NEEDED}, {"damped"})
    screen(Impression.UNREMARKABLE)
    assert (loop.run(20).standing(), len(openings_s(loop))) == ({}, 1)


def test_a_clear_pulse_does_not_take_back_a_failed_test(screen):
    screen(Impression.CLEAR)
    loop = armed(examiner=finding(Finding.DAMPED)).run(60)
    assert (set(loop.standing()), len(openings_s(loop))) == ({AlarmKind.FLUSHING_NEEDED}, 1)


def test_no_passed_test_outweighs_an_obstructed_pulse(screen):
    loop = loop_of(TEST, examiner=finding(Finding.FAST)).run(25)
    screen(Impression.OBSTRUCTED)
    assert (doubts(loop.run(10), 25), set(loop.standing())) == ({"obstructed"}, {AlarmKind.FLUSHING_NEEDED})


@pytest.mark.parametrize("impression", Impression)
def test_doubt_silences_no_alarm_of_the_mean(screen, impression):
    screen(impression)
    loop = loop_of(Pressure(at_s=20, systolic=52, diastolic=40)).run(40)
    assert 20 < loop.alarm_times_s(AlarmKind.MEAN_LOW)[0] < 33
    assert loop.status.trend.shown.mean < 50


def test_no_clear_pulse_outweighs_an_inconclusive_test_that_spoke_against_the_line(screen):
    screen(Impression.CLEAR)
    loop = loop_of(TEST, examiner=lambda *given: replace(finding(Finding.UNCLEAR)(*given), suspect=True))
    assert doubts(loop.run(35), 20) == {"inconclusive"}


@pytest.mark.parametrize(
    ("later", "alarms"),
    [([], set()), ([Pressure(at_s=15, systolic=104, diastolic=84)], {AlarmKind.FLUSHING_NEEDED})],
)
def test_a_passed_test_outweighs_plain_damping_only_for_the_pulse_that_it_saw(screen, later, alarms):
    loop = loop_of(TEST, *later, examiner=finding(Finding.FAST)).run(22)
    screen(Impression.PLAINLY_DAMPED)
    assert (set(loop.run(10).standing()), loop.status.test_stands) == (alarms, not alarms)


def test_no_epoch_is_valid_before_the_screen_has_had_its_beats():
    first, second = loop_of(heart_rate=70).run(10).of(Trend)
    assert (first.valid, first.reason, second.valid) == (False, "learning", True)


def test_a_doubt_of_the_mean_goes_before_any_other():
    pairs = [
        ("uncorrected", "compressions"),
        ("valve", "obstructed"),
        ("damped", "ringing"),
        (None, "damped"),
        (None, ""),
    ]
    assert [graver(*pair) for pair in pairs] == ["compressions", "valve", "damped", "damped", ""]


@pytest.mark.parametrize(("before", "after"), [((75, 30), (85, 64)), ((95, 35), (95, 68))])
def test_a_patient_whose_vessels_tighten_after_shock_is_charted(before, after):
    tightening = Pressure(at_s=20, over_s=20, systolic=after[0], diastolic=after[1])
    loop = loop_of(tightening, systolic=before[0], diastolic=before[1], **GOOD_LINE).run(70)
    assert all(trend.valid for trend in loop.of(Trend) if trend.time_s >= 10)
