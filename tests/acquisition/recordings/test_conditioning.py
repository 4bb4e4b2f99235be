"""Codes for missing samples, and samples that an export repeats."""

import numpy as np
import pytest

from monitord.acquisition.recordings.codes import without_codes
from monitord.core.errors import InputError
from tests.support.waves import pulse, read_all, write_csv, write_waves


def noisy(seconds, rate_hz):
    wave = pulse(seconds, rate_hz)
    return np.round(wave + np.random.default_rng(0).normal(0, 0.3, len(wave)), 1)


WAVE = noisy(20, 125)


def held(wave, own_hz, rate_hz, shift=0):
    return wave[(np.arange(shift, int(len(wave) * rate_hz / own_hz)) * own_hz / rate_hz).astype(int)]


@pytest.mark.parametrize("code", [-32768, -99999, -999, 9999, 65535, 1e30, -327.68, -571.27, -99])
def test_a_code_is_a_missing_sample(tmp_path, code):
    expected = WAVE.copy()
    expected[:50] = expected[700:1100] = np.nan
    path = write_csv(tmp_path / "wave.csv", 125, ABP=np.nan_to_num(expected, nan=code))
    samples, _, notes = read_all(path, "ABP")
    np.testing.assert_array_equal(samples, expected)
    assert f"such as {code:g}" in notes["codes ABP"]


def test_codes_are_found_however_the_blocks_are_cut_and_ringing_is_kept():
    wave = np.column_stack((WAVE, WAVE / 3, WAVE))
    wave[100:107, 0] = [-104, -225, -339, -339, -339, -255, -114]
    expected = wave.copy()
    for rows, column, code in (
        (slice(300, 331), 0, -500),
        (slice(320, 900), 1, -200),
        (1200, 0, -327.68),
        (7, 2, -32768),
    ):
        wave[rows, column], expected[rows, column] = code, np.nan
    wave[-30:, 0] = expected[-30:, 0] = -500
    for count in (1, 40, 2500):
        blocks = without_codes(np.array_split(wave.copy(), count), 125, [True, True], lambda *_: None)
        np.testing.assert_array_equal(np.concatenate(list(blocks)), expected)


def test_a_converters_counts_are_no_codes_and_codes_alone_are_no_signal(tmp_path):
    counts = np.rint(WAVE * 10)
    samples, _, notes = read_all(write_csv(tmp_path / "counts.csv", 125, ABP=counts), "ABP")
    assert (samples.tolist(), notes) == (counts.tolist(), {})
    with pytest.raises(InputError, match="dead: it holds no samples, only codes such as -32768"):
        read_all(write_csv(tmp_path / "codes.csv", 125, ABP=np.where(WAVE > 90, -32768, 9999)), "ABP")


@pytest.mark.parametrize(
    ("own_hz", "rate_hz", "shift"),
    [
        (125, 500, 0),
        (125, 250, 1),
        (100, 500, 3),
        (125, 2000, 0),
        (120, 360, 2),
        (128, 500, 0),
        (100, 250, 0),
        (180, 500, 0),
    ],
)
def test_repeated_samples_are_taken_once(tmp_path, own_hz, rate_hz, shift):
    wave = noisy(20, own_hz)
    path = write_waves("wfdb", tmp_path / "wave", ["ABP"], rate_hz, held(wave, own_hz, rate_hz, shift))
    samples, found_hz, notes = read_all(path, "ABP")
    assert found_hz == own_hz
    assert list(notes) == ["repeats"]
    lost = len(wave) - len(samples)
    assert lost in (0, 1)
    np.testing.assert_allclose(samples, wave[lost:], atol=0.011)


@pytest.mark.parametrize("rate_hz", [125, 500, 1000])
@pytest.mark.parametrize("height", [50, 8])
def test_a_coarse_wave_is_not_taken_for_a_repeated_one(tmp_path, rate_hz, height):
    path = write_waves(
        "wfdb", tmp_path / "wave", ["ABP"], rate_hz, np.rint(pulse(30, rate_hz, height=height))
    )
    assert read_all(path, "ABP")[1:] == (rate_hz, {})


def test_repeats_that_cannot_be_undone_are_warned_of(tmp_path):
    fast, stairs = noisy(20, 500), held(WAVE, 125, 500)
    for channels, rate_hz, note in (
        ({"ABP": fast, "PAP": stairs}, 500, "'PAP' stands 4 times, which hides a flush's ringing"),
        ({"ABP": held(noisy(20, 62.5), 62.5, 500)}, 500, "62.5 Hz is too low"),
        ({"ABP": np.append(stairs, fast)}, 125, "values are lost"),
    ):
        path = write_waves(
            "wfdb", tmp_path / "wave", list(channels), 500, np.column_stack(list(channels.values()))
        )
        _, found_hz, notes = read_all(path, *channels)
        assert found_hz == rate_hz
        assert note in " ".join(notes.values())


def test_a_table_with_endless_gaps_is_refused(tmp_path):
    rows = (f"{day * 86_000 + n / 100:.2f},{WAVE[n]}" for day in range(3) for n in range(2000))
    (tmp_path / "wave.csv").write_text("\n".join(["time_s,ABP", *rows, ""]))
    with pytest.raises(InputError, match="the limit is 24 hours and 10 times what is recorded"):
        read_all(tmp_path / "wave.csv", "ABP")
