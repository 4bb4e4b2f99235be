"""`bench counter-pressure`: repeats Patel's simulations of a line with and without counter pressure.

His pulse is run through each line of his bubble table, at second order (his model A) and at fourth (model
C). The result gives RMS errors and paired t tests beside his own figures.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.stats import ttest_rel

from monitord.bench.counter_pressure_loop import BUBBLES_UL, LOCATIONS_M, Loop, bubble_circuit
from monitord.bench.result import BenchResult, Cell, Table
from monitord.core.samples import Samples
from monitord.dsp.catheter.dynamics import transmit
from monitord.dsp.catheter.reference_pulses import patel_pulse
from monitord.reports.plots import style

_RATE_HZ = 1000
"""Patel's time step of 1 ms."""
_BEATS = 15
"""The 10 s of Patel's runs, at his period of 0.664 s."""
_SETTLING_BEATS = 3
"""Run first and left out, so that the ringing from the start does not count as error."""
_OFFSET_SD_MMHG = 10.0
"""Of the random offset for each beat in Patel's appendix B."""
_ORDERS = (2, 4)
"""Of Patel's models A and C."""
_EXAMPLE = (1.2, 5)
"""The bubble that is plotted, as in his figures 5.1 and 5.2: its place in metres, and its microlitres."""
_PUBLISHED_RMS = {(2, "with"): 0.17, (2, "without"): 9.51, (4, "with"): 1.28, (4, "without"): 9.19}
"""Patel's table 5.1, in mmHg, by order and by whether there is counter pressure."""


@dataclass(frozen=True)
class _Run:
    """Pressures have a row per beat."""

    order: int
    location_m: float
    bubble_ul: float
    loop: Loop
    truth: Samples
    outputs: dict[str, Samples]


def examine_counter_pressure(gain: float, seed: int, *, steps: bool) -> BenchResult:
    random = np.random.default_rng(seed)
    runs = [
        _run(order, location_m, bubble_ul, gain, _wandering_pulse(random, steps))
        for order, location_m, bubble_ul in product(_ORDERS, LOCATIONS_M, BUBBLES_UL)
    ]
    margin_s = min(run.loop.delay_margin_s() for run in runs)
    notes = [
        f"At gain {gain:g}, a delay of {1e6 * margin_s:.3g} us makes the first of these loops unstable."
        if math.isfinite(margin_s)
        else f"At gain {gain:g}, no delay makes these loops unstable.",
        "The published RMS errors are for three of the lines, with steps between beats (--steps).",
        "This is a simulation: monitord drives no such source.",
    ]
    return BenchResult("counter-pressure", [_line_table(runs), _test_table(runs)], _figure(runs), notes)


def _wandering_pulse(random: np.random.Generator, steps: bool) -> Samples:
    """Patel's pulse with a random offset per beat, reached by his steps or else by gliding to it."""
    pulse = patel_pulse()
    time_s = np.arange(round(pulse.period_s * _RATE_HZ)) / _RATE_HZ
    offsets = random.normal(0, _OFFSET_SD_MMHG, (_SETTLING_BEATS + _BEATS + 1, 1))
    glide = 0.0 if steps else np.sin(np.pi / 2 * time_s / pulse.period_s) ** 2
    return np.asarray(pulse.at(time_s) + offsets[:-1] + glide * np.diff(offsets, axis=0), dtype=float)


def _run(order: int, location_m: float, bubble_ul: float, gain: float, beats: Samples) -> _Run:
    loop = Loop(bubble_circuit(location_m, bubble_ul, order), gain)
    outputs = {
        "without": transmit(loop.circuit, beats.ravel(), _RATE_HZ),
        "with": loop.counter_pressure(beats.ravel(), _RATE_HZ),
    }
    settled = {name: each.reshape(beats.shape)[_SETTLING_BEATS:] for name, each in outputs.items()}
    return _Run(order, location_m, bubble_ul, loop, beats[_SETTLING_BEATS:], settled)


