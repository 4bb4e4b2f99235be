"""Rates above the engine's highest."""

import numpy as np
import pytest

from monitord.acquisition.recordings.decimation import decimated
from tests.support.waves import pulse, read_all, write_waves


def at_once(samples, factor):
    return np.concatenate(list(decimated([samples[:, None]], factor)))[:, 0]


@pytest.mark.parametrize("factor", [2, 3, 10])
def test_blocks_do_not_matter_and_gaps_keep_their_place(factor):
    random = np.random.default_rng(factor)
    samples = random.normal(size=(3001, 2))
    samples[600:900, 0] = samples[1501, 1] = np.nan
    blocks = np.split(samples, np.sort(random.integers(0, 3001, 200)))
    found = np.concatenate(list(decimated(blocks, factor)))
    np.testing.assert_array_equal(found.T, [at_once(channel, factor) for channel in samples.T])
    assert len(found) == len(samples[::factor])
    assert np.isnan(found[:, 0])[600 // factor : 900 // factor].all()
    assert np.isnan(found).sum(axis=0).tolist() == [300 // factor + 1, 1]


def test_a_slope_is_kept_up_to_the_ends_and_the_edges_of_a_gap():
    ramp = np.arange(1000.0)
    ramp[402:598] = np.nan
    np.testing.assert_allclose(at_once(ramp, 4), ramp[::4], atol=1e-9)


@pytest.mark.parametrize(("rate_hz", "factor"), [(1024, 2), (2000, 2), (10_000, 10)])
@pytest.mark.parametrize("natural_hz", [10, 40])
def test_a_flushs_ringing_is_unchanged_and_noise_does_not_alias(rate_hz, factor, natural_hz):
    time_s = np.arange(rate_hz) / rate_hz
    turn = 2 * np.pi * natural_hz * np.maximum(0, time_s - 0.3)
    ringing = 100 + 200 * np.exp(-0.1 * turn) * (np.cos(turn) + 0.1 * np.sin(turn))
    whine = 20 * np.sin(2 * np.pi * (rate_hz / factor - 15) * time_s)
    errors = abs(at_once(ringing + whine, factor) - ringing[::factor])[8:-8]
    assert errors.max() < 2, "the corner of the release is rounded by under 1% of the step"
    assert errors[round(0.32 * rate_hz / factor) :].max() < 0.06


@pytest.mark.parametrize("kind", ["wfdb", "edf"])
def test_a_fast_recording_is_decimated_with_a_note(tmp_path, kind):
    path = write_waves(kind, tmp_path / "wave", ["ABP"], 2500, pulse(4, 2500))
    samples, rate_hz, notes = read_all(path, "ABP")
    assert rate_hz == 2500 / 3
    assert notes == {"decimation": "the rate of 2500 Hz is decimated to 833.333 Hz"}
    np.testing.assert_allclose(samples, pulse(4, 2500)[::3], atol=0.3)
