"""`bench sensitivity`: what a corrector does when it is given the wrong parameters (Habets 3.6.1).

A reference pulse goes through the true line, and then through correctors designed for a grid of wrong
frequencies and dampings. Each output is compared with the pulse.
"""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import freqz

from monitord.bench.filters import requested_corrector
from monitord.bench.result import BenchResult, Table
from monitord.config.correction import CorrectionSettings
from monitord.core.terms import LineParameters
from monitord.dsp.catheter.reference_pulses import FourierPulse
from monitord.dsp.correction.chain import Chain
from monitord.dsp.correction.distortion import Distortion, distortion
from monitord.dsp.correction.filters import coefficients_of
from monitord.reports.plots import style

_PERCENTS = tuple(range(-50, 51, 5))
"""The errors tried in each parameter: wide enough to show correction doing more harm than good."""
_SHOWN_PERCENTS = (-50, -25, 0, 25, 50)
"""The errors of damping that get a curve; all 21 could not be told apart."""
_PRINTED_PERCENTS = (-50, -25, -10, -5, 0, 5, 10, 25, 50)
"""Closer near 0, where a real estimate's error lies. The file has the whole grid."""
_MEASURES = ("Systolic", "Diastolic", "Mean absolute", "RMS")
_COLUMNS = {"frequency_error_percent": "+d", "damping_error_percent": "+d"} | {
    f"{name}_error": "z.1f" for name in Distortion._fields
}


def examine_sensitivity(chain: Chain, settings: CorrectionSettings, pulse: FourierPulse) -> BenchResult:
    line_gains = chain.response(pulse.frequencies_hz)
    gains = [[_corrector_gains(chain, settings, pulse, f, d) for d in _PERCENTS] for f in _PERCENTS]
    errors, uncorrected = distortion(pulse, line_gains * np.array(gains)), distortion(pulse, line_gains)
    rows = [
        (frequency, damping, *(float(each[row, column]) for each in errors))
        for row, frequency in enumerate(_PERCENTS)
        for column, damping in enumerate(_PERCENTS)
    ]
    alone = [
        row for wrong in (0, 1) for row in rows if row[wrong] in _PRINTED_PERCENTS and not row[1 - wrong]
    ]
    title = (
        f"A line of {chain.line.natural_frequency_hz:g} Hz and damping {chain.line.damping:g}, "
        f"corrected by {settings.method} with wrong parameters (mmHg, output less truth)"
    )
    tables = [
        Table("sensitivity", title, _COLUMNS, list(dict.fromkeys(alone))),
        Table("sensitivity-grid", "Both wrong at once", _COLUMNS, rows),
    ]
    note = ", ".join(f"{name} {each:.1f}" for name, each in uncorrected._asdict().items())
    return BenchResult("sensitivity", tables, _figure(errors, uncorrected, title), [f"Uncorrected: {note}."])


def _corrector_gains(
    chain: Chain,
    settings: CorrectionSettings,
    pulse: FourierPulse,
    frequency_percent: int,
    damping_percent: int,
) -> list[complex]:
    believed = LineParameters(
        chain.line.natural_frequency_hz * (1 + frequency_percent / 100),
        chain.line.damping * (1 + damping_percent / 100),
    )
    corrector = requested_corrector(replace(chain, line=believed), settings)
    return list(freqz(*coefficients_of(corrector), pulse.frequencies_hz, fs=chain.rate_hz)[1])


def _figure(errors: Distortion, uncorrected: Distortion, title: str) -> Figure:
    with style.drawing(9, 6.5) as figure:
        panels = figure.subplots(2, 2, sharex=True)
        for axes, name, values, level in zip(panels.flat, _MEASURES, errors, uncorrected, strict=True):
            for percent in _SHOWN_PERCENTS:
                axes.plot(_PERCENTS, values[:, _PERCENTS.index(percent)], label=f"Damping {percent:+d}%")
            axes.axhline(float(level), color="black", linestyle="--", linewidth=0.9, label="Uncorrected")
            axes.set(title=f"{name} error", ylabel="mmHg")
        for axes in panels[-1]:
            axes.set_xlabel("Error in the natural frequency, %")
        figure.suptitle(title, fontsize=10)
        figure.legend(handles=panels[0, 0].lines, loc="outside lower center", ncols=3)
    return figure
