"""Each method on an exact response, made by scipy."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import lsim

from monitord.dsp.flush_test.decrement import Baseline, logarithmic_decrement
from monitord.dsp.flush_test.frequency_domain import frequency_domain
from monitord.dsp.flush_test.karnopp import karnopp_heavy, karnopp_moderate
from monitord.dsp.flush_test.model_fit import ModelFitter
from monitord.dsp.flush_test.modes import Mode, free_responses, sensitivities
from monitord.dsp.flush_test.natural_observation import natural_observation

RATE_HZ = 500
TIME_S = np.arange(300) / RATE_HZ
decrement = partial(logarithmic_decrement, baseline=Baseline.CONSTANT)


def release(damping, momentum=0.0, frequency_hz=10):
    omega = 2 * np.pi * frequency_hz
    system = ([[0, 1], [-(omega**2), -2 * damping * omega]], [[0], [0]], [[1, 0]], [[0]])
    return lsim(system, None, TIME_S, X0=[200, -200 * omega * momentum])[1]


def model_fit(wave, rate_hz):
    return ModelFitter(wave, np.isfinite(wave), 0.01 * np.eye(len(wave)), rate_hz).best([0]).modes[0]


@pytest.mark.parametrize(
    ("method", "dampings", "tolerance"),
    [
        (model_fit, (0.05, 0.5, 1.0, 1.001, 2.5), 0.002),
        (natural_observation, (0.05, 0.5, 1.0, 2.5), 0.002),
        (decrement, (0.05, 0.2, 0.4), 0.01),
        (frequency_domain, (0.15, 0.3, 0.55), 0.02),
        (karnopp_moderate, (0.2, 0.5, 0.8, 1.0, 1.2), 0.06),
        (karnopp_heavy, (1.3, 2.0, 3.0), 0.04),
    ],
)
def test_a_method_recovers_the_line_over_its_range(method, dampings, tolerance):
    for damping in dampings:
        assert method(release(damping), RATE_HZ) == pytest.approx((10, damping), rel=tolerance, abs=0.012)


@pytest.mark.parametrize(
    "method", [model_fit, natural_observation, decrement, frequency_domain, karnopp_moderate]
)
def test_a_moving_column_and_a_clipped_undershoot_do_not_mislead(method):
    wave = release(0.25, momentum=2)
    wave[wave < -120] = np.nan
    assert method(wave, RATE_HZ) == pytest.approx((10, 0.25), rel=0.05)


@pytest.mark.parametrize(
    ("baseline", "pulse"),
    [(Baseline.LINEAR, -300 * TIME_S), (Baseline.QUADRATIC, 3000 * (TIME_S - 0.1) ** 2)],
)
def test_differences_free_the_decrement_from_the_pulse(baseline, pulse):
    wave = release(0.25) + pulse
    assert logarithmic_decrement(wave, RATE_HZ, baseline) == pytest.approx((10, 0.25), rel=0.01)
    assert decrement(wave, RATE_HZ) != pytest.approx((10, 0.25), rel=0.01)


@pytest.mark.parametrize(
    ("method", "damping"),
    [(decrement, 0.9), (frequency_domain, 1.2), (karnopp_moderate, 3), (karnopp_heavy, 0.3)],
)
def test_a_method_gives_no_answer_outside_its_range(method, damping):
    assert method(release(damping), RATE_HZ) is None


@pytest.mark.parametrize("damping", [0.2, 1.0, 2.0])
def test_the_sensitivities_are_the_derivatives(damping):
    mode, amplitudes, nudge = Mode(10, damping), np.array([3.0, -2.0]), 1e-4
    slopes = sensitivities(mode, TIME_S, free_responses(mode, TIME_S), amplitudes)
    for slope, direction in zip(slopes, np.eye(2), strict=True):
        up, down = (Mode(*(mode * np.exp(sign * nudge * direction))) for sign in (1, -1))
        difference = amplitudes @ (free_responses(up, TIME_S) - free_responses(down, TIME_S))
        assert slope == pytest.approx(difference / (2 * nudge), abs=1e-4)
