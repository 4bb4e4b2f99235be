"""The line's own response, set free from the pulse, the closing valve and the monitor's filter."""

import math
from dataclasses import dataclass, replace

import numpy as np

from monitord.estimation.background import Approach, Background, match_background, unknown_background
from monitord.estimation.model_fit import Fit, ModelFitter
from monitord.estimation.modes import Mode, filter_responses
from monitord.estimation.scene import Mask, Scene
from monitord.samples import Samples
from monitord.terms import LineParameters, MonitorFilter

SLOW_FILTER = MonitorFilter(12.0)
"""The slowest that monitors commonly apply."""

_WORKING_RATE_HZ = 250.0
"""Faster signals are averaged down to no less than this, which leaves every pole where it is."""
_CLOSING_S = 0.04
_USUAL_CLOSING_S = 0.02
_LATEST_START_S = 0.1
_MOST_STARTS = 8
_SHORTEST_S = 0.3
_LEAST_USABLE_S = 0.08
_AT_REST_S = 0.07
_ANY_SIZE_MMHG = 3000.0
_MOST_EXCESS = 2.0
_DOUBT_PER_MISFIT = 0.15
_DOUBT_PER_OVERLAP = 0.45
_PULSE_BAND_HZ = 7.5
_NONLINEARITY = 0.02
_RINGING_DAMPING = 0.65
_SECOND_MODE_COST = 30.0
_SLOWEST_FILTER_HZ = 9.5
_FILTER_DAMPING = 0.55
"""A mode damped more than this may be a monitor's filter."""


@dataclass(frozen=True, slots=True)
class Response:
    """Arrays begin at the first sample of the fall, `first_s` after the release, and are in mmHg."""

    rate_hz: float
    first_s: float
    start: int
    """From here on the valve is shut, and the model holds."""
    approach: Approach
    line: LineParameters
    """What the model fit found."""
    other_mode: Mode | None
    """A second resonance or an undeclared filter, if the response shows one."""
    free: Samples
    """The measurement less everything but the line's mode. NaN marks a clipped or missing sample."""
    baseline: Samples
    """The parabola that was taken from `free`."""
    fitted: Samples
    """The whole model, pulse included."""
    residual: Samples
    leftovers: Samples
    """Rows of disturbance like that in `free`."""
    may_hide_filter: bool
    """True unless the response rules out an undeclared filter as slow as `SLOW_FILTER`."""
    drain_s: float
    """How long the fall takes from a tenth to four fifths of the step, with the pulse taken away."""
    carries_the_fall: bool
    """False if the line's mode is too small to be what the release set off."""

    @property
    def mode(self) -> Mode:
        return Mode(self.line.natural_frequency_hz, self.line.damping)

    @property
    def rings(self) -> bool:
        return self.line.damping < _RINGING_DAMPING

    @property
    def settled(self) -> int:
        """Where nothing of the line's response is left."""
        return self.start + round((0.04 + 5 * self.mode.decay_s) * self.rate_hz)

    @property
    def misfit(self) -> float:
        """The residual over the response, both as RMS, while the response lasts."""
        span = slice(self.start, self.start + max(6, round(3 * self.mode.decay_s * self.rate_hz)))
        return math.sqrt(np.nansum(self.residual[span] ** 2) / (np.nansum(self.free[span] ** 2) + 1e-9))

    @property
    def stray_mmhg(self) -> float:
        """The RMS residual."""
        return math.sqrt(np.nanmean(self.residual[self.start :] ** 2))

    @property
    def late_swing_mmhg(self) -> float:
        """The most that the line still swings when a fast one would have come to rest."""
        return float(np.fmax.reduce(np.abs(self.free[round(_AT_REST_S * self.rate_hz) :]), initial=0))


