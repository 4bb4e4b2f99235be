"""A line of many viscoelastic sections, with air or a reservoir anywhere on it."""

import numpy as np
import pytest

from monitord.config.simulation import Bubble, Clot, Flush, LineResponse, Sampling, SimulatedSource, Zeroing
from monitord.core.errors import InputError
from monitord.dsp.catheter.dynamics import transmit
from monitord.simulation.bed import SimulatedBed


def bed(distributed=None, **keys):
    return SimulatedBed(SimulatedSource(kind="simulated", distributed=distributed or {}, **keys))


def modes_hz(simulated, time_s=0):
    return [abs(pole) / (2 * np.pi) for pole in simulated.circuit(time_s).poles() if pole.imag > 0]


def test_a_uniform_tube_rings_like_an_organ_pipe():
    tubing = {"cannula_length_mm": 1, "cannula_radius_mm": 0.9, "diaphragm_pa_per_m3": 1e17}
    speed = np.sqrt(3e8 * 0.2 / (2 * 0.9 * 1000))  # Moens and Korteweg
    first, second = modes_hz(bed({"sections": 24, "creep_share": 0}, tubing=tubing))[:2]
    assert (first, second) == pytest.approx((speed / 6, speed / 2), rel=0.03)


def test_air_near_the_patient_brings_the_modes_together():
    near, far = (modes_hz(bed(bubble_ul=60, bubble_position=position)) for position in (0.2, 1))
    assert near[1] / near[0] < 0.6 * far[1] / far[0]


def test_a_reservoir_acts_as_air_of_its_compliance():
    reservoir = bed({"reservoir_ul_per_100_mmhg": 100 * 13.3322 / 113, "reservoir_position": 0.4})
    assert modes_hz(reservoir) == pytest.approx(modes_hz(bed(bubble_ul=100, bubble_position=0.4)))


@pytest.mark.parametrize("frequency_hz", [5, 12, 30])
def test_stepping_in_time_gives_the_gain_of_the_viscoelastic_ladder(frequency_hz):
    circuit = bed({"creep_share": 0.6}, bubble_ul=50, bubble_position=0.3).circuit(0)
    turn = np.exp(2j * np.pi * frequency_hz * np.arange(4000) / 2000)
    expected = (circuit.gain(frequency_hz) * turn).real
    assert transmit(circuit, turn.real, 2000)[3000:] == pytest.approx(expected[3000:], abs=0.01)


def test_slow_creep_is_not_reported_as_the_lines_response():
    simulated = bed({"creep_s": 0.1})
    assert simulated.circuit(0).response().natural_frequency_hz == pytest.approx(modes_hz(simulated)[0])


def test_it_follows_a_script():
    script = [Bubble(at_s=1), Flush(at_s=2), Clot(at_s=4), Sampling(at_s=5, duration_s=1)]
    simulated = bed({"sections": 4}, bubble_position=0.5, script=[*script, Zeroing(at_s=7, duration_s=1)])
    stretch = simulated.advance(20 * 250)
    assert modes_hz(simulated, 2)[0] < 0.6 * modes_hz(simulated)[0]
    assert stretch.measured[3000:].mean() == pytest.approx(stretch.true[3000:].mean(), abs=1)


def test_frequency_and_damping_cannot_describe_it():
    with pytest.raises(ValueError, match="given by its tubing"):
        bed(damping=0.3)
    with pytest.raises(InputError, match="cannot be given a new frequency"):
        bed(script=[LineResponse(natural_frequency_hz=9, damping=0.2)])
