"""What is no pulse gives no number, and a sick patient's pulse still does."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from monitord.config.simulation import Fibrillation, Pressure
from monitord.core.events.alarms import AlarmChange, AlarmKind
from monitord.core.events.vitals import BeatFault, Doubt
from monitord.dsp.quality.beat_series import series_shape
from monitord.dsp.quality.freezing import is_frozen
from tests.support.recordings import read_channel
from tests.support.ventilated import RATE_HZ, analyse, simulate

TIME_S = np.arange(60 * RATE_HZ) / RATE_HZ


def arterial(pressure):
    return analyse(pressure, kind="arterial")


def patient(**source):
    return simulate(60, "arterial", **source).measured[:, 0]


def noise(rms_mmhg, band_hz=(1, 8), seed=0):
    white = np.random.default_rng(seed).standard_normal(len(TIME_S))
    coloured = sosfilt(butter(2, band_hz, "bandpass", fs=RATE_HZ, output="sos"), white)
    return rms_mmhg * coloured / coloured.std()


def sine(per_min):
    return np.sin(2 * np.pi * per_min / 60 * TIME_S)


def alarms(result):
    return {event.alarm.kind for event in result.events if isinstance(event, AlarmChange)}


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_seldom_charted(seed):
    result = arterial(80 + noise(12, seed=seed))
    assert sum(trend.valid for trend in result.trends) <= 1
    assert AlarmKind.NO_VALID_BEATS in alarms(result)


def test_a_venous_trace_is_blank_and_alarms_all_the_same():
    result = arterial(24 + 4 * sine(90) + noise(0.7))
    assert {trend.reason for trend in result.epochs_in(5)} == {BeatFault.NOT_ARTERIAL}
    assert {AlarmKind.MEAN_LOW, AlarmKind.NO_VALID_BEATS} <= alarms(result)


def test_a_pulse_that_was_followed_down_to_the_same_trace_is_charted():
    pressure = np.where(TIME_S < 15, patient(), 24 + 4 * sine(90) + noise(0.7))
    reasons = [trend.reason for trend in arterial(pressure).epochs_in(15)]
    assert BeatFault.NOT_ARTERIAL not in reasons
    assert reasons[-1] == ""


@pytest.mark.parametrize(
    "sick",
    [
        {"systolic": 42, "diastolic": 30, "heart_rate": 130, "swing_mmhg": 3},
        {"systolic": 40, "diastolic": 24, "heart_rate": 170, "swing_mmhg": 2},
        {"systolic": 70, "diastolic": 60, "heart_rate": 130, "swing_mmhg": 15},
        {"systolic": 85, "diastolic": 30, "heart_rate": 110},
        {"heart_rate": 150, "script": [Fibrillation()]},
        {"heart_rate": 240},
        {"heart_rate": 30},
        {"script": [Pressure(at_s=5, systolic=220, diastolic=115)]},
    ],
    ids=["shock", "newborn", "narrow", "vasoplegia", "fibrillation", "fast", "slow", "surge"],
)
def test_a_sick_patient_is_charted(sick):
    trends = arterial(patient(**sick)).epochs_in(15)
    assert all(trend.valid and trend.doubt != Doubt.COMPRESSIONS for trend in trends)


def test_small_pulses_on_a_raised_level_are_blank():
    pressure = patient()
    result = arterial(np.where(TIME_S < 20, pressure, 125 + 0.3 * (pressure - pressure.mean())))
    assert {trend.reason for trend in result.epochs_in(25)} == {BeatFault.RAISED_LEVEL}
    assert AlarmKind.NO_VALID_BEATS in alarms(result)


def test_an_epoch_that_is_mostly_asystole_is_blank():
    pressure, last = patient(heart_rate=90), round(31.6 * RATE_HZ)
    pressure[last:] = 25 + (pressure[last] - 25) * np.exp(TIME_S[last] - TIME_S[last:])
    result = arterial(pressure)
    assert sum(beat.valid for beat in result.beats if beat.time_s + beat.duration_s > 29.7) >= 2
    assert [trend.valid for trend in result.epochs_in(25, 35)] == [True, False]


def test_a_beat_in_which_the_monitor_froze_is_invalid():
    pressure = patient(heart_rate=60)
    onset_s = arterial(pressure).beats_in(20)[0].time_s
    first = round((onset_s + 0.55) * RATE_HZ)
    pressure[first : first + round(1.2 * RATE_HZ)] = pressure[first]
    assert arterial(pressure).beats_in(20)[0].fault is BeatFault.FROZEN


def test_the_flat_end_of_a_slow_coarse_beat_is_not_frozen():
    assert not is_frozen(np.round(30 + 10 * np.exp(-TIME_S[: 2 * RATE_HZ] / 0.2)), RATE_HZ)


@pytest.mark.parametrize("share", [0.4, 0.55, 0.7])
def test_a_tall_second_wave_does_not_double_the_rate(share):
    first, second = (np.exp(-(((TIME_S % 1 - at_s) / 0.06) ** 2)) for at_s in (0.2, 0.46))
    trends = arterial(75 + 50 * (first + share * second)).epochs_in(10)
    assert [trend.heart_rate for trend in trends] == pytest.approx([60] * len(trends), abs=1)


def test_a_fast_alternating_pulse_keeps_its_rate():
    trends = arterial(
        70 + (15 + 2.5 * np.sign(sine(100))) * (1 - np.cos(2 * np.pi * TIME_S / 0.3))
    ).epochs_in(10)
    assert [trend.heart_rate for trend in trends] == pytest.approx([200] * len(trends), abs=3)


def test_sharp_ripples_at_a_venous_level_are_blank():
    pressure = patient()
    trends = arterial(16 + 0.1 * (pressure - pressure.mean())).epochs_in(5)
    assert {trend.reason for trend in trends} == {BeatFault.NOT_ARTERIAL}


def test_compressions_are_charted_in_doubt():
    trends = arterial(48 + 30 * sine(115) + noise(1)).epochs_in(5)
    assert {trend.doubt for trend in trends} == {Doubt.COMPRESSIONS}


def test_tall_round_waves_at_a_normal_mean_are_no_compressions():
    assert Doubt.COMPRESSIONS not in {trend.doubt for trend in arterial(80 + 50 * sine(115)).trends}


def test_a_fast_pulmonary_pulse_is_no_whip():
    assert all(trend.valid for trend in analyse(simulate(60, heart_rate=210).measured[:, 0]).epochs_in(15))


@pytest.mark.parametrize("rate_hz", [100, 250, 1000])
def test_the_shape_of_a_sine_wave_at_any_rate_level_and_tilt(rate_hz):
    time_s = np.arange(rate_hz // 2) / rate_hz
    wave = -np.cos(4 * np.pi * time_s)
    assert series_shape([wave] * 4, 4, rate_hz) == pytest.approx((1, 1, 2.25), rel=0.1)
    assert series_shape([wave, 90 + 5 * wave + 20 * time_s], 2, rate_hz).likeness > 0.99


@pytest.fixture
def icu(recordings):
    def epochs(record, channel="ABP", kind="arterial"):
        path = recordings.parent / "icu" / record
        if not path.with_suffix(".hea").exists():
            pytest.skip("the ICU records are not beside the public recordings")
        return analyse(*read_channel(path, channel), kind).epochs_in

    return epochs


def test_a_real_tall_second_wave_does_not_double_the_rate(icu):
    assert [trend.heart_rate for trend in icu("challenge2015/a363l")(20, 120)] == pytest.approx(
        [133] * 20, abs=4
    )


def test_a_real_tachycardia_keeps_its_weak_beats(icu):
    assert icu("challenge2015/t174s")(60, 65)[0].heart_rate == pytest.approx(168, abs=5)


@pytest.mark.parametrize("record", ["v181l", "v182s"])
def test_a_real_venous_trace_is_blank(icu, record):
    assert not any(trend.valid for trend in icu(f"challenge2015/{record}")(20))


def test_a_real_arrest_is_blank_and_its_compressions_are_flagged(icu):
    epochs = icu("challenge2015/f697l")
    assert not any(trend.valid for trend in epochs(90, 120))
    assert {trend.doubt for trend in epochs(295, 330)} == {Doubt.COMPRESSIONS}


def test_a_real_asystole_blanks_its_epoch(icu):
    assert [trend.valid for trend in icu("challenge2015/a670s")(290, 300)] == [True, False]


def test_a_real_dying_pulse_is_not_called_venous(icu):
    trends = icu("challenge2015/a167l")(0, 120)
    assert any(trend.valid for trend in trends)
    assert BeatFault.NOT_ARTERIAL not in {trend.reason for trend in trends}


def test_real_catheter_whip_is_blank(icu):
    trends = icu("challenge2014/1388", "PAP 2", "pulmonary")(0)
    assert not any(trend.valid for trend in trends)
    assert np.mean([trend.reason == BeatFault.WHIP for trend in trends]) > 0.9
