"""Each formula that stands in for scipy's gives what scipy's does."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import fft, linalg, signal

from monitord.core import filters
from monitord.core.terms import LineParameters
from monitord.dsp.correction.chain import Chain
from monitord.dsp.correction.filters import smoother
from monitord.dsp.correction.inverse import chebyshev_inverse

WAVE = np.random.default_rng(0).normal(90, 20, 400)
FILTERS = [
    signal.butter(3, 0.2),
    (signal.firwin(9, 0.3), [1.0]),
    ([2.0], [1.0]),
    ([1, 3], [2, -1, 0.3]),
]


@pytest.mark.parametrize(("numerator", "denominator"), FILTERS)
def test_filtering_and_gains(numerator, denominator):
    expected = signal.lfilter(numerator, denominator, WAVE)
    assert filters.filtered(numerator, denominator, WAVE) == pytest.approx(expected)
    at_hz = np.arange(1.0, 25.0)
    _, gains = signal.freqz(numerator, denominator, at_hz, fs=125)
    assert filters.gains_at(numerator, denominator, at_hz, 125) == pytest.approx(gains)


@pytest.mark.parametrize(("numerator", "denominator"), FILTERS)
def test_a_stream_starts_as_if_its_first_number_had_always_been_there(numerator, denominator):
    expected = signal.lfilter(numerator, denominator, np.append(np.full(500, WAVE[0]), WAVE))[500:]
    assert filters.StreamFilter(numerator, denominator).apply(WAVE) == pytest.approx(expected)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 7])
def test_designs(order):
    assert np.array(filters.butterworth(order, 10, 360)) == pytest.approx(
        np.array(signal.butter(order, 10, fs=360)), rel=1e-7, abs=0
    )
    assert smoother(5.0 * order, 250) == pytest.approx(signal.firwin(33, 5.0 * order, fs=250))


@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_chebyshev_inverse_has_chebyshevs_poles(order):
    _, poles, _ = signal.cheby1(order, 0.01, 2 * np.pi * 35, analog=True, output="zpk")
    _, expected = filters.prewarped_bilinear((), poles, 500, 12)
    assert chebyshev_inverse(Chain(LineParameters(12, 0.2), 500), 35, order)[1] == pytest.approx(expected)


def test_lengths_and_matrices():
    assert [filters.fast_length(n) for n in range(1, 3000, 7)] == [
        fft.next_fast_len(n, real=True) for n in range(1, 3000, 7)
    ]
    assert np.array_equal(filters.toeplitz(WAVE[:5]), linalg.toeplitz(WAVE[:5]))


@pytest.mark.parametrize(
    "source", [None, "", "def _linear_filter(x): pass", "def _linear_filter(b, a, x, axis, zi): return x, zi"]
)
def test_a_scipy_that_has_moved_or_changed_its_loop_is_used_by_its_public_name(tmp_path, source):
    if source is not None:
        (tmp_path / "_sigtools.py").write_text(source)
    assert filters._load_loop(tmp_path) is signal.lfilter


def test_an_analysis_imports_no_heavy_library_before_it_needs_one():
    script = (
        "import sys, monitord.reports.analysis.run;"
        "print({'scipy.signal', 'scipy.linalg', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
