"""Estimates the patient's pulse under the ringing, so that a fit can leave it out (Habets 3.3).

The beats that best match the response, ringing aside, are looked up in the capture. If the pulse is smooth
where the response lies, a parabola stands for it (placement). If not, the mean of those beats is subtracted
(beat subtraction). How the beats differ from that gives the covariance of the disturbance that a fit has to
expect.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitord.core.filters import toeplitz
from monitord.core.samples import Samples
from monitord.dsp.flush_test.modes import span_of
from monitord.dsp.flush_test.segmentation import Mask
from monitord.dsp.flush_test.splines import spline_at

_MOST_BEATS = 7
"""Judged: fewer give a poor covariance, and more take in beats that match badly."""
_WORST_MATCH_RATIO = 6
"""A beat's squared error over the second best's. Judged: higher admits other phases, lower leaves few."""
_SEARCHED_S = 10.0
"""Of pulse nearest the release. Judged: less offers too few beats, more costs time for staler ones."""
_BEATS_APART_S = 0.25
"""One beat at 240 a minute. Matches that lie closer are the same beat twice."""
_PLACEMENT_RATIO = 1.35
"""What a parabola may leave, over what subtraction does. Judged: lower subtracts noise, higher nothing."""
_LEAST_NOISE_MMHG = 0.1
"""Judged: lower trusts a smooth signal without limit, higher hides a misfit."""
_BASELINE_MMHG = (100.0, 12.0, 5.0)
"""Size of the baseline's level, slope and bend. Judged: less biases the fit, more absorbs slow ringing."""
_GAIN_DOUBT = 0.15
"""Share by which the hidden beat may differ in size. Judged: about what a breath does to a pulse."""
_TIMING_DOUBT_S = 0.006
"""How far it may be misaligned. Judged: less takes a shifted upstroke for ringing, more the reverse."""
_SEQUEL_WEIGHT = 0.3
"""Of a sample after the response. On seeded lines 1 did worse: the next beat's timing varies."""
_FEWEST_BEATS_WITH_SEQUEL = 3
"""Judged: two give hardly a covariance, and the shorter stretches are then more plentiful."""
_BASELINE_WITH_SEQUEL_MMHG = (100.0, 4.0, 2.0)
"""Beats in the right phase leave little slope and bend. Tighter than the usual did better on seeded lines."""
_TIMING_DOUBT_WITH_SEQUEL_S = 0.012
"""Judged wider, since those beats are aligned partly on the next one."""
_NOISE_ORDER = 8
"""Of the autoregressive model. Judged: lower misses the leftovers' colour, higher fits their chance."""
_PULSE_VARIANCE = 300.0
"""In mmHg squared, of a pulse not seen. Judged: a spread of 17 mmHg is a pulse pressure near 50."""
_PULSE_MEMORY_S = 0.06
"""Time scale of its Matern covariance. Judged: shorter absorbs ringing, longer cannot follow an upstroke."""
_NOISE_VARIANCE = 0.25
"""In mmHg squared, of white noise on it. Judged: 0.5 mmHg allows for a monitor's rounding."""
_AT_ONCE = 256
"""Stretches that are compared together: so few that they stay in the processor's cache."""


class Approach(StrEnum):
    """The values end a test's reason."""

    PLACEMENT = "on a smooth part of the beat"
    SUBTRACTION = "with the pulse subtracted"


@dataclass(frozen=True, slots=True)
class Background:
    approach: Approach
    template: Samples
    """To be subtracted from the response; zeros under placement."""
    shapes: Samples
    """Rows that may each be added to the template about once: baseline, gain and timing."""
    leftovers: Samples
    """A row per matching beat: what remains of it after the template and the shapes."""
    covariance: Samples
    """Of the response less the template and the ringing."""


def unknown_background(size: int, rate_hz: float) -> Background:
    """For a first guess, and where there is no clean beat: any smooth curve as lively as a pulse."""
    lag_s = np.arange(size) / rate_hz
    liveliness = _PULSE_VARIANCE * (1 + lag_s / _PULSE_MEMORY_S) * np.exp(-lag_s / _PULSE_MEMORY_S)
    liveliness[0] += _NOISE_VARIANCE
    shapes = _baseline(size)
    covariance = toeplitz(liveliness) + shapes.T @ shapes
    return Background(Approach.PLACEMENT, np.zeros(size), shapes, np.empty((0, size)), covariance)


def match_background(
    response: Samples, usable: Mask, ringing: Samples, pulse: Samples, release: int, rate_hz: float
) -> Background:
    """`ringing` has rows that span the ringing as far as it is known. `release` indexes `pulse`."""
    size = len(response)
    baseline = _baseline(size)
    beats = _matching_beats(response, usable.astype(float), ringing, pulse, release, rate_hz)
    if len(beats) < 2:
        return unknown_background(size, rate_hz)
    subtraction = _subtraction(beats, baseline, _TIMING_DOUBT_S * rate_hz)
    smooth = np.vstack((ringing, baseline))[:, usable]
    placed, subtracted = (
        np.std(_without(wave[usable], smooth)) for wave in (response, response - subtraction.template)
    )
    # The best of thousands of stretches matches some of the noise too.
    if placed < _PLACEMENT_RATIO * subtracted:
        return _background(Approach.PLACEMENT, np.zeros(size), baseline, _without(beats, baseline))
    return subtraction


