import numpy as np
import pytest
from scipy.signal import freqz, lsim

from monitord.core.terms import MonitorFilter
from monitord.dsp.catheter.circuit import Circuit, Tubing
from monitord.dsp.catheter.dynamics import at_rest, monitor_filter_coefficients, stepper, transmit
from monitord.dsp.catheter.reference_pulses import devasahayam_pulse, patel_pulse

PATELS_TUBING = Tubing(length_m=1.5, radius_m=0.9e-3, wall_m=0.2e-3, modulus_pa=3e8, diaphragm_pa_per_m3=5e14)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("damping", [0.05, 0.4, 0.9])
def test_a_line_has_the_response_that_it_was_built_from(order, damping):
    response = Circuit.from_response(13, damping, order).response()
    assert (response.natural_frequency_hz, response.damping) == pytest.approx((13, damping))


def test_a_third_order_line_reduces_to_habets_pair():
    _, first, second, third = Circuit.from_response(13, 0.4, 3).denominator().coef
    assert third > 0
    assert (1 / np.sqrt(second) / (2 * np.pi), first / (2 * np.sqrt(second))) == pytest.approx((13, 0.4))


def test_dimensions_give_patels_resistance_and_inertance():
    (rung,) = Circuit.from_tubing(PATELS_TUBING).rungs
    assert rung.inertance == pytest.approx(5.872e8, rel=0.01)
    # His table takes water at 25 degrees, which is 11% thinner.
    assert rung.resistance * 0.885 == pytest.approx(5.148e9, rel=0.01)


def test_air_slows_and_damps_a_line_and_a_clot_only_damps_it():
    clean = Circuit.from_response(20, 0.2)
    aired, clotted = clean.with_bubble(50).response(), clean.narrowed(3).response()
    assert aired.natural_frequency_hz < 10
    assert aired.natural_frequency_hz * aired.damping == pytest.approx(20 * 0.2)
    assert (clotted.natural_frequency_hz, clotted.damping) == pytest.approx((20, 0.6))


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("damping", [0.1, 1.0, 2.5])
def test_steps_are_exact_even_at_a_coarse_rate_and_at_critical_damping(order, damping):
    circuit, time_s = Circuit.from_response(30, damping, order), np.arange(200) / 100
    pressure = np.append(0, np.random.default_rng(0).normal(0, 30, 199))
    _, expected, _ = lsim(([1], circuit.denominator().coef[::-1]), pressure, time_s)
    assert transmit(circuit, pressure, 100) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_an_open_valve_divides_the_pressure_between_bag_and_patient(order):
    circuit = Circuit.from_response(15, 0.3, order)
    reading, _ = stepper(circuit, 500, 3 / circuit.resistance).run(
        at_rest(circuit, 100), np.full(500, 100.0), 300
    )
    assert reading[-1] == pytest.approx(250)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_monitor_filter_is_3_db_down_at_its_cutoff(order):
    _, gains = freqz(*monitor_filter_coefficients(MonitorFilter(12, order), 500), [0, 12], fs=500)
    assert abs(gains) == pytest.approx([1, 0.5**0.5], rel=0.005)


@pytest.mark.parametrize(("pulse", "error_mmhg"), [((60, 120, 76), 1.6), ((120, 180, 90), 20.8)])
def test_devasahayams_pulses_overshoot_as_computed_from_his_table(pulse, error_mmhg):
    true = devasahayam_pulse(*pulse).at(np.arange(6000) / 2000)
    measured = transmit(Circuit.from_response(12, 0.25), true, 2000)
    assert measured[4000:].max() - true.max() == pytest.approx(error_mmhg, abs=0.1)


def test_patels_pulse_has_his_mean_and_rises_faster_than_it_falls():
    pressure = patel_pulse().at(np.arange(664) / 1000)
    assert pressure.mean() == pytest.approx(101.02, abs=0.01)
    assert (pressure.argmax() - pressure.argmin()) % 664 < 664 / 3
