"""ICM+ and AcqKnowledge files."""

import h5py
import numpy as np
import pytest

from monitord.acquisition.recordings.opening import open_recording
from monitord.core.errors import InputError
from tests.support.acq_files import acq_bytes
from tests.support.icm_files import write_icm
from tests.support.waves import pulse, read_all

WAVE = pulse(8, 125)


@pytest.mark.parametrize("as_attribute", [False, True])
def test_icm_stretches_keep_their_times(tmp_path, as_attribute):
    stored = np.where(np.arange(1000) == 5, -99999, WAVE)
    waves = {
        "art": (stored, [(0, 2, 250, 125), (250, 4.002, 250, 125), (500, 10, 500, 125)]),
        "resp": (WAVE[:300], [(0, 0, 300, 25)]),
    }
    path = write_icm(tmp_path / "a.hdf5", waves, as_attribute)
    assert open_recording(path).names == ("art", "resp")
    samples, rate_hz, _ = read_all(path, "ART", respiration="resp")
    expected = np.r_[[np.nan] * 250, WAVE[:5], np.nan, WAVE[6:500], [np.nan] * 500, WAVE[500:]]
    assert rate_hz == 125
    np.testing.assert_allclose(samples[:, 0], expected, rtol=1e-6)
    np.testing.assert_allclose(samples[:1500, 1], np.repeat(WAVE[:300], 5), rtol=1e-6)


def test_icm_units_and_overlaps(tmp_path):
    path = write_icm(tmp_path / "a.h5", {"abp": (WAVE / 7.500616, [(0, 0, 500, 125), (500, 3, 500, 125)])})
    with h5py.File(path, "r+") as file:
        file["waves/abp"].attrs["Units"] = np.array([b"kPa"])
    samples, _, notes = read_all(path, "abp")
    np.testing.assert_allclose(samples, np.r_[WAVE[:500], np.nan, WAVE[626:]], rtol=1e-6)
    assert "overlap" in " ".join(notes.values())


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        ([], "has no index"),
        ([(0, 0, 1001, 125)], "points beyond its 1000 samples"),
        ([(0, 0, 500, 125), (500, 9, 500, 250)], "stretches at 125 Hz and at 250 Hz"),
        ([(0, 0, 500, 125), (500, 90_004, 500, 125)], "a gap of 25 hours"),
        ([(0, 0, 1000, 50)], "sampled at 50 Hz"),
    ],
)
def test_a_faulty_icm_index_is_named(tmp_path, index, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(write_icm(tmp_path / "a.h5", {"abp": (WAVE, index)})).select(["abp"])


def test_other_hdf5_is_named_with_what_it_holds(tmp_path):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        file["acquisition"] = WAVE
    with pytest.raises(InputError, match=r"HDF5, but has no group 'waves'.*'acquisition'"):
        open_recording(tmp_path / "a.nwb")


@pytest.mark.parametrize("compressed", [False, True])
def test_acq_channels_have_their_own_rates_scales_and_seams(tmp_path, compressed):
    channels = [("ECG", "mV", 1, pulse(8, 500)), ("ABP", "mmHg", 4, WAVE), ("PAP", "kPa", 4, WAVE / 30)]
    (tmp_path / "a.acq").write_bytes(acq_bytes(500, channels, compressed=compressed, segments=[0, 2000]))
    samples, rate_hz, notes = read_all(tmp_path / "a.acq", "ABP", "PAP")
    expected = np.column_stack((WAVE, WAVE / 30 * 7.500616))
    expected[500] = np.nan
    assert rate_hz == 125
    np.testing.assert_allclose(samples, expected)
    assert "2 segments" in notes["segments"]
