"""MATLAB files in the layouts that people save."""

import numpy as np
import pytest
from scipy.io import savemat

from monitord.acquisition.recordings.opening import open_recording
from monitord.core.errors import InputError
from tests.support.matlab_files import write_matlab
from tests.support.waves import pulse, read_all, write_waves

WAVE = pulse(40, 125)
ICP, TIME = WAVE / 8, np.arange(len(WAVE)) / 125
BOTH = np.column_stack((ICP, WAVE))
LAYOUTS = {
    "vectors": ({"icp": ICP, "abp": WAVE[:, None], "fs": 125, "name": "case 7"}, "abp"),
    "a rate for each": ({"ecg": np.tile(ICP, 4), "fs_ecg": 500, "abp": WAVE, "fsABP": 125}, "abp"),
    "a matrix with times": ({"signal": BOTH, "time": TIME}, "signal[1]"),
    "rows with names": ({"signal": BOTH.T, "t_ms": TIME * 1000 + 7, "labels": ["ICP", "ART"]}, "ART"),
    "times in the first column": ({"m": np.column_stack((TIME, BOTH))}, "m[2]"),
    "a time for each": ({"abp": WAVE, "t_abp": TIME, "icp": ICP, "t_icp": TIME * 2}, "abp"),
    "a cell array": ({"data": [ICP[:900], WAVE], "Fs": 125.0}, "data[1]"),
    "cells with names": ({"data": ["ICP", ICP, "ABP", WAVE], "SampleRate": np.int16(125)}, "ABP"),
    "a header": ({"case": {"waves": {"ABP": WAVE}}, "info": {"sampling_rate": 125}}, "ABP"),
    "a structure each": ({"icp": {"v": ICP, "fs": 50}, "abp": {"v": WAVE, "fs": 125}}, "abp"),
    "Spike2": ({"ch1": {"title": "BP", "values": WAVE / 7.500616, "interval": 0.008, "units": "kPa"}}, "BP"),
    "AcqKnowledge": (
        {
            "data": BOTH,
            "isi": 8,
            "isi_units": "ms",
            "labels": np.array(["ICP", "Art"]),
            "units": np.array(["V", "mmHg"]),
        },
        "Art",
    ),
    "a unit in the name": ({"abp_kPa": WAVE / 7.500616, "fs": 125}, "abp"),
}


