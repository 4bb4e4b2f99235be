"""`bench sweep`: a line's natural frequency and damping from a frequency sweep (Habets 3.1.1).

The spectra of the applied and the measured pressure give gain and phase in narrow bands. A second-order
line is fitted to those, and the height and place of the resonance give a second estimate.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.signal import chirp, detrend
from scipy.signal.windows import tukey

from monitord.acquisition.recordings.opening import open_recording
from monitord.acquisition.recordings.recording import Hints, RecordingError
from monitord.acquisition.recordings.units import mmhg_per
from monitord.bench.result import BenchResult, Cell, Table
from monitord.core.errors import InputError
from monitord.core.samples import Samples
from monitord.core.terms import LineParameters
from monitord.dsp.catheter.circuit import Circuit
from monitord.dsp.catheter.dynamics import transmit
from monitord.dsp.catheter.model import describe
from monitord.reports.plots import style

_Gains = NDArray[np.complex128]

_BAND_HZ = 0.25
"""Narrower bands are noisier; wider ones flatten a sharp resonance, and so overstate the damping."""
_LOWEST_HZ = 0.5
"""Below it, drift of the pressure would pass for part of the sweep."""
_HIGHEST_HZ = 150.0
"""Well above the resonance of a line in clinical use."""
_HIGHEST_RATE_SHARE = 0.45
"""Just short of half the sample rate, where aliases and the recorder's own filter spoil the response."""
_SHORTEST_S = 4.0
"""One over `_BAND_HZ`: the spectrum of a shorter recording would leave some bands empty."""
_TAPERED_SHARE = 0.05
"""Of the recording. Abrupt ends would leak into every band; a long taper would mute the sweep's ends."""
_LEAST_EXCITATION = 0.02
"""Of the strongest band's power. In a weaker band the gain is mostly noise over noise."""
_FEWEST_BANDS = 12
"""A span of 3 Hz. A single tone and its leakage fill fewer, and cannot fix three parameters."""
_WORST_MISFIT = 0.25
"""RMS, as a share of the response. Beyond it the parameters would describe some other line."""
_NOTABLE_MISFIT = 0.05
"""A lower bound would remark on noise; a higher one would let a filter or a delay pass unmentioned."""
_LEAST_PEAK = 1.05
"""The peak at a damping of 0.59. Flatter ones have no clear place, and above 0.71 there is none."""
_FIRST_DAMPING = 0.3
"""Where the fit starts: an ordinary underdamped line."""
_FIT_RANGE = 6
"""In natural logarithms, so a factor of 400 either way. It only keeps a hopeless fit from overflowing."""
_COLUMNS = {"method": "", "natural_frequency_hz": ".2f", "damping": ".3f", "remark": ""}


@dataclass(frozen=True)
class Sweep:
    """The pressure at the catheter's tip, and what the line's transducer read."""

    source: str
    rate_hz: float
    applied: Samples
    measured: Samples
    notes: tuple[str, ...] = ()


def read_sweep(path: Path, applied: str | None, measured: str | None, hints: Hints) -> Sweep:
    """Without their names, the file must hold two pressures, the applied one first."""
    recording = open_recording(path, hints=hints)
    pressures = [column for column, track in enumerate(recording.tracks) if mmhg_per(track.unit or "mmHg")]
    if applied and measured:
        signals = recording.select([applied, measured])
    elif len(pressures) == 2 and not applied and not measured:
        signals = recording.select(pressures)
    else:
        raise RecordingError(path, f"give both --applied and --measured; it has {recording.listing()}")
    samples = np.concatenate([np.empty((0, 2)), *signals.blocks()])
    if len(samples) < _SHORTEST_S * signals.rate_hz:
        raise InputError(f"{path}: a sweep must last at least {_SHORTEST_S:g} s")
    if (missing := np.flatnonzero(~np.isfinite(samples).all(axis=1))).size:
        raise InputError(f"{path}: a sample is missing at {missing[0] / signals.rate_hz:.2f} s")
    return Sweep(str(path), signals.rate_hz, samples[:, 0], samples[:, 1], tuple(recording.notes.values()))