class _Problem:
    """A response at the working rate, and what is known of it before any fit."""

    def __init__(self, scene: Scene, monitor_filter: MonitorFilter | None) -> None:
        factor = max(1, int(scene.rate_hz // _WORKING_RATE_HZ))
        span = slice(scene.corner + 1, scene.stop)
        self.rate_hz = scene.rate_hz / factor
        self.first_s = (factor + 1) / 2 / scene.rate_hz
        self.measured = _averaged(scene.samples[span], factor)
        self.wave = _averaged(np.where(scene.clipped[span], np.nan, scene.samples[span]), factor)
        self.filter_rows = filter_responses(monitor_filter, np.arange(len(self.wave)) / self.rate_hz)
        self.scene = scene
        self._pulse = _averaged(scene.pulse, factor)
        self._release = span.start // factor

    def shorten(self, duration_s: float) -> None:
        size = round(duration_s * self.rate_hz)
        self.measured, self.wave, self.filter_rows = (
            self.measured[:size],
            self.wave[:size],
            self.filter_rows[:, :size],
        )

    def has_enough(self) -> bool:
        return bool(
            np.isfinite(self.wave[round(_LATEST_START_S * self.rate_hz) :]).sum()
            > _LEAST_USABLE_S * self.rate_hz
        )

    def starts(self, early: bool) -> list[int]:
        """Up to where the slowest valve has shut and the fall has all but ended.

        Only a line that does not ring needs the fall itself; a fit that begins `early` risks the valve in it.
        """
        fallen = int(np.argmax(~(self.wave > self.scene.level + 0.2 * self.scene.step)))
        last = max(round(_CLOSING_S * self.rate_hz), fallen + round(0.02 * self.rate_hz))
        last = min(last, round(_LATEST_START_S * self.rate_hz))
        wanted = np.linspace(
            0 if early else min(fallen, round(_CLOSING_S * self.rate_hz)), last, _MOST_STARTS
        ).round()
        # A sample or two before a clipped stretch would let a fleeting mode do as it likes within it.
        usable = np.flatnonzero(np.isfinite(self.wave[:-2] + self.wave[2:]))
        return sorted(set(usable[np.searchsorted(usable, wanted)].tolist()))

    def usable(self, start: int) -> Mask:
        return np.isfinite(self.wave) & (np.arange(len(self.wave)) >= start)

    def background(self, fit: Fit, start: int) -> Background:
        ringing = np.vstack((fit.tangents[:, : len(self.wave)], self.filter_rows))
        return match_background(
            self.wave, self.usable(start), ringing, self._pulse, self._release, self.rate_hz
        )

    def fitter(self, background: Background, inexact: Fit | None = None) -> ModelFitter:
        """A declared filter's own responses are a disturbance of known shape and any size.

        Real lines are not quite linear. Where `inexact` showed that, large swings are trusted less.
        """
        covariance = background.covariance + _ANY_SIZE_MMHG**2 * self.filter_rows.T @ self.filter_rows
        if inexact:
            envelope = np.maximum.accumulate(np.abs(inexact.curves.sum(axis=0))[::-1])[::-1]
            covariance += np.diag((_NONLINEARITY * envelope) ** 2)
        return ModelFitter(self.wave - background.template, np.isfinite(self.wave), covariance, self.rate_hz)


def isolate_response(scene: Scene, monitor_filter: MonitorFilter | None) -> Response | None:
    """None if too little of the response was measured."""
    problem = _Problem(scene, monitor_filter)
    if not problem.has_enough():
        return None
    starts = late_starts = problem.starts(early=False)
    fit = problem.fitter(unknown_background(len(problem.wave), problem.rate_hz)).best(starts[:4:3])
    problem.shorten(max(_SHORTEST_S, 0.12 + 5 * fit.modes[0].decay_s))
    if not problem.has_enough():
        return None
    # The ringing tells which beats match, and the beats tell what is ringing.
    fit = problem.fitter(problem.background(fit, starts[-2:][0])).best(starts[::3])
    if fit.modes[0].damping > _RINGING_DAMPING or scene.drain_s > 1.5 * _CLOSING_S:
        starts = problem.starts(early=True)
    background = problem.background(fit, max(fit.start, starts[len(starts) // 2]))
    fitter = problem.fitter(background)
    fit = fitter.best(starts)
    if fit.start < late_starts[0] and fit.modes[0].damping < _RINGING_DAMPING:
        starts, fit = late_starts, fitter.best(late_starts)
    fit = _with_second_mode(fitter, fit, starts, problem.rate_hz)
    if fit.excess > _MOST_EXCESS or len(fit.modes) > 1:
        background = problem.background(fit, fit.start)
        fitter = problem.fitter(background, inexact=fit if fit.excess > _MOST_EXCESS else None)
        fit = fitter.refine(fit.modes, fit.start)
    response = _describe(problem, background, fitter, fit)
    shut = round(_USUAL_CLOSING_S * problem.rate_hz)
    if response.rings and fit.start < shut and response.stray_mmhg > _NONLINEARITY * scene.step:
        # In this much disturbance a valve that is still closing would go unnoticed.
        response = _describe(problem, background, fitter, fitter.refine(fit.modes, shut))
    return _with_model_doubt(response)


def _with_model_doubt(response: Response) -> Response:
    """Least squares knows only of noise.

    What the model leaves unexplained casts doubt as well, and so does a brief ringing in the pulse's
    own band, which the wrong beats can mimic.
    """
    line = response.line
    overlap = max(0.0, 1 - line.natural_frequency_hz / _PULSE_BAND_HZ) * min(line.damping, 0.5)
    doubt = math.hypot(_DOUBT_PER_MISFIT * response.misfit, _DOUBT_PER_OVERLAP * overlap)
    frequency_sd_hz = math.hypot(line.frequency_sd_hz, doubt * line.natural_frequency_hz)
    damping_sd = math.hypot(line.damping_sd, doubt)
    return replace(response, line=replace(line, frequency_sd_hz=frequency_sd_hz, damping_sd=damping_sd))


def _averaged(wave: Samples, factor: int) -> Samples:
    return np.asarray(wave[: len(wave) - len(wave) % factor].reshape(-1, factor).mean(axis=1))


def _with_second_mode(fitter: ModelFitter, single: Fit, starts: list[int], rate_hz: float) -> Fit:
    """Only a second mode that is distinct and explains all the rest; else it mimics a line that is not linear."""
    if single.excess < 1.3 and single.start < 0.015 * rate_hz:
        return single
    double = fitter.best(starts[::2], beside=single)
    low, high = sorted(double.modes)
    distinct = high.frequency_hz > 1.5 * low.frequency_hz or max(low.damping, high.damping) > _FILTER_DAMPING
    better = double.cost(double.excess) + _SECOND_MODE_COST < single.cost(double.excess)
    complete = double.excess < max(_MOST_EXCESS, single.excess / 10)
    definite = double.log_sds[:, 0].min() * math.sqrt(max(1.0, double.excess)) < 0.04
    return double if distinct and better and complete and definite else single


def _roles(fit: Fit, problem: _Problem) -> tuple[int, Mode | None]:
    """Which of the fit's modes is the line, and which may be a further stage on the way to the monitor."""
    if len(fit.modes) == 1:
        return 0, None
    slow, fast = sorted(range(2), key=lambda index: fit.modes[index].bandwidth_hz)
    slower, faster = fit.modes[slow], fit.modes[fast]
    filter_like = slower.damping > _FILTER_DAMPING and slower.bandwidth_hz > _SLOWEST_FILTER_HZ
    outrun = slower.damping > 0.45 and slower.bandwidth_hz < min(
        _SLOWEST_FILTER_HZ, 0.25 / max(problem.scene.drain_s, 0.01)
    )
    if not filter_like and (outrun or not _carries_the_fall(fit, slow, problem)):
        return fast, None  # creep of the tubing, or a beat unlike the others
    rings_through = faster.damping < _FILTER_DAMPING and faster.frequency_hz < 1.6 * slower.bandwidth_hz
    return (fast, slower) if filter_like and rings_through else (slow, faster)


def _carries_the_fall(fit: Fit, index: int, problem: _Problem) -> bool:
    """The slowest stage of a line, traced back to the release, is about as large as the step."""
    decays = np.arange(fit.start, len(problem.wave)) / problem.rate_hz / fit.modes[index].decay_s
    traced = np.abs(fit.curves[index, fit.start :]) * np.exp(np.minimum(decays, 3))
    return bool(traced.max() > 0.35 * problem.scene.step)


def _may_hide_filter(problem: _Problem, fitter: ModelFitter, fit: Fit, pulse: Samples) -> bool:
    """Such a filter would stunt the undershoot, and add a response of its own of a size with the step."""
    if len(problem.filter_rows):
        return False
    if len(fit.modes) > 1:
        return True
    damping, step = min(fit.modes[0].damping, 0.99), problem.scene.plateau - pulse[fit.start]
    if -fit.curves.min() > 0.85 * step * math.exp(-math.pi * damping / math.sqrt(1 - damping**2)):
        return False
    rows = filter_responses(SLOW_FILTER, np.arange(len(problem.wave)) / problem.rate_hz)
    return fitter.largest_hidden(fit, rows) > 0.15 * step


def _drain_s(problem: _Problem, pulse: Samples) -> float:
    drained = np.append(problem.measured - pulse < 0.2 * (problem.scene.plateau - pulse[0]), True)
    return problem.first_s + int(drained.argmax()) / problem.rate_hz


def _describe(problem: _Problem, background: Background, fitter: ModelFitter, fit: Fit) -> Response:
    (index, other_mode), usable = _roles(fit, problem), problem.usable(fit.start)
    mode = fit.modes[index]
    fitted = background.template + fit.curves.sum(axis=0)
    shapes = np.vstack((background.shapes, problem.filter_rows))
    weights = np.linalg.lstsq(shapes[:, usable].T, (problem.wave - fitted)[usable])[0]
    fitted += weights @ shapes
    baseline = weights[:3] @ shapes[:3]
    # A suspect sample that the model does not pass beyond was not clipped after all.
    beyond = (fitted - problem.measured) * np.sign(fit.curves[index]) > 1 + 0.03 * np.abs(fit.curves[index])
    residual = np.where(np.isnan(problem.wave) & beyond, np.nan, problem.measured - fitted)
    # If one sample fewer moves the answer, the valve had not quite shut.
    shift = np.log(np.divide(fitter.refine(fit.modes, fit.start + 1).modes[index], mode))
    sds = np.array(mode) * np.hypot(fit.log_sds[index] * math.sqrt(max(1.0, fit.excess)), shift / 2)
    own_noise = np.where(usable, residual, 0)
    leftovers = background.leftovers if len(background.leftovers) else np.array((own_noise, own_noise[::-1]))
    return Response(
        rate_hz=problem.rate_hz,
        first_s=problem.first_s,
        start=fit.start,
        approach=background.approach,
        line=LineParameters(*mode, *sds.tolist()),
        other_mode=other_mode,
        free=residual + fit.curves[index],
        baseline=baseline,
        fitted=fitted,
        residual=residual,
        leftovers=leftovers,
        may_hide_filter=_may_hide_filter(problem, fitter, fit, background.template + baseline),
        drain_s=_drain_s(problem, background.template + baseline),
        carries_the_fall=_carries_the_fall(fit, index, problem),
    )
