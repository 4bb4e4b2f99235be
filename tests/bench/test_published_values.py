"""The papers' figures, and those that follow from their printed tables."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.signal import impulse

from monitord.bench import filter_designs as designs
from monitord.bench.counter_pressure_loop import Loop, bubble_circuit
from monitord.bench.error_map import published_table
from monitord.bench.sweep import from_peak
from monitord.dsp.catheter.dynamics import transmit
from monitord.dsp.catheter.reference_pulses import devasahayam_pulse, patel_pulse
from monitord.dsp.correction.distortion import distortion
from monitord.dsp.flush_test.karnopp import karnopp_heavy, karnopp_moderate

LOW_PASS = designs.Band("lowpass", (30,), 200)


def test_devasahayams_table_1_from_the_printed_fourier_series():
    ours = np.array([row[3:] for row in published_table().rows])
    systolic = [1.6, 0.2, 0.9, 0.1, -0.6, -0.1, 20.8, 1.4, 10.8, 5.7, -3.5, -0.2]
    mean = [0.77, 0.29, 0.45, 0.34, 0.40, 0.10, 3.93, 1.77, 2.53, 1.98, 1.96, 0.81]
    assert ours[:, 0] == pytest.approx(systolic, abs=0.07)
    assert ours[:, 2] == pytest.approx(mean, abs=0.01)
    differences = np.abs(ours[:, 0] - ours[:, 1])
    assert differences[:6].max() < 0.15
    assert differences[6:].max() == pytest.approx(2.6, abs=0.05)


def test_a_pure_delay_is_no_distortion_and_an_offset_is():
    pulse = devasahayam_pulse()
    delayed = np.exp(-2j * np.pi * pulse.frequencies_hz * 0.0371)
    assert np.array(distortion(pulse, delayed)) == pytest.approx(0, abs=0.02)
    delayed[0] += 2 / pulse.harmonics[0]
    assert np.array(distortion(pulse, delayed)) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("coefficients", "numerator", "denominator"),
    [
        (designs.standard(LOW_PASS, 2), [0.1139, 0.2279, 0.1139], [1, -0.6498, 0.1056]),
        (
            designs.chebyshev(LOW_PASS, 2, 10, in_stop_band=True),
            [0.2933, -0.1856, 0.2933],
            [1, -1.0205, 0.4214],
        ),
        (designs.standard(designs.Band("highpass", (30,), 200), 1), [0.6625, -0.6625], [1, -0.3249]),
    ],
)
def test_habets_printed_coefficients(coefficients, numerator, denominator):
    assert np.concatenate(coefficients) == pytest.approx(numerator + denominator, abs=5e-5)


def test_the_windowed_low_pass_is_habets_66():
    k = np.arange(1, 5)
    series = np.sinc(k / 5) * np.sin(2 * np.pi * k * 0.15) / (np.pi * k)
    assert designs.windowed(LOW_PASS, 8, "lanczos")[0] == pytest.approx([*series[::-1], 0.3, *series])


@pytest.mark.parametrize("damping", [0.1, 0.3, 0.6])
def test_habets_sweep_formulas_invert_the_resonance(damping):
    line = from_peak(14 * np.sqrt(1 - 2 * damping**2), 1 / (2 * damping * np.sqrt(1 - damping**2)))
    assert (line.natural_frequency_hz, line.damping) == pytest.approx((14, damping))


def impulse_response(damping):
    omega = 2 * np.pi * 10
    return impulse(([omega**2], [1, 2 * damping * omega, omega**2]), T=np.arange(1000) / 1000)[1]


@pytest.mark.parametrize("damping", [0.2, 0.3, 0.5, 0.7, 1.0, 1.2])
def test_karnopps_moderate_method_on_an_impulse_response(damping):
    found = karnopp_moderate(impulse_response(damping), 1000)
    assert found.damping == pytest.approx(damping, abs=0.014)
    # (23) is exact, so the frequency carries the error of (22) and no other.
    assert found.frequency_hz / found.damping == pytest.approx(10 / damping, rel=0.005)


@pytest.mark.parametrize("damping", [1.2, 1.5, 2.0, 3.0])
def test_karnopps_heavy_method_on_an_impulse_response(damping):
    wave = impulse_response(damping)
    assert karnopp_heavy(wave[wave.argmax() :], 1000) == pytest.approx((10, damping), rel=0.02)


@pytest.mark.parametrize(
    ("location_m", "bubble_ul", "printed"),
    [
        (1.5, 5, (5.148e9, 5.872e8, 4.599e-13)),
        (0.9, 25, (3.089e9, 3.523e8, 4.017e-13)),
        (0.3, 15, (1.030e9, 1.174e8, 1.720e-13)),
    ],
)
def test_patels_table_4_1(location_m, bubble_ul, printed):
    assert bubble_circuit(location_m, bubble_ul, 2).rungs[0][:3] == pytest.approx(printed, rel=6e-4, abs=0)


@pytest.mark.parametrize(("bubble", "without"), [((1.2, 5), 10.8), ((0.9, 15), 6.1), ((0.6, 20), 4.5)])
def test_patels_model_a_on_the_steady_pulse(bubble, without):
    circuit, truth = bubble_circuit(*bubble, 2), patel_pulse().at(np.arange(664 * 8) / 1000)
    errors = [
        np.sqrt(np.mean((output - truth)[-664:] ** 2))
        for output in (transmit(circuit, truth, 1000), Loop(circuit, 1000).counter_pressure(truth, 1000))
    ]
    assert errors[0] == pytest.approx(without, abs=0.06)
    assert errors[1] == pytest.approx(0.10, abs=0.005)


def test_the_fourth_order_loop_obeys_kirchhoffs_laws():
    loop, s = Loop(bubble_circuit(0.9, 25, 4), 50), 2j * np.pi * 17
    resistance, inertance, compliance, *_ = loop.circuit.rungs[0]
    tube, wall = resistance + s * inertance, 1 / (s * compliance)
    flows = np.linalg.solve([[tube + wall, -wall], [-wall, tube + wall + 51 * wall]], [1, 0])
    assert loop.response(17) == pytest.approx(50 * wall * flows[1])


@pytest.mark.parametrize("gain", [10, 1000])
@pytest.mark.parametrize("order", [2, 4])
def test_the_loop_turns_unstable_at_the_stated_delay(order, gain):
    loop = Loop(bubble_circuit(1.2, 5, order), gain)
    resistance, inertance, compliance, *_ = loop.circuit.rungs[0]
    section = compliance * Polynomial([0, resistance, inertance])
    fed_back = gain * (1 + section) ** (order // 2 - 1)

    def growth(delay_s):
        pade = [Polynomial([1, sign * delay_s / 2, delay_s**2 / 12]) for sign in (1, -1)]
        return (loop.circuit.denominator() * pade[0] + fed_back * pade[1]).roots().real.max()

    assert growth(0.97 * loop.delay_margin_s()) < 0 < growth(1.03 * loop.delay_margin_s())