def simulate_sweep(line: LineParameters) -> Sweep:
    """A minute of 10 mmHg that rises past the resonance, read with 0.25 mmHg of noise."""
    rate_hz, duration_s = 2000, 60
    time_s = np.arange(duration_s * rate_hz) / rate_hz
    applied = 100 + 10 * chirp(time_s, 0, duration_s, max(40, 2 * line.natural_frequency_hz))
    measured = transmit(Circuit.from_response(line.natural_frequency_hz, line.damping), applied, rate_hz)
    source = f"A simulated line of {line.natural_frequency_hz:g} Hz and damping {line.damping:g}"
    return Sweep(source, rate_hz, applied, measured + np.random.default_rng(0).normal(0, 0.25, len(measured)))


def from_peak(peak_hz: float, peak_gain: float) -> LineParameters:
    """Habets' (6) and (7). `peak_gain` is relative to the static gain, and above 1."""
    damping = math.sqrt((1 - math.sqrt(1 - peak_gain**-2)) / 2)
    return LineParameters(peak_hz / math.sqrt(1 - 2 * damping**2), damping)


def examine_peak(peak_hz: float, peak_gain: float) -> BenchResult:
    """For a resonance that was read off an instrument."""
    line = from_peak(peak_hz, peak_gain)
    frequencies_hz = np.linspace(0, 2.5 * line.natural_frequency_hz, 500, dtype=float)
    row = ("peak", line.natural_frequency_hz, line.damping, "")
    table = Table("sweep", f"A gain of {peak_gain:g} at {peak_hz:g} Hz", _COLUMNS, [row])
    return BenchResult("sweep", [table], _figure(line, frequencies_hz, None))


def examine_sweep(sweep: Sweep) -> BenchResult:
    frequencies_hz, gains = _transfer(sweep)
    if np.median(_phase_degrees(gains)) > 0:
        raise InputError(f"{sweep.source}: the measured pressure leads the applied one; are they swapped?")
    line, static_gain, remark = _checked_fit(frequencies_hz, gains)
    gains = gains / static_gain
    pair = (line.natural_frequency_hz, line.damping) if line else (None, None)
    rows = [("fit", *pair, remark), *([_peak_row(frequencies_hz, np.abs(gains))] if line else [])]
    response = list(zip(frequencies_hz, np.abs(gains), _phase_degrees(gains), strict=True))
    tables = [
        Table("sweep", sweep.source, _COLUMNS, rows),
        Table(
            "sweep-response", "Response", {"frequency_hz": ".2f", "gain": ".3f", "phase_deg": ".1f"}, response
        ),
    ]
    return BenchResult("sweep", tables, _figure(line, frequencies_hz, gains), sweep.notes)


def _transfer(sweep: Sweep) -> tuple[Samples, _Gains]:
    """Cross-spectrum over the applied spectrum, in each band that the sweep excites."""
    window = tukey(len(sweep.applied), _TAPERED_SHARE)
    applied, measured = (np.fft.rfft(detrend(each) * window) for each in (sweep.applied, sweep.measured))
    frequencies_hz = np.fft.rfftfreq(len(window), 1 / sweep.rate_hz)
    starts = np.searchsorted(
        frequencies_hz, np.arange(_LOWEST_HZ, min(_HIGHEST_HZ, _HIGHEST_RATE_SHARE * sweep.rate_hz), _BAND_HZ)
    )
    power, cross, moment = (
        np.add.reduceat(applied.conj() * each, starts)[:-1]
        for each in (applied, measured, applied * frequencies_hz)
    )
    excited = power.real > _LEAST_EXCITATION * power.real.max(initial=0)
    if excited.sum() < _FEWEST_BANDS or np.ptp(sweep.applied) == 0:
        raise InputError(f"{sweep.source}: the applied pressure is no sweep: it holds too few frequencies")
    if np.ptp(sweep.measured) == 0:
        raise InputError(f"{sweep.source}: the measured pressure does not move")
    return moment.real[excited] / power.real[excited], cross[excited] / power.real[excited]


