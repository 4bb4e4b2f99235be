"""`bench line`: a line's natural frequency, damping and errors, from its dimensions or parts and its air."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from monitord.bench.result import BenchResult, Cell, Table
from monitord.config.simulation import TubingSettings
from monitord.core.errors import InputError
from monitord.dsp.catheter.circuit import Circuit
from monitord.dsp.catheter.components import expected_parameters
from monitord.dsp.correction.distortion import distortion, slow_and_fast_pulses
from monitord.reports.plots import style
from monitord.simulation.plumbing import tubing_circuit

_COLUMNS = {
    "bubble_ul": "g",
    "natural_frequency_hz": ".2f",
    "damping": ".3f",
    "slow_systolic_error": "z.1f",
    "fast_systolic_error": "z.1f",
    "fast_mean_error": ".2f",
}


def examine_tubing(given: TubingSettings, order: int, bubbles_ul: Sequence[float]) -> BenchResult:
    description = (
        f"{given.length_mm:g} mm of tubing of radius {given.radius_mm:g} mm, behind a cannula of "
        f"{given.cannula_length_mm:g} mm and radius {given.cannula_radius_mm:g} mm"
    )
    return _examine(tubing_circuit(given, order), bubbles_ul, description)


def examine_components(names: Sequence[str], bubbles_ul: Sequence[float]) -> BenchResult:
    line = expected_parameters(names)
    if line is None:
        raise InputError("--component: name at least one")
    return _examine(
        Circuit.from_response(line.natural_frequency_hz, line.damping), bubbles_ul, " + ".join(names)
    )


def _examine(circuit: Circuit, bubbles_ul: Sequence[float], description: str) -> BenchResult:
    circuits = {volume_ul: circuit.with_bubble(volume_ul) for volume_ul in bubbles_ul}
    table = Table("line", description, _COLUMNS, [(volume, *_row(each)) for volume, each in circuits.items()])
    slow, fast = slow_and_fast_pulses()
    note = f"Errors are uncorrected, in mmHg. The slow pulse is {slow} and the fast one {fast}."
    return BenchResult("line", [table], _figure(circuits), [note])


def _row(circuit: Circuit) -> tuple[Cell, ...]:
    line = circuit.response()
    slow, fast = (
        distortion(each, circuit.gain(each.frequencies_hz)) for each in slow_and_fast_pulses().values()
    )
    return (
        line.natural_frequency_hz,
        line.damping,
        float(slow.systolic),
        float(fast.systolic),
        float(fast.mean),
    )


def _figure(circuits: dict[float, Circuit]) -> Figure:
    name, pulse = list(slow_and_fast_pulses().items())[-1]
    top_hz = max(40.0, *(1.5 * each.response().natural_frequency_hz for each in circuits.values()))
    frequencies_hz, time_s = np.linspace(0, top_hz, 1000), np.linspace(0, 1.5 * pulse.period_s, 600)
    with style.drawing(10, 3.8) as figure:
        gain, wave = figure.subplots(1, 2)
        for volume_ul, circuit in circuits.items():
            gain.plot(frequencies_hz, np.abs(circuit.gain(frequencies_hz)), label=f"{volume_ul:g} µL of air")
            wave.plot(time_s, pulse.through(circuit.gain(pulse.frequencies_hz)).at(time_s))
        wave.plot(time_s, pulse.at(time_s), "--", color="black", label="True pressure")
        gain.set(title="Gain of the line", xlabel="Frequency, Hz", ylabel="Gain")
        wave.set(title=f"A pulse of {name} as measured", xlabel="Time, s", ylabel="mmHg")
        figure.legend(loc="outside right upper")
    return figure
