"""Whatever holds the samples, they give one answer or a clear error."""

import numpy as np
import pandas as pd
import pytest

import monitord
from monitord.api.row_times import row_times

pytestmark = pytest.mark.filterwarnings("error::monitord.InputWarning")
RATE = {"rate_hz": 250}


def dates(art):
    return pd.Timestamp("2025-03-30 01:59:55", tz="Europe/Amsterdam") + pd.to_timedelta(art.index, unit="s")


def test_every_container_gives_the_same_beats(art):
    values, expected = art.to_numpy(), monitord.analyze(art).beats
    assert len(expected) > 12
    for source, options in (
        (values, RATE),
        (values.tolist(), RATE),
        (values[None, :], RATE),
        (pd.Series(values, dtype="Float64"), RATE),
        (pd.Series(values, dates(art)), {}),
        (values / 7.500616, {"rate_hz": np.int64(250), "units": "kPa"}),
        ({"__header__": b"MATLAB", "fs": 250, "ART": values[:, None]}, RATE),
        ({"time_ms": 5000 + 4 * np.arange(3000), "ART [kPa]": values / 7.500616}, {}),
        ((art / 7.500616).to_frame("ART [kPa]"), {}),
        (art.reset_index().assign(remark="none"), {}),
        (pd.DataFrame({"born": pd.Timestamp("1950-01-01"), "at": dates(art), "ART": values}), {}),
    ):
        pd.testing.assert_frame_equal(monitord.analyze(source, **options).beats, expected, atol=0.002)


def test_one_array_is_arterial_unless_it_is_said_or_named_to_be_otherwise(art):
    def line(source, **options):
        [found] = monitord.analyze(source, **RATE, **options).summary["lines"]
        return found["name"], found["kind"]

    low = art / 4
    assert line(art.rename("P1")) == ("P1", "arterial")
    assert line(art.to_numpy(), arterial="radial") == ("radial", "arterial")
    assert line(low.rename("PAP")) == line(low.to_numpy(), pulmonary=0) == ("PAP", "pulmonary")


def test_missing_samples_keep_their_time_however_they_are_marked_or_dropped(art):
    art = art.where((art.index < 5) | (art.index > 7))
    values, expected = art.to_numpy(), monitord.analyze(art).waveform
    for marked in (np.ma.masked_equal(np.nan_to_num(values), 0), art.astype("Float64"), art.fillna(np.inf)):
        assert monitord.analyze(marked, **RATE).waveform.equals(expected)
    for dropped, options in ((art.dropna(), {}), (art.dropna(), RATE), (pd.Series(values).dropna(), RATE)):
        with pytest.warns(monitord.InputWarning, match="rows are missing for 2 s"):
            assert monitord.analyze(dropped, **options).waveform.equals(expected)


@pytest.mark.parametrize(("rate_hz", "decimals"), [(360, 3), (300, 3), (124.945, 9), (512, 4), (125, 6)])
def test_rounded_times_give_the_true_rate_and_no_gap(rate_hz, decimals):
    found = row_times(pd.Index(np.round(1e6 + np.arange(9000) / rate_hz, decimals), name="time_s"), None)
    assert (found.rate_hz, found.places[-1]) == (rate_hz, 8999)


def test_a_fast_array_is_decimated_and_respiration_may_be_slower(art, simulation):
    fast = np.interp(np.arange(24000) / 2000, art.index, art)
    with pytest.warns(monitord.InputWarning, match="decimated"):
        beats = monitord.analyze(fast, rate_hz=2000).beats
    assert beats["mean"].median() == pytest.approx(monitord.analyze(art).beats["mean"].median(), abs=0.3)
    table = {"PAP": simulation["PAP"].iloc[:3000], "RESP": simulation["RESP"].iloc[:3000:10]}
    assert len(monitord.analyze(table, respiration="RESP").waveform) == 3000


def test_of_two_rates_the_channel_with_a_pulse_is_taken_as_from_a_file(art):
    noise = art * 0 + np.random.default_rng(0).normal(size=len(art))
    with pytest.warns(monitord.InputWarning):
        result = monitord.analyze({"ART": noise, "ABP": art.iloc[::2]})
    assert set(result.beats.line) == {"ABP"}


def test_read_warns_of_what_it_did_to_any_channel(tmp_path, art):
    pd.DataFrame({"ABP": art.to_numpy().repeat(2), "RESP": np.arange(6000.0)}).to_csv(tmp_path / "a.csv")
    with pytest.warns(monitord.InputWarning, match="each sample of 'ABP' stands 2 times"):
        monitord.read(tmp_path / "a.csv", rate_hz=500)


