from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitord.config.correction import CorrectionSettings
from monitord.core.samples import History
from monitord.core.terms import CorrectionMethod, LineParameters
from monitord.dsp.catheter.reference_pulses import devasahayam_pulse
from monitord.dsp.correction.design import design_corrector
from monitord.dsp.correction.stream import CorrectedSignal
from monitord.dsp.quality.clipping import is_clipped
from tests.support.correction_trials import second_order

RATE_HZ = 250
LINE = LineParameters(10, 0.2)
PULSE = devasahayam_pulse(120, 180, 90)
TIME_S = np.arange(8 * RATE_HZ) / RATE_HZ
TRUTH = PULSE.at(TIME_S)
MEASURED = PULSE.through(second_order(LINE)(PULSE.frequencies_hz)).at(TIME_S)
CORRECTORS = {
    each: design_corrector(LINE, RATE_HZ, CorrectionSettings(method=each)) for each in CorrectionMethod
}
DEFAULT = CORRECTORS[CorrectionMethod.WIENER]


def play(measured, switches, cuts=()):
    """What a reader sees who takes whatever is final after each block."""
    history = History(RATE_HZ)
    signal, shown, taken = CorrectedSignal(history), [], 0
    for start, stop in pairwise([0, *sorted(set(cuts)), len(measured)]):
        history.append(measured[start:stop])
        signal.advance()
        for sample in sorted(switches):
            if start < sample <= stop:
                signal.switch(switches[sample], sample)
        assert signal.end >= taken
        shown.append(signal.read(taken, signal.end).copy())
        taken = signal.end
    return np.concatenate(shown), signal


samples = st.integers(1, len(MEASURED) - 1)


@given(
    switches=st.dictionaries(samples, st.sampled_from([None, *CORRECTORS.values()]), min_size=1, max_size=5),
    cuts=st.lists(samples, max_size=30),
    gaps=st.lists(st.tuples(samples, st.integers(1, 80)), max_size=3),
)
def test_blocks_give_the_same_bits_as_one_shot_and_nan_only_in_the_gaps(switches, cuts, gaps):
    measured = MEASURED.copy()
    for start, length in gaps:
        measured[start : start + length] = np.nan
    whole, _ = play(measured, switches)
    np.testing.assert_array_equal(play(measured, switches, cuts)[0], whole)
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(measured[: len(whole)]))


def test_sample_by_sample_through_quick_switches_gives_the_same_bits():
    switches = {300: CORRECTORS["remez"], 500: CORRECTORS["nos"], 505: None, 510: DEFAULT, 700: None}
    np.testing.assert_array_equal(play(MEASURED, switches, range(280, 800))[0], play(MEASURED, switches)[0])


def test_the_corrected_wave_lines_up_with_the_true_one():
    shown, _ = play(MEASURED, {100: DEFAULT})
    assert np.abs(shown - TRUTH[: len(shown)])[200:].max() < 2


@pytest.mark.parametrize("method", CorrectionMethod)
def test_a_switch_stays_between_the_old_output_and_the_new(method):
    new = design_corrector(LineParameters(11, 0.3), RATE_HZ, CorrectionSettings(method=method))
    span = slice(900, 1500)
    before, after = (play(MEASURED, {1: each})[0][span] for each in (DEFAULT, new))
    switched = play(MEASURED, {1: DEFAULT, 1010: new})[0][span]
    assert (np.minimum(before, after) - 0.02 <= switched).all()
    assert (switched <= np.maximum(before, after) + 0.02).all()
    assert switched[150:] == pytest.approx(after[150:], abs=0.02)


def test_a_level_pressure_stays_level_through_every_switch():
    switches = {100 + 130 * index: each for index, each in enumerate([*CORRECTORS.values(), None])}
    assert play(np.full(2000, 87.0), switches)[0] == pytest.approx(87, abs=1e-6)


def test_after_withdrawal_the_measured_pressure_is_shown_without_delay():
    shown, signal = play(MEASURED, {100: DEFAULT, 1000: None})
    np.testing.assert_array_equal(shown[1030:], MEASURED[1030:])
    assert signal.corrected(1100, 1200) is None


@pytest.mark.parametrize("method", CorrectionMethod)
def test_the_edges_of_a_gap_do_not_ring(method):
    gapped = MEASURED.copy()
    gapped[1000:1040] = np.nan
    clean = play(MEASURED, {1: CORRECTORS[method]})[0]
    shown, signal = play(gapped, {1: CORRECTORS[method]})
    assert np.nanmax(np.minimum(np.abs(shown - clean), np.abs(shown - MEASURED[: len(shown)]))) < 0.02
    assert signal.corrected(1041, 1160) is None
    assert signal.corrected(1300, 1425) == pytest.approx(clean[1300:1425])


def test_a_clipped_beat_is_not_corrected():
    assert play(MEASURED, {1: DEFAULT})[1].corrected(1000, 1125) is not None
    assert play(np.minimum(MEASURED, 195), {1: DEFAULT})[1].corrected(1000, 1125) is None


@given(
    rate_hz=st.floats(100, 1000),
    step=st.floats(0.05, 2),
    heart_rate=st.floats(40, 150),
    seed=st.integers(0, 99),
)
def test_a_peak_flattened_by_rounding_is_not_clipped(rate_hz, step, heart_rate, seed):
    beat = devasahayam_pulse(heart_rate, 150, 70).at(np.arange(0, 60 / heart_rate, 1 / rate_hz))
    beat += np.random.default_rng(seed).normal(0, 0.1, len(beat))
    assert not is_clipped(np.round(beat / step) * step)
