"""What looks like the end of expiration and is not, on breaths that are not the simulator's."""

from functools import cache

import numpy as np
import pytest

from monitord.config.simulation import Fibrillation, OwnBreathing
from monitord.core.events.vitals import NoEndExpiration, Pressures, Trend
from monitord.dsp.respiration.breath_by_breath import BreathReader, Reading
from monitord.dsp.respiration.features import Swing, outline
from monitord.dsp.respiration.new_level import LevelProof
from monitord.dsp.respiration.pauses import Pause
from monitord.dsp.respiration.rests import Breaths, Rest
from monitord.engine.trend.end_expiration import EndExpiration, Fitted
from tests.support.grafted import breaths, chest
from tests.support.ventilated import analyse, end_expiratory_errors, mean_at_rest, simulate, triangle

SECONDS = 100


@cache
def still():
    return simulate(SECONDS, ventilator_rate=0)


def breathing(kind, rate, swing=8, unrest=0.0, but=(0, 0)):
    """`but` is a time in which no breath begins."""
    each = breaths([kind], rate, 0, SECONDS, np.random.default_rng(0), unrest)
    kept = [breath for breath in each if not but[0] < breath[0] < but[1]]
    return still().measured[:, 0] + swing * chest(still().time_s, kept)


def between(start_s, end_s=SECONDS):
    return np.interp(still().time_s, [start_s, start_s + 1, end_s, end_s + 1], [0, 1, 1, 0])


def errors(trends, mmhg=0):
    return np.abs(end_expiratory_errors(trends, mean_at_rest(90) + mmhg))


def test_forced_expiration_is_blank_even_if_it_is_as_steady_as_a_machine():
    result = analyse(breathing("forced", 18))
    assert {(trend.end_expiratory_reason, trend.ventilator_rate) for trend in result.epochs_in(20)} == {
        (NoEndExpiration.NO_REST, None)
    }
    assert not any(beat.end_expiratory for beat in result.beats_in(25))


def test_a_steady_sine_is_still_read_at_its_trough():
    sine = 3 - 3 * np.cos(2 * np.pi * still().time_s / 4)
    assert max(errors(analyse(still().measured[:, 0] + sine).epochs_in(40))) < 0.6


def test_a_held_inspiration_is_no_rest():
    trends = analyse(breathing("volume", 15, but=(59, 75)) + 8 * between(60, 73)).epochs_in(50)
    assert np.nanmax(errors(trends)) < 1
    assert errors(trends)[-1] < 1


def test_an_apnoea_has_no_breath_rate():
    trends = analyse(breathing("own", 18, unrest=0.2, but=(50, SECONDS))).trends
    assert trends[9].breath_rate == pytest.approx(18, rel=0.2)
    assert not any(trend.breath_rate for trend in trends[13:])


def test_breaths_that_cost_their_beats_are_not_called_unseen():
    reader = BreathReader(125, None)
    for number in range(60):
        if number % 5 > 1:
            beat, wave = triangle(0.8 * number, Pressures(30, 10, 20))
            reader.add(outline(beat, wave, 125), wave, valid=True)
    assert reader.read() is NoEndExpiration.NO_REST


def test_a_large_true_change_is_charted_after_three_breaths():
    trends = analyse(breathing("own", 20, unrest=0.2) + 16 * between(60)).epochs_in(70)
    assert max(errors(trends, 16)) < 1


@pytest.mark.parametrize("mmhg", [8, -8])
def test_a_step_amid_fast_breaths_costs_no_epoch(mmhg):
    stretch = simulate(
        70, line={"swing_mmhg": 5}, heart_rate=70, script=[OwnBreathing(pattern="triggered", rate=30)]
    )
    trends = analyse(stretch.measured[:, 0] + mmhg * (stretch.time_s >= 54.5)).epochs_in(55)
    assert np.abs(end_expiratory_errors(trends, mean_at_rest(70) + mmhg)).max() < 1.5


def test_refused_pulses_are_not_called_no_pulse():
    knocks = np.interp(
        still().time_s, np.arange(0, SECONDS, 0.5), np.random.default_rng(0).normal(-4, 6, 2 * SECONDS)
    )
    trends = analyse(still().measured[:, 0] + knocks * between(60)).epochs_in(60, 80)
    assert {trend.reason for trend in trends if not trend.valid} == {"unlike_model"}


def test_breaths_do_not_teach_what_filling_does_in_fibrillation():
    script = [OwnBreathing(pattern="mixed", rate=12), Fibrillation()]
    trends = analyse(simulate(240, line={"swing_mmhg": 10}, script=script).measured[:, 0]).epochs_in(60)
    assert np.nanmean(errors(trends)) < 0.34


def dips(level, read_at, gap=False):
    """Five breaths of 4 s that fall 8 mmHg from `level`, with the last rest taken at `read_at`."""
    wave = np.tile(np.repeat([level, level - 8.0], [25, 15]), 5)
    rests = [Rest(first, first + 25, Pause(first + 12, first + 22, level), 1) for first in range(0, 120, 40)]
    if gap:
        wave[110:155] = np.nan
    return (rests := [*rests, Rest(160, 185, Pause(172, 182, read_at), 1)]), Breaths(wave, 1.3, rests, 1.2)


@pytest.mark.parametrize(
    ("later", "believed"),
    [
        (dips(12, 12), True),
        (dips(20, 12), False),
        (dips(12, 20), False),
        (dips(28, 28, gap=True), True),
        (dips(23, 20, gap=True), False),
    ],
    ids=["step", "other end", "old level after a step", "step in a gap", "other end at the old level"],
)
def test_a_rest_must_lie_where_it_did_in_its_breath(later, believed):
    proof = LevelProof()
    assert all(proof.believes(*dips(20, 20)) for _ in range(4))
    assert proof.believes(*later) is believed


def charted(joint, level, guess, rest, age_s=1.0):
    fit = Fitted(Pressures(level + 10, level - 7, level), Swing(guess, guess, guess), 20, 0.5, False)
    reading = Reading(Pressures(rest + 10, rest - 7, rest), 20, "breath_by_breath", True, age_s)
    return joint.complete(Trend("P", 0), reading, fit).end_expiratory.mean


@pytest.mark.parametrize(
    ("later", "mean"),
    [((20, 3, 23, 6), 23), ((16, -4, 23), 23), ((28, -4, 23, 6), 31)],
    ids=["the fit changes ends", "the fit moves and the rests stay", "a step after the last rest"],
)
def test_the_rests_keep_the_fit_right(later, mean):
    joint = EndExpiration()
    assert [charted(joint, 20, -4, 23) for _ in range(7)] == pytest.approx([23] * 7, abs=0.41)
    assert charted(joint, *later) == pytest.approx(mean, abs=0.41)