def test_a_warning_points_at_the_caller_and_names_the_argument(art):
    with pytest.warns(monitord.InputWarning) as caught:
        monitord.analyze(art / 7.5, rate_hz=200)
    assert {each.filename for each in caught} == {__file__}
    said = " ".join(str(each.message) for each in caught)
    assert "the times give 250 Hz" in said


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (lambda art: art.to_numpy(), {}, "give it with rate_hz="),
        (lambda art: art.to_numpy(), {"rate_hz": 50}, "sampled at 50 Hz"),
        (lambda art: art, {"rate_hz": "250"}, "rate_hz: must be a number"),
        (lambda art: art, {"rate_hz": np.nan}, "rate_hz: must be a number"),
        (lambda art: art, {"units": "V"}, "units: 'V' is none of mmHg"),
        (lambda art: art, {"monitor_filter_hz": 1}, "monitor_filter_hz: must be a number from 4 to 200"),
        (lambda art: art, {"arterial": True}, "arterial: must be a channel's name"),
        (lambda art: art, {"respiration": "RESP"}, "give several as a mapping"),
        (lambda art: art, {"encoding": "utf-8"}, "encoding: applies only to a file"),
        (lambda art: None, {}, "source: must be a path"),
        (lambda art: [], RATE, "holds no samples"),
        (lambda art: art * 0, {}, "is dead"),
        (lambda art: ["a", "b"], RATE, "no row of numbers"),
        (lambda art: art > 90, {}, "its type is bool"),
        (lambda art: np.column_stack((art, art)), RATE, r"its shape is \(3000, 2\)"),
        (lambda art: {"P1": art}, {}, "Pick one with arterial= or pulmonary="),
        (lambda art: {"ABP [V]": art.to_numpy()}, RATE, "true unit with units="),
        (
            lambda art: {"a": art.loc[:8], "b": art.loc[2:10]},
            {"arterial": ["a", "b"]},
            "do not span the same time",
        ),
        (lambda art: {"time_s": art.index[:9], "ABP": art}, {}, "3000 values for 9 times"),
        (lambda art: pd.concat([art, art]), {}, "go back or stand still at row 3000"),
        (lambda art: art.set_axis(art.index**1.5), {}, "not evenly spaced"),
        (lambda art: art.set_axis(art.index.where(art.index < 6, art.index + 1e6)), {}, "over 24 hours"),
        (lambda art: "absent.csv", {}, "absent.csv: no such file"),
        (lambda art: "a.csv", {"separator": "ab"}, "separator: 'ab' cannot separate"),
        (lambda art: "a.csv", {"encoding": "none"}, "encoding: 'none' is not a known"),
    ],
)
def test_bad_input_names_the_argument_and_no_flag(art, source, options, cause):
    with pytest.raises(monitord.InputError, match=cause) as caught:
        monitord.analyze(source(art), **options)
    assert "--" not in str(caught.value)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"duration_s": 0}, "duration_s: must be a number from 1 to 86400"),
        ({"dampng": 1}, "did you mean 'damping'"),
        ({"damping": -1}, "damping: must be greater"),
        ({"systolic": 50}, "must be above diastolic"),
    ],
)
def test_a_bad_simulation_names_its_setting(options, cause):
    with pytest.raises(monitord.InputError, match=cause):
        monitord.simulate(**options)


def test_read_gives_every_channel_with_pressures_in_mmhg(tmp_path, art):
    table = pd.DataFrame({"ABP [kPa]": art / 7.500616, "<b>ECG [mV]": art / 100, "remark": "asleep"})
    table.to_csv(path := tmp_path / "a.csv")
    recording = monitord.read(path)
    assert list(recording) == ["ABP", "<b>ECG"]
    np.testing.assert_allclose(recording["abp"], art)
    assert recording["ABP"].index.equals(art.index)
    assert recording["<b>ECG"].attrs == {"unit": "mV", "rate_hz": 250}
    assert ("250 Hz  arterial" in repr(recording), "<b>ECG" in recording._repr_html_()) == (True, False)
    with pytest.raises(KeyError, match="did you mean 'ABP'"):
        recording["ABPP"]
    with pytest.raises(monitord.InputError, match="'mV', not in pressure units"):
        monitord.analyze(recording["<b>ECG"])
    assert monitord.analyze(recording["ABP"].loc[2:]).summary["duration_s"] == 10


def test_the_options_of_read_go_on_to_analyze(tmp_path, art):
    pd.DataFrame({"ABP": art / 7.500616, "PAP": 1.0}).to_csv(path := tmp_path / "a.csv", index=False)
    with pytest.raises(monitord.InputError, match="rate_hz="):
        monitord.read(path)
    with pytest.warns(monitord.InputWarning, match="'PAP' is dead"):
        recording = monitord.read(path, rate_hz=250, units="kPa")
    beats = monitord.analyze(recording, arterial="ABP").beats
    pd.testing.assert_frame_equal(beats, monitord.analyze(art.rename("ABP")).beats, atol=0.002)


def test_a_real_record_keeps_each_channels_own_rate(recordings):
    recording = monitord.read(recordings / "wfdb-formats" / "041s01")
    assert [len(recording[name]) for name in ("III", "ABP")] == [4000, 1000]
    assert monitord.analyze(dict(recording)).beats.equals(monitord.analyze(recording).beats)