def match_with_sequel(
    response: Samples,
    sequel: Samples,
    usable: Mask,
    ringing: Samples,
    pulse: Samples,
    release: int,
    rate_hz: float,
) -> Background:
    """For a slow mode, which the wrong beats or a loose parabola could stand in for.

    The `sequel`, the pulse that follows the response, tells the phase of the beat under it.
    """
    weights = np.append(usable, np.full(len(sequel), _SEQUEL_WEIGHT))
    longer = np.pad(ringing, ((0, 0), (0, len(sequel))))
    beats = _matching_beats(np.append(response, sequel), weights, longer, pulse, release, rate_hz)
    if len(beats) < _FEWEST_BEATS_WITH_SEQUEL:
        return match_background(response, usable, ringing, pulse, release, rate_hz)
    baseline = _baseline(len(response), _BASELINE_WITH_SEQUEL_MMHG)
    return _subtraction(beats[:, : len(response)], baseline, _TIMING_DOUBT_WITH_SEQUEL_S * rate_hz)


def _subtraction(beats: Samples, baseline: Samples, timing_doubt: float) -> Background:
    averaged = max(2, (len(beats) + 1) // 2)
    template = beats[:averaged].mean(axis=0)
    template -= template.mean()
    shapes = np.vstack((baseline, _GAIN_DOUBT * template, timing_doubt * np.gradient(template)))
    leftovers = _without(beats - template, shapes)
    # A beat lies closer to a mean that includes it than the beat under the response does.
    leftovers[:averaged] *= np.sqrt((averaged + 1) / (averaged - 1))
    return _background(Approach.SUBTRACTION, template, shapes, leftovers)


def _background(approach: Approach, template: Samples, shapes: Samples, leftovers: Samples) -> Background:
    scatter = leftovers.T @ leftovers / len(leftovers)
    covariance = _stationary_covariance(leftovers) + scatter + shapes.T @ shapes
    return Background(approach, template, shapes, leftovers, covariance)


def _baseline(size: int, sizes_mmhg: tuple[float, float, float] = _BASELINE_MMHG) -> Samples:
    return np.asarray((np.vander(np.linspace(-1, 1, size), 3, increasing=True) * sizes_mmhg).T)


def _without(waves: Samples, rows: Samples) -> Samples:
    basis = span_of(rows)
    return np.asarray(waves - waves @ basis @ basis.T)


def _matching_beats(
    response: Samples, weights: Samples, ringing: Samples, pulse: Samples, release: int, rate_hz: float
) -> Samples:
    """Stretches of `pulse`, best first, each aligned with the response to a fraction of a sample."""
    size = len(response)
    gaps = np.cumsum(np.append(0, np.isnan(pulse)))
    starts = np.flatnonzero(gaps[size:] == gaps[:-size])
    if len(starts) < 3:
        return np.empty((0, size))
    starts = starts[np.argsort(np.abs(starts - release), kind="stable")[: round(_SEARCHED_S * rate_hz)]]
    stretches, target = sliding_window_view(pulse, size), np.where(weights, response, 0)
    ignored = span_of(np.vstack((ringing, _baseline(size)[:2])) * weights)
    cost = np.full(len(pulse) + 1, np.inf)
    for some in np.split(starts, range(_AT_ONCE, len(starts), _AT_ONCE)):
        differences = stretches[some]
        differences -= target
        differences *= weights
        explained = differences @ ignored
        cost[some] = np.einsum("ij,ij->i", differences, differences) - (explained**2).sum(axis=1)
    positions = _minima(cost, round(_BEATS_APART_S * rate_hz))
    known = np.flatnonzero(np.isfinite(pulse))
    filled = np.interp(np.arange(len(pulse)), known, pulse[known])
    return spline_at(filled, np.add.outer(positions, np.arange(size)), degree=3)


def _minima(cost: Samples, apart: int) -> Samples:
    """The lowest local minima, no closer than `apart`, and none that is far worse than the second."""
    inner = cost[1:-1]
    dips = 1 + np.flatnonzero((inner <= cost[:-2]) & (inner < cost[2:]) & np.isfinite(cost[:-2] + cost[2:]))
    chosen: list[int] = []
    for dip in dips[np.argsort(cost[dips], kind="stable")].tolist():
        if len(chosen) == _MOST_BEATS or (
            len(chosen) >= 2 and cost[dip] > _WORST_MATCH_RATIO * cost[chosen[1]]
        ):
            break
        if all(abs(dip - other) >= apart for other in chosen):
            chosen.append(dip)
    best = np.array(chosen, dtype=int)
    before, at, after = cost[best - 1], cost[best], cost[best + 1]
    return np.asarray(best + (before - after) / (2 * (before - 2 * at + after)))


def _stationary_covariance(leftovers: Samples) -> Samples:
    """From an autoregressive model of the leftovers, over a floor of white noise."""
    size = leftovers.shape[1]
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    power = (np.abs(np.fft.rfft(leftovers * taper, 2 * size)) ** 2).mean(axis=0) / (taper @ taper)
    lags = np.fft.irfft(power + _LEAST_NOISE_MMHG**2)[: _NOISE_ORDER + 1]
    weights = np.linalg.solve(toeplitz(lags[:-1]), lags[1:])
    spectrum = (lags[0] - weights @ lags[1:]) / np.abs(np.fft.rfft(np.append(1, -weights), 8 * size)) ** 2
    return toeplitz(np.fft.irfft(spectrum)[:size])
