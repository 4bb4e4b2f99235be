import numpy as np
import pytest
import wfdb

from monitord.config.simulation import (
    BalloonPump,
    Ectopy,
    Fibrillation,
    Flush,
    Gap,
    Pressure,
    Rate,
    Sampling,
    Zeroing,
)
from monitord.core.events.vitals import Beat, BeatFault, Trend
from tests.benchmarks.beats import count_matches, f1, monitord_onsets
from tests.support.bedside import Loop
from tests.support.recordings import read_channel

PATIENTS = {
    "30 a minute": {"heart_rate": 30},
    "240 a minute": {"heart_rate": 240},
    "narrow pulse under strong respiration": {
        "systolic": 70,
        "diastolic": 60,
        "swing_mmhg": 15,
        "heart_rate": 130,
    },
    "fibrillation": {"heart_rate": 90, "script": [Fibrillation()]},
    "ectopic beats": {"script": [Ectopy()]},
    "bigeminy": {"heart_rate": 70, "script": [Ectopy(share=1)]},
    "balloon on every beat": {"script": [BalloonPump()]},
    "balloon on every other beat": {"script": [BalloonPump(every=2)]},
    "ringing line": {"natural_frequency_hz": 7, "damping": 0.08},
    "damped line": {"natural_frequency_hz": 4, "damping": 2.5},
    "sudden tachycardia": {"heart_rate": 80, "script": [Rate(at_s=20, heart_rate=200)]},
    "100 Hz": {"rate_hz": 100},
    "1000 Hz": {"rate_hz": 1000},
    "a rate that is not whole": {"rate_hz": 124.945},
}


@pytest.mark.parametrize("name", PATIENTS)
def test_follows_the_beats(name):
    loop = Loop(**PATIENTS[name]).run(60)
    beats = [beat for beat in loop.of(Beat) if 6 < beat.time_s < 56]
    found, true = np.array([beat.time_s for beat in beats]), np.array(loop.onsets_s)
    assert np.abs(found[:, None] - true).min(axis=1).max() < 0.12
    assert len(beats) >= 0.97 * np.count_nonzero((true > 6.1) & (true < 55.9))
    assert np.mean([beat.valid for beat in beats]) > 0.85


def test_measures_what_an_ideal_line_delivers():
    steady = {"heart_rate": 75, "ventilator_rate": 0, "rate_variability": 0, "noise_mmhg": 0}
    loop = Loop(natural_frequency_hz=80, damping=0.6, **steady).run(20)
    beat, true = loop.of(Beat)[-1], loop.true[-400:]
    assert beat.measured.systolic == pytest.approx(true.max(), abs=0.5)
    assert beat.measured.diastolic == pytest.approx(true.min(), abs=0.5)
    assert beat.measured.mean == pytest.approx(true.mean(), abs=0.5)
    assert beat.heart_rate == pytest.approx(75, abs=0.5)
    assert beat.measured_dp_dt == pytest.approx(np.diff(true).max() * 250, rel=0.1)


@pytest.mark.parametrize("heart_rate", [30, 75, 200])
def test_reports_a_beat_within_half_a_second_of_its_end(heart_rate):
    loop = Loop(heart_rate=heart_rate, natural_frequency_hz=4, damping=1.5)
    samples, delays_s = loop.bed.advance(250 * 15).measured, []
    for row in range(0, len(samples), 2):
        beats = [event for event in loop.engine.feed(samples[row : row + 2]) if isinstance(event, Beat)]
        delays_s += [loop.engine.now_s - beat.time_s - beat.duration_s for beat in beats]
    assert len(delays_s) >= 5
    assert max(delays_s) <= 0.5


@pytest.mark.parametrize(
    "change", [Flush(at_s=20, duration_s=3), Sampling(at_s=20), Zeroing(at_s=20), Gap(at_s=20, duration_s=6)]
)
def test_handling_gives_no_heartbeat_and_the_rhythm_is_found_again(change):
    loop = Loop(script=[change], natural_frequency_hz=18, damping=0.25).run(50)
    beats = loop.of(Beat)
    assert not [beat for beat in beats if change.at_s + 0.3 < beat.time_s < change.end_s - 0.3]
    assert not [beat for beat in beats if beat.valid and not (105 < beat.shown.systolic < 145)]
    assert not [beat for beat in beats if beat.valid and not (55 < beat.shown.diastolic < 95)]
    assert next(beat.time_s for beat in beats if beat.valid and beat.time_s > 21) < change.end_s + 3


def test_a_beat_with_a_missing_sample_is_invalid():
    loop = Loop(script=[Gap(at_s=10.3, duration_s=0.01)]).run(20)
    spoilt = [beat for beat in loop.of(Beat) if beat.time_s < 10.3 < beat.time_s + beat.duration_s]
    assert [beat.fault for beat in spoilt] == [BeatFault.GAP]


@pytest.mark.parametrize("ceiling", [150, 205])
def test_a_clipped_peak_is_invalid(ceiling):
    loop = Loop(systolic=200, diastolic=90, clip_mmhg=(-30, ceiling)).run(20)
    assert {beat.fault for beat in loop.of(Beat)} == {BeatFault.CLIPPED}


@pytest.mark.parametrize(("systolic", "diastolic"), [(50, 38), (220, 115)])
def test_a_real_change_is_valid_within_two_epochs(systolic, diastolic):
    line = {"natural_frequency_hz": 30, "damping": 0.5}
    loop = Loop(script=[Pressure(at_s=20, systolic=systolic, diastolic=diastolic)], **line).run(35)
    assert loop.of(Trend)[-1].shown.systolic == pytest.approx(systolic, abs=8)


@pytest.mark.parametrize("record", ["1036", "2639"])
def test_real_respiration_and_a_real_balloon_pump(recordings, record):
    path = recordings / "challenge2014" / record
    pressure, rate_hz = read_channel(path, "ART")
    reference_s = wfdb.rdann(str(path), "atr").sample / rate_hz
    assert f1(count_matches(monitord_onsets(pressure, rate_hz), reference_s, 0.15)) > 99


def test_flushes_before_the_first_beat_do_not_blind_the_detector():
    loop = Loop(script=[Zeroing(at_s=0, duration_s=3), Flush(at_s=3), Flush(at_s=4.5)]).run(12)
    assert next(beat.time_s for beat in loop.of(Beat) if beat.time_s > 5.4) < 6.5


@pytest.mark.parametrize("phase", np.arange(0.05, 1, 0.1))
def test_a_beat_that_a_flush_cuts_short_is_invalid(phase):
    steady = {"heart_rate": 60, "ventilator_rate": 0, "rate_variability": 0}
    loop = Loop(script=[Flush(at_s=12 + phase, duration_s=0.3)], **steady).run(18)
    assert np.ptp([beat.measured.mean for beat in loop.of(Beat) if beat.valid]) < 2.5
