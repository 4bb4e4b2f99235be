"""Rates and gaps from stamps that are rounded, repeated, jittered or wrapped."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitord.core.errors import InputError
from tests.support.waves import read_all

START = datetime(2024, 3, 30, 23, 59, 20, 400_000, UTC)


def at(seconds):
    return START + timedelta(seconds=seconds)


STAMPS = {
    "exact": repr,
    "milliseconds": "{:.3f}".format,
    "epoch": lambda t: f"{1.7e9 + t:.4f}",
    "iso over midnight": lambda t: at(t).isoformat(),
    "daylight saving": lambda t: at(t + 3600).astimezone(ZoneInfo("Europe/Berlin")).isoformat(),
    "clock over midnight": lambda t: at(t).strftime("%H:%M:%S.%f")[:-3],
    "american": lambda t: at(t).strftime("%m/%d/%Y %I:%M:%S.%f %p"),
}
COARSE = {
    "whole seconds": lambda t: at(t).strftime("%H:%M:%S"),
    "spreadsheet tenths": lambda t: at(t).strftime("%M:%S.%f")[:-5],
    "five digits": lambda t: f"{t + 950:.5g}",
}


def read(tmp_path, times_s, stamp, numbers=None, **hints):
    """Each sample is its own number, so that any shift shows."""
    numbers = np.arange(len(times_s)) if numbers is None else numbers
    rows = [f"{stamp(t)},{number}\n" for t, number in zip(times_s.tolist(), numbers.tolist(), strict=True)]
    (tmp_path / "wave.csv").write_text("time,ABP\n" + "".join(rows))
    return read_all(tmp_path / "wave.csv", "ABP", **hints)


def assert_in_place(samples, numbers):
    expected = np.full(numbers[-1] + 1, np.nan)
    expected[numbers] = numbers
    np.testing.assert_array_equal(samples, expected)


@pytest.mark.parametrize("form", STAMPS)
def test_lost_samples_become_a_gap_of_the_right_length(tmp_path, form):
    numbers = np.delete(np.arange(20_000), [700, *range(4000, 5111), 9000, 9001, 19_000])
    samples, rate_hz, notes = read(tmp_path, numbers / 360, STAMPS[form], numbers)
    assert rate_hz == 360
    assert_in_place(samples, numbers)
    assert "count as missing" in notes["gaps"]


@pytest.mark.parametrize("rate_hz", [100, 124.945, 128, 256, 300, 500, 900, 960, 1000])
def test_rounding_is_never_taken_for_a_gap(tmp_path, rate_hz):
    numbers = np.arange(20_000)
    samples, found_hz, notes = read(tmp_path, numbers / rate_hz, lambda t: f"{t + 0.5:.3f}")
    assert found_hz == pytest.approx(rate_hz, abs=1e-3)
    assert_in_place(samples, numbers)
    assert not notes


@given(st.integers(100, 1000), st.sampled_from([".1f", ".2f", ".3f", ".4f", ".5g"]), st.integers(0, 99_000))
def test_any_whole_rate_survives_any_rounding(tmp_path, rate_hz, form, start_ms):
    numbers = np.arange(6000)
    samples, found_hz, _ = read(tmp_path, start_ms / 1000 + numbers / rate_hz, lambda t: format(t, form))
    assert found_hz == rate_hz
    assert_in_place(samples, numbers)


@pytest.mark.parametrize("form", COARSE)
def test_repeated_stamps_lose_and_move_nothing(tmp_path, form):
    numbers = np.arange(25_000)
    samples, rate_hz, notes = read(tmp_path, numbers / 125, COARSE[form])
    assert rate_hz == 125
    assert_in_place(samples, numbers)
    assert not notes


def test_a_gap_among_repeated_stamps_keeps_later_samples_on_time(tmp_path):
    numbers = np.delete(np.arange(25_000), range(5030, 5999))
    samples, rate_hz, _ = read(tmp_path, numbers / 125, COARSE["whole seconds"], numbers)
    assert rate_hz == 125
    assert_in_place(samples, numbers)


@pytest.mark.parametrize(
    ("rate_hz", "start_s", "lost"),
    [(250, 33.853, range(16_525, 16_925)), (360, 87.22, range(3718, 4718)), (250, 0, range(9790, 9793))],
)
def test_a_gap_among_stamps_of_four_figures_moves_nothing_by_more_than_a_sample(
    tmp_path, rate_hz, start_s, lost
):
    numbers = np.delete(np.arange(20_000), lost)
    samples, _, notes = read(tmp_path, start_s + numbers / rate_hz, "{:.4g}".format, numbers)
    assert np.nanmax(abs(samples - np.arange(len(samples)))) <= 1
    assert "gaps" in notes


def test_stamps_that_jitter_into_one_another_keep_the_rate(tmp_path):
    times_s = np.arange(20_000) / 250 + np.random.default_rng(1).exponential(0.001, 20_000)
    samples, rate_hz, _ = read(tmp_path, np.maximum.accumulate(times_s), "{:.4f}".format)
    assert rate_hz == 250
    assert_in_place(samples, np.arange(20_000))


def test_a_loss_within_one_stamp_blanks_all_that_share_it(tmp_path):
    numbers = np.delete(np.arange(9000), range(5100, 5130))
    samples, _, _ = read(tmp_path, numbers / 125, COARSE["whole seconds"], numbers)
    assert_in_place(samples, np.delete(np.arange(9000), range(5075, 5200)))


def test_gaps_anywhere_among_the_chunks_are_found_once(tmp_path):
    lost = np.add.outer(np.arange(1000, 79_000, 311), np.arange(7)).ravel()
    numbers = np.delete(np.arange(80_000), lost)
    assert_in_place(read(tmp_path, numbers / 250, "{:.3f}".format, numbers)[0], numbers)


def test_stamps_taken_on_arrival_are_no_gaps(tmp_path):
    numbers = np.arange(40_000)
    late_s = np.random.default_rng(1).exponential(0.006, len(numbers) // 25).repeat(25)
    samples, rate_hz, _ = read(tmp_path, numbers // 25 / 10 + late_s, "{:.4f}".format)
    assert rate_hz == 250
    assert_in_place(samples, numbers)


def test_a_row_written_twice_counts_once(tmp_path):
    numbers = np.sort(np.append(np.arange(9000), [5, 3000, 3000, 7000]))
    samples, rate_hz, _ = read(tmp_path, numbers / 250, "{:.3f}".format, numbers)
    assert rate_hz == 250
    assert_in_place(samples, np.arange(9000))


def test_a_change_of_rate_is_refused(tmp_path):
    times_s = np.append(np.arange(30_000) / 125, 240 + np.arange(30_000) / 250)
    with pytest.raises(InputError, match="the rate changes"):
        read(tmp_path, times_s, "{:.3f}".format)


@pytest.mark.parametrize("jump_s", [-3600, 1e7])
def test_a_jump_of_the_clock_is_refused_until_the_rate_is_given(tmp_path, jump_s):
    times_s = 5000 + np.arange(4000) / 250 + jump_s * (np.arange(4000) >= 2000)
    with pytest.raises(InputError, match=r"line 2002: the time .* --rate"):
        read(tmp_path, times_s, "{:.3f}".format)
    samples, _, notes = read(tmp_path, times_s, "{:.3f}".format, rate_hz=250)
    np.testing.assert_array_equal(samples, np.insert(np.arange(4000.0), 2000, np.nan))
    assert "line 2002" in notes["clock"]


def in_bursts(numbers, every_s, within_s, by=32):
    """Packets of 32 samples at 125 Hz, fetched at intervals and stamped `by` rows as they are written."""
    fetched_s = np.ceil((numbers // 32 + 1) * 0.256 / every_s - 1e-9) * every_s
    return fetched_s + (np.arange(len(numbers)) - np.searchsorted(fetched_s, fetched_s)) // by * within_s


def some_late(numbers):
    draws = np.random.default_rng(1).random((2, len(numbers)))
    return numbers / 125 + (draws[0] < 0.02) * draws[1] * 0.1


ARRIVALS = {
    "packets in bursts": lambda numbers: in_bursts(numbers, 1.024, 0.016),
    "bursts of unequal size": lambda numbers: in_bursts(numbers, 1, 0.016),
    "whole seconds": lambda numbers: in_bursts(numbers, 1, 0),
    "each row as it is written": lambda numbers: in_bursts(numbers, 0.256, 0.0004, by=1),
    "two rows at a time": lambda numbers: numbers // 2 * 0.016 + numbers % 2 * 0.0001,
    "some late, and the next held up": lambda numbers: np.maximum.accumulate(some_late(numbers)),
    "some late, and the next on time": some_late,
    "a stall of 5 s": lambda numbers: np.where((numbers > 500) & (numbers < 1125), 1125, numbers) / 125,
}


@pytest.mark.parametrize("rows", [2500, 21_000])
@pytest.mark.parametrize("form", ARRIVALS)
def test_late_stamps_give_the_true_rate_and_no_gap(tmp_path, form, rows):
    numbers = np.arange(rows)
    samples, rate_hz, notes = read(tmp_path, ARRIVALS[form](numbers), "{:.4f}".format)
    assert rate_hz == 125
    assert_in_place(samples, numbers)
    assert set(notes) == {"late"}


@pytest.mark.parametrize("form", ARRIVALS)
def test_a_loss_among_late_stamps_is_a_gap_that_is_right_within_a_packet(tmp_path, form):
    numbers = np.delete(np.arange(9000), range(4096, 4480))
    samples, rate_hz, _ = read(tmp_path, ARRIVALS[form](numbers), "{:.4f}".format, numbers)
    assert rate_hz == 125
    assert np.nanmax(abs(samples - np.arange(len(samples)))) <= 32
    assert np.nanmax(np.diff(samples)) == 1


def test_a_loss_among_whole_seconds_does_not_pass_for_late_stamps_at_a_lower_rate(tmp_path):
    numbers = np.delete(np.arange(1500), range(710, 750))
    assert read(tmp_path, numbers // 100, str, numbers, rate_hz=100)[2].keys() == {"gaps"}
    assert read(tmp_path, numbers // 100, str, numbers)[1] == 100


def test_a_packet_that_is_lost_within_a_burst_blanks_the_burst(tmp_path):
    numbers = np.delete(np.arange(9000), range(4128, 4160))
    samples, _, _ = read(tmp_path, in_bursts(numbers, 1.024, 0), "{:.3f}".format, numbers)
    assert_in_place(samples, np.delete(np.arange(9000), range(4096, 4224)))


def test_rows_that_come_again_among_late_stamps_are_refused(tmp_path):
    numbers = np.append(np.arange(3000), np.arange(2960, 5000))
    with pytest.raises(InputError, match="the time goes back"):
        read(tmp_path, some_late(numbers), "{:.3f}".format)


@pytest.mark.parametrize("stamp", ["{:.3f}".format, COARSE["whole seconds"]], ids=["fine", "coarse"])
def test_a_short_stretch_at_a_higher_rate_is_refused(tmp_path, stamp):
    times_s = np.concatenate((np.arange(5000) / 125, 40 + np.arange(750) / 250, 43 + np.arange(2000) / 125))
    with pytest.raises(InputError, match="the rate changes"):
        read(tmp_path, times_s, stamp)


@pytest.mark.parametrize(
    ("rate_hz", "stamp"),
    [(100, lambda t: f"{t // 0.015625 * 0.015625:.3f}"), (125, lambda t: 60 * float(f"{9.9 + t / 60:.6g}"))],
    ids=["the clock of Windows", "six figures of minutes"],
)
def test_steps_that_are_no_decimal_of_a_second_are_no_gaps(tmp_path, rate_hz, stamp):
    numbers = np.arange(7500)
    samples, found_hz, _ = read(tmp_path, numbers / rate_hz, stamp)
    assert found_hz == rate_hz
    assert_in_place(samples, numbers)


@pytest.mark.parametrize("within_s", [0, 0.016])
@pytest.mark.parametrize("gap_at", [1024, 1280, 1408])
def test_bursts_and_a_gap_in_a_short_file_do_not_pass_for_128_hz(tmp_path, gap_at, within_s):
    numbers = np.delete(np.arange(2500), range(gap_at, gap_at + 384))
    times_s = in_bursts(numbers, 1, within_s)
    with pytest.raises(InputError, match=r"too uneven .* --rate"):
        read(tmp_path, times_s, "{:.3f}".format, numbers)
    samples, _, _ = read(tmp_path, times_s, "{:.3f}".format, numbers, rate_hz=125)
    assert np.nanmax(abs(samples - np.arange(len(samples)))) <= 32


@pytest.mark.parametrize("seed", range(40))
def test_harsh_stamps_give_the_true_rate_or_ask_for_it(tmp_path, seed):
    random = np.random.default_rng(seed)
    rate_hz, numbers = random.choice([120, 125, 128, 137, 250, 256]), np.arange(2000)
    for first in random.integers(50, 1900, random.choice([1, 3, 8])):
        numbers = numbers[(numbers < first) | (numbers >= first + random.choice([1, 5, 40]))]
    times_s = np.maximum.accumulate(50 + random.normal(numbers, random.choice([0, 0.4])) / rate_hz)
    try:
        found_hz = read(tmp_path, times_s, f"{{:.{seed % 4}f}}".format, numbers)[1]
    except InputError as error:
        assert "--rate" in str(error)
        assert seed % 4 < 2 or rate_hz == 137
    else:
        assert found_hz == pytest.approx(rate_hz, rel=0.002)


@pytest.mark.parametrize(("rate_hz", "form"), [(100, ".2f"), (360, ".3f"), (1000, ".3f")])
def test_single_losses_that_look_like_rounding_do_not_lower_the_rate(tmp_path, rate_hz, form):
    numbers = np.flatnonzero(np.random.default_rng(0).random(30_000) > 0.01)
    samples, found_hz, _ = read(tmp_path, numbers / rate_hz, lambda t: format(t, form), numbers)
    assert found_hz == rate_hz
    assert_in_place(samples, numbers)


def test_two_near_rates_are_not_averaged(tmp_path):
    with pytest.raises(InputError, match="the rate changes"):
        read(tmp_path, np.cumsum(np.repeat([1 / 125, 1 / 120], 5000)), "{:.3f}".format)


@pytest.mark.parametrize("rate_hz", [101, 128, 199])
def test_equal_samples_under_one_rounded_stamp_are_not_taken_for_a_repeated_row(tmp_path, rate_hz):
    numbers = np.arange(3000)
    for start_s in np.arange(0, 10, 2) / 1000:
        assert len(read(tmp_path, start_s + numbers / rate_hz, "{:.2f}".format, numbers // 50)[0]) == 3000


@pytest.mark.parametrize("slower_hz", [125, 200])
def test_a_stretch_at_a_lower_rate_is_refused(tmp_path, slower_hz):
    steps_s = np.repeat([1 / 250, 1 / slower_hz, 1 / 250], [25_000, 1000, 2000])
    with pytest.raises(InputError, match=r"line 25\d{3}: the rate changes"):
        read(tmp_path, np.cumsum(steps_s), "{:.3f}".format)


def test_ten_seconds_of_full_bursts_do_not_pass_for_128_hz(tmp_path):
    numbers = np.arange(1280, 2650)
    with pytest.raises(InputError, match="too uneven"):
        read(tmp_path, in_bursts(numbers, 1, 0.004), "{:.3f}".format)