def _rms(errors: Samples) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _steady_rms(gains: NDArray[np.complex128]) -> float:
    pulse = patel_pulse()
    return _rms(pulse.through(gains - 1).at(np.linspace(0, pulse.period_s, 64, endpoint=False)))


def _line_table(runs: Sequence[_Run]) -> Table:
    frequencies_hz = patel_pulse().frequencies_hz
    rows = [
        (
            run.order,
            run.location_m,
            run.bubble_ul,
            run.loop.circuit.response().natural_frequency_hz,
            _steady_rms(run.loop.circuit.gain(frequencies_hz)),
            _steady_rms(run.loop.response(frequencies_hz)),
            *(_rms(output - run.truth) for output in run.outputs.values()),
            1e6 * run.loop.delay_margin_s(),
        )
        for run in runs
    ]
    columns = {"order": "d", "location_m": "g", "bubble_ul": "g", "natural_frequency_hz": ".1f"}
    columns |= dict.fromkeys(("steady_without", "steady_with", "rms_without", "rms_with"), ".2f")
    title = "RMS error in mmHg without and with counter pressure, on the steady and the wandering pulse"
    return Table("counter-pressure", title, columns | {"unstable_delay_us": ".3g"}, rows)


def _test_table(runs: Sequence[_Run]) -> Table:
    rows: list[list[Cell]] = []
    for order, name in product(_ORDERS, ("without", "with")):
        truth = np.vstack([run.truth for run in runs if run.order == order])
        output = np.vstack([run.outputs[name] for run in runs if run.order == order])
        rows.append([order, name, _rms(output - truth), _PUBLISHED_RMS[order, name]])
        for extreme in (np.max, np.min):
            ours, true = extreme(output, axis=1), extreme(truth, axis=1)
            rows[-1] += [float(np.mean(ours - true)), float(ttest_rel(ours, true).pvalue)]
    columns = {"order": "d", "counter_pressure": "", "rms": ".2f", "published_rms": ".2f"}
    columns |= {"systolic_bias": ".2f", "systolic_p": ".1e", "diastolic_bias": ".2f", "diastolic_p": ".1e"}
    title = f"Paired t tests against the true pressure, over {len(truth)} beats (mmHg)"
    return Table("counter-pressure-tests", title, columns, rows)


def _figure(runs: Sequence[_Run]) -> Figure:
    examples = [run for run in runs if (run.location_m, run.bubble_ul) == _EXAMPLE]
    gains = np.geomspace(3, 10_000, 40)
    frequencies_hz = patel_pulse().frequencies_hz
    with style.drawing(10, 6.8) as figure:
        waves, (error, delay) = figure.subplots(2, 2)
        for axes, run in zip(waves, examples, strict=True):
            time_s, name = np.arange(run.truth[:2].size) / _RATE_HZ, f"Order {run.order}"
            axes.plot(
                time_s, run.outputs["without"][:2].ravel(), color=style.MEASURED, label="Without the loop"
            )
            axes.plot(
                time_s, run.outputs["with"][:2].ravel(), color=style.CORRECTED, label="Counter pressure"
            )
            axes.plot(time_s, run.truth[:2].ravel(), ":", color="black", label="True pressure")
            axes.set(
                title=f"{name}, {run.bubble_ul} µL at {run.location_m} m", xlabel="Time, s", ylabel="mmHg"
            )
            loops = [Loop(run.loop.circuit, gain) for gain in gains]
            error.loglog(gains, [_steady_rms(each.response(frequencies_hz)) for each in loops], label=name)
            delay.loglog(gains, [1e6 * each.delay_margin_s() for each in loops])
        error.set(title="RMS error on the steady pulse", xlabel="Loop gain", ylabel="mmHg")
        delay.set(title="Delay that makes the loop unstable", xlabel="Loop gain", ylabel="µs")
        for axis in (error.xaxis, error.yaxis, delay.xaxis, delay.yaxis):
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
        error.legend()
        figure.legend(handles=waves[0].lines, loc="outside upper center", ncols=3)
    return figure