def _model(line: LineParameters, frequencies_hz: Samples) -> _Gains:
    return Circuit.from_response(line.natural_frequency_hz, line.damping).gain(frequencies_hz)


def _checked_fit(frequencies_hz: Samples, gains: _Gains) -> tuple[LineParameters | None, float, str]:
    """The line if the sweep supports it, the static gain, and a remark."""
    line, static_gain = _fit(frequencies_hz, gains)
    misfit = float(np.linalg.norm(gains - static_gain * _model(line, frequencies_hz)) / np.linalg.norm(gains))
    if misfit > _WORST_MISFIT:
        return None, 1.0, f"no second-order line gives this response (misfit {misfit:.0%})"
    if not frequencies_hz[0] < line.natural_frequency_hz < frequencies_hz[-1]:
        return (
            None,
            1.0,
            f"the resonance is not within {frequencies_hz[0]:.0f} to {frequencies_hz[-1]:.0f} Hz",
        )
    doubt = ": a higher order, a filter or a delay is at work" if misfit > _NOTABLE_MISFIT else ""
    if line.damping * line.natural_frequency_hz < _BAND_HZ:
        doubt = ": the resonance is too narrow to resolve, and the damping may be lower"
    return line, static_gain, f"static gain {static_gain:.3f}, misfit {misfit:.1%}{doubt}"


def _fit(frequencies_hz: Samples, gains: _Gains) -> tuple[LineParameters, float]:
    def residuals(logarithms: Samples) -> Samples:
        frequency_hz, damping, static_gain = np.exp(logarithms)
        misses = static_gain * _model(LineParameters(frequency_hz, damping), frequencies_hz) - gains
        return np.concatenate((misses.real, misses.imag), dtype=float)

    # The phase passes a quarter turn at the natural frequency, whatever the damping.
    quarter_hz = frequencies_hz[np.abs(np.angle(gains * 1j)).argmin()]
    start = np.log([quarter_hz, _FIRST_DAMPING, abs(gains[0])])
    frequency_hz, damping, static_gain = np.exp(
        least_squares(residuals, start, bounds=(start - _FIT_RANGE, start + _FIT_RANGE)).x
    )
    return LineParameters(float(frequency_hz), float(damping)), float(static_gain)


def _peak_row(frequencies_hz: Samples, gains: Samples) -> tuple[Cell, ...]:
    top = int(gains.argmax())
    if gains[top] < _LEAST_PEAK or top in (0, len(gains) - 1):
        return "peak", None, None, "the gain has no clear peak"
    line = from_peak(frequencies_hz[top], gains[top])
    return (
        "peak",
        line.natural_frequency_hz,
        line.damping,
        f"gain {gains[top]:.2f} at {frequencies_hz[top]:.2f} Hz",
    )


def _phase_degrees(gains: _Gains) -> Samples:
    return np.asarray(np.degrees(np.unwrap(np.angle(gains))), dtype=float)


def _figure(line: LineParameters | None, frequencies_hz: Samples, gains: _Gains | None) -> Figure:
    with style.drawing(9, 3.6) as figure:
        gain, phase = figure.subplots(1, 2, sharex=True)
        for axes, measure in ((gain, np.abs), (phase, _phase_degrees)):
            if gains is not None:
                axes.plot(frequencies_hz, measure(gains), ".", color=style.MEASURED, label="Swept")
            if line:
                label = f"Second order: {describe(line)}"
                axes.plot(frequencies_hz, measure(_model(line, frequencies_hz)), color=style.FIT, label=label)
        gain.set(title="Gain", xlabel="Frequency, Hz")
        phase.set(title="Phase, degrees", xlabel="Frequency, Hz")
        figure.legend(handles=gain.lines, loc="outside lower center", ncols=2)
    return figure
