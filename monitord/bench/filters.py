"""`bench filter`: the response and the coefficients of a corrector or a plain filter."""

from itertools import zip_longest

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.signal import freqz, lfilter, unit_impulse

from monitord.bench.result import BenchResult, Cell, Table
from monitord.config.correction import CorrectionSettings
from monitord.core.errors import InputError
from monitord.core.filters import Coefficients
from monitord.core.samples import Samples
from monitord.core.terms import Corrector
from monitord.dsp.correction.chain import Chain
from monitord.dsp.correction.design import corrector_at, design_corrector, highest_cutoff_hz
from monitord.dsp.correction.filters import coefficients_of, noise_gain
from monitord.reports.plots import style

_Gains = NDArray[np.complex128]

_PRINTED_HZ = (0, 1, 2, 5, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 150, 200, 300, 400, 500)
"""Close together where the pulse and a line's resonance lie, then up to half the highest rate."""
_PLOTTED_HZ = 100.0
"""For a corrector, whose work is done well below this."""
_FLOOR_DB = -80
"""Of the plot, which a filter's zeros would otherwise stretch without end."""
_LEAST_GAIN_FOR_DELAY = 0.1
"""-20 dB. Near a zero of the gain the phase jumps, and its slope is no delay of any signal."""


def requested_corrector(chain: Chain, settings: CorrectionSettings) -> Corrector:
    """As the bedside would design it, except that a given cut-off is kept whatever its noise gain."""
    if settings.cutoff_hz is None:
        return design_corrector(chain.line, chain.rate_hz, settings, chain.monitor_filter)
    if settings.cutoff_hz > (highest_hz := highest_cutoff_hz(settings.method, chain.rate_hz)):
        raise InputError(f"--cutoff: at this rate, {settings.method} takes at most {highest_hz:g} Hz")
    return corrector_at(chain, settings, settings.cutoff_hz)


def examine_corrector(chain: Chain, settings: CorrectionSettings) -> BenchResult:
    corrector = requested_corrector(chain, settings)
    coefficients = coefficients_of(corrector)
    title = (
        f"The {corrector.method} corrector for {chain.line.natural_frequency_hz:g} Hz and damping "
        f"{chain.line.damping:g}, at {chain.rate_hz:g} samples a second"
    )
    note = (
        f"Cut-off {corrector.cutoff_hz:.1f} Hz, delay {1000 * corrector.delay_s:.1f} ms with the line's, "
        f"noise gain {noise_gain(coefficients, chain.rate_hz):.2f}."
    )
    return _result(title, coefficients, chain.rate_hz, chain, note)


def examine_filter(name: str, coefficients: Coefficients, rate_hz: float) -> BenchResult:
    if np.abs(np.roots(coefficients[1])).max(initial=0) >= 1:
        raise InputError("--order: so high an order is unstable in direct form at this cut-off and rate")
    note = f"Order {len(coefficients[0]) - 1}, noise gain {noise_gain(coefficients, rate_hz):.2f}."
    return _result(f"{name} at {rate_hz:g} samples a second", coefficients, rate_hz, None, note)


def _result(
    title: str, coefficients: Coefficients, rate_hz: float, chain: Chain | None, note: str
) -> BenchResult:
    frequencies_hz = np.array([each for each in _PRINTED_HZ if each <= rate_hz / 2], dtype=float)
    responses = _responses(coefficients, rate_hz, chain, frequencies_hz)
    columns = {"frequency_hz": "g"} | {f"{name}_gain": ".4f" for name in responses}
    gains = list(zip(frequencies_hz, *map(np.abs, responses.values()), strict=True))
    terms: list[tuple[Cell, ...]] = [(lag, *pair) for lag, pair in enumerate(zip_longest(*coefficients))]
    tables = [
        Table("filter", title, columns, gains),
        Table(
            "filter-coefficients",
            "Coefficients",
            {"lag": "d", "numerator": ".6f", "denominator": ".6f"},
            terms,
        ),
    ]
    return BenchResult("filter", tables, _figure(title, coefficients, rate_hz, chain), [note])


def _responses(
    coefficients: Coefficients, rate_hz: float, chain: Chain | None, frequencies_hz: Samples
) -> dict[str, _Gains]:
    gains = np.asarray(freqz(*coefficients, frequencies_hz, fs=rate_hz)[1], dtype=complex)
    if chain is None:
        return {"filter": gains}
    line = chain.response(frequencies_hz)
    return {"filter": gains, "line": line, "total": gains * line}


def _figure(title: str, coefficients: Coefficients, rate_hz: float, chain: Chain | None) -> Figure:
    frequencies_hz = np.linspace(0, min(rate_hz / 2, _PLOTTED_HZ if chain else rate_hz), 4000, dtype=float)
    impulse = lfilter(*coefficients, unit_impulse(max(len(coefficients[0]), round(0.13 * rate_hz))))
    with style.drawing(11, 3.8) as figure:
        gain, delay, response = figure.subplots(1, 3)
        for name, gains in _responses(coefficients, rate_hz, chain, frequencies_hz).items():
            gain.plot(frequencies_hz, 20 * np.log10(np.abs(gains) + 1e-12), label=name.capitalize())
            delay.plot(frequencies_hz[1:], _delays_ms(gains, frequencies_hz))
        response.plot(1000 * np.arange(len(impulse)) / rate_hz, impulse, ".-")
        gain.set(title="Gain, dB", xlabel="Frequency, Hz", ylim=(max(_FLOOR_DB, gain.get_ylim()[0]), None))
        # A delay that is constant to the last digits would be drawn as noise.
        delay.update_datalim([(0, 0)])
        delay.set(title="Group delay above -20 dB, ms", xlabel="Frequency, Hz", xlim=gain.get_xlim())
        response.set(title="Impulse response", xlabel="Time, ms")
        figure.suptitle(title, fontsize=10)
        if chain:
            figure.legend(loc="outside lower center", ncols=3)
    return figure


def _delays_ms(gains: _Gains, frequencies_hz: Samples) -> Samples:
    delays_ms = -1000 * np.angle(gains[1:] * gains[:-1].conj()) / (2 * np.pi * np.diff(frequencies_hz))
    return np.where(
        np.minimum(np.abs(gains[1:]), np.abs(gains[:-1])) > _LEAST_GAIN_FOR_DELAY, delays_ms, np.nan
    )
