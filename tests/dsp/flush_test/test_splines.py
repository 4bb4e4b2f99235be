import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from monitord.dsp.flush_test.model_fit import _inverse_of_triangle
from monitord.dsp.flush_test.splines import spline_at


@pytest.mark.parametrize("degree", [3, 5])
@pytest.mark.parametrize("length", [6, 7, 11, 300])
def test_the_spline_is_scipys(degree, length):
    wave = np.random.default_rng(length).normal(100, 30, length)
    positions = np.linspace(0, length - 1, 400).reshape(2, -1)
    expected = make_interp_spline(np.arange(length), wave, k=degree)(positions)
    assert spline_at(wave, positions, degree) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("size", [1, 31, 32, 151])
def test_a_triangle_is_inverted(size):
    lower = np.linalg.cholesky(np.cov(np.random.default_rng(size).normal(size=(size, 400))).reshape(size, -1))
    assert _inverse_of_triangle(lower) @ lower == pytest.approx(np.eye(size), abs=1e-10)