@pytest.mark.parametrize("version", ["7", "7.3"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_wave(tmp_path, layout, version):
    variables, channel = LAYOUTS[layout]
    samples, rate_hz, notes = read_all(write_matlab(tmp_path / "a.mat", variables, version), channel)
    assert rate_hz == 125
    np.testing.assert_allclose(samples, WAVE)
    has_unit = layout in ("Spike2", "AcqKnowledge", "a unit in the name")
    assert ["has no unit and is read as mmHg" in note for note in notes.values()] == [True] * (not has_unit)


def test_a_structure_array_names_its_own_waves(tmp_path):
    fields = [(field, object) for field in ("name", "data", "fs")]
    savemat(tmp_path / "a.mat", {"s": np.array([("ICP", ICP, 50), ("ABP", WAVE, 125)], fields)})
    assert [(each.name, each.rate_hz) for each in open_recording(tmp_path / "a.mat").tracks] == [
        ("ICP", 50),
        ("ABP", 125),
    ]


@pytest.mark.parametrize(
    ("times", "note"),
    [
        (TIME, ""),
        (TIME.astype("f4") + 500, ""),
        (TIME * 1000, "milliseconds"),
        (738_000.5 + TIME / 86_400, "days"),
    ],
)
def test_times_give_the_rate_and_the_gaps(tmp_path, times, note):
    kept = np.ones(len(WAVE), bool)
    kept[700] = kept[2000:2500] = False
    path = write_matlab(tmp_path / "a.mat", {"abp": WAVE[kept], "t": times[kept]}, "4")
    samples, rate_hz, notes = read_all(path, "abp", units="mmHg")
    assert (rate_hz, len(notes)) == (125, bool(note))
    assert note in " ".join(notes.values())
    np.testing.assert_array_equal(samples, np.where(kept, WAVE, np.nan))


@pytest.mark.parametrize(
    ("others", "cause"),
    [
        ({}, "no variable such as fs"),
        ({"fs": 125, "rate": 250}, "'fs' and 'rate' give different rates"),
        ({"fs": 250, "time": TIME}, "do not step at 250 Hz"),
        ({"time": np.arange(len(WAVE))}, "no unit and steps by 1"),
        ({"time": TIME % 30}, "go back"),
        ({"time": np.maximum(TIME, 1.2 * TIME - 4)}, "uneven"),
        ({"other": {"icp": ICP, "fs": 250}}, "no variable such as fs"),
    ],
)
def test_a_rate_is_never_guessed(tmp_path, others, cause):
    path = write_matlab(tmp_path / "a.mat", {"abp": WAVE} | others)
    with pytest.raises(InputError, match=f"{cause}.*; give --rate"):
        read_all(path, "abp")
    samples, rate_hz, _ = read_all(path, "abp", rate_hz=125)
    assert (rate_hz, samples.tolist()) == (125, WAVE.tolist())


def test_one_rate_for_waves_of_different_lengths_is_warned_of(tmp_path):
    path = write_matlab(tmp_path / "a.mat", {"abp": WAVE, "ecg": np.tile(ICP, 4), "fs": 500})
    assert "like a wave of another length" in " ".join(read_all(path, "abp")[2].values())


INFO = """Source: record db/7  Start: [10:00:00]
val has 2 rows (signals) and 5000 columns (samples/signal)
Duration:     0:40
Sampling frequency: 125 Hz  Sampling interval: 0.008 sec
Row\tSignal\tGain\tBase\tUnits
1\tECG lead II\t200\t0\tmV
2\tABP\t100\t-1600\tmmHg
"""
HEADER = "a 2 125 5000\n{0} 200/mV 16 0 0 0 0 ECG lead II\n{0} 100(-1600)/mmHg 16 0 0 0 0 ABP\n"


@pytest.mark.parametrize("version", ["4", "6", "7", "7.3"])
@pytest.mark.parametrize("beside", ["a.mat 16+24", "a.mat 16+184", "a.dat 16", None])
def test_physionets_counts_are_scaled_by_the_file_beside_them(tmp_path, version, beside):
    counts = np.rint(BOTH.T * 100 - 1600).astype("i2")
    counts[1, 9] = -32768
    path = write_matlab(tmp_path / "a.mat", {"val": counts}, version)
    with pytest.raises(InputError, match=r"gains are in a\.info or a\.hea"):
        open_recording(path)
    path.with_suffix(".hea" if beside else ".info").write_text(HEADER.format(beside) if beside else INFO)
    samples, rate_hz, notes = read_all(path, "ABP")
    assert (rate_hz, notes, open_recording(path).names) == (125, {}, ("ECG lead II", "ABP"))
    np.testing.assert_allclose(samples, np.where(counts[1] == -32768, np.nan, WAVE))


def test_a_matlab_file_is_not_mistaken_for_the_record_of_its_name(tmp_path):
    write_waves("wfdb", tmp_path / "a", ["abp"], 250, WAVE - 20)
    assert read_all(write_matlab(tmp_path / "a.mat", {"abp": WAVE, "fs": 125}), "abp")[1] == 125


@pytest.mark.parametrize("version", ["6", "7.3"])
def test_labcharts_blocks_keep_their_times(tmp_path, version):
    variables = {
        "data": np.concatenate((ICP[:500], WAVE[:2500], WAVE[2500:])),
        "datastart": np.array([[1, -1], [501, 3001]]),
        "dataend": np.array([[500, -1], [3000, 5500]]),
        "samplerate": np.array([[25, 0], [125, 125]]),
        "titles": np.array(["Resp", "ABP"]),
        "unittext": np.array(["mmHg", "V"]),
        "unittextmap": np.array([[2, -1], [1, 1]]),
        "blocktimes": 738_000.5 + np.array([0, 80]) / 86_400,
    }
    samples, rate_hz, notes = read_all(
        write_matlab(tmp_path / "a.mat", variables, version), "ABP", respiration="Resp"
    )
    assert (rate_hz, notes) == (125, {})
    np.testing.assert_array_equal(samples[:, 0], np.insert(WAVE, 2500, np.full(7500, np.nan)))
    np.testing.assert_array_equal(samples[:2500, 1], np.repeat(ICP[:500], 5))


def test_a_file_without_a_wave_says_what_it_has(tmp_path):
    with pytest.raises(InputError, match="no long vector or matrix of numbers, only 'age'"):
        open_recording(write_matlab(tmp_path / "a.mat", {"age": 70}))
