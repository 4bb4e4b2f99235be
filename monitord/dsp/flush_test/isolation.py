"""Separates the line's ringing from the pulse that it rides on.

Each is needed to find the other, so they are estimated in turns. A rough fit assumes any smooth pulse. With
that ringing set aside the matching beats are found, and with those subtracted the fit is repeated. The
standard deviations are then widened for what least squares cannot know.
"""

import math
from dataclasses import replace

import numpy as np

from monitord.core.samples import Samples
from monitord.core.terms import LineParameters, MonitorFilter
from monitord.dsp.flush_test.background import Background, unknown_background
from monitord.dsp.flush_test.model_fit import MOST_EXCESS, Fit, ModelFitter
from monitord.dsp.flush_test.response import RINGING_DAMPING, Response
from monitord.dsp.flush_test.second_mode import carries_the_fall, may_hide_filter, roles, with_second_mode
from monitord.dsp.flush_test.segmentation import DRAINED_SHARE, SegmentedFlush
from monitord.dsp.flush_test.window import Window

_SHORTEST_S = 0.3
"""Of response to fit. Judged: less cannot tell baseline from ringing, more takes in the next upstroke."""
_BEFORE_DECAY_S = 0.12
"""Allowed before the decay is counted: the latest start of a fit, and a little more."""
_DECAYS_FITTED = 5
"""Time constants, which leave under 1% of the response."""
_SLOW_DRAIN_S = 0.06
"""A slower fall is itself fitted. Judged: less fits the valve's closing, more wastes a damped response."""
_USUAL_CLOSING_S = 0.02
"""Real flush valves take about 5 to 20 ms to shut."""
_DISTURBED_STRAY = 0.02
"""RMS residual over the step that could hide the closing. Judged: less discards good early samples."""
_DOUBT_PER_MISFIT = 0.15
"""Relative deviation added for each unit of misfit. Judged: less accepts wrong lines, more refuses sound."""
_DOUBT_PER_OVERLAP = 0.45
"""The same for each unit of overlap with the pulse's band, judged in the same way."""
_MOST_OVERLAP_DAMPING = 0.5
"""Judged: the ringing is a single swing by here, and more damping makes it no more like a pulse."""
_DOUBT_WITHOUT_RINGING = 0.08
"""Over what `is_precise` allows, so that no such line is accepted: its frequency can be a tenth off."""
_PULSE_BAND_HZ = 7.5
"""Ringing below this overlaps the pulse's strong harmonics. Judged: higher refuses usual slow lines."""
_HIGHEST_PULSE_SHARE = 0.6
"""Of the step, for the pulse under the fall. Judged: more lets a baseline hide a slow drain."""
_CLIPPED_MMHG = 1
"""The model must pass a suspect sample by this much for it to be clipped. Judged: about its rounding."""
_CLIPPED_SHARE = 0.03
"""And by this share of the swing. Judged: less excuses a misfit as clipping, more blames the fit for it."""


def isolate_response(segments: SegmentedFlush, monitor_filter: MonitorFilter | None) -> Response | None:
    """None if too little of the response was measured."""
    window = Window(segments, monitor_filter)
    if not window.has_enough():
        return None
    blind = window.fitter(unknown_background(len(window.wave), window.rate_hz))
    rough = blind.best(window.starts(early=False)[:4:3])
    window.shorten(max(_SHORTEST_S, _BEFORE_DECAY_S + _DECAYS_FITTED * rough.modes[0].decay_s))
    if not window.has_enough():
        return None
    background, fitter, fit = _fit_in_turns(window, rough)
    response = _describe(window, background, fitter, fit)
    shut = round(_USUAL_CLOSING_S * window.rate_hz)
    if response.rings and fit.start < shut and response.stray_mmhg > _DISTURBED_STRAY * segments.step:
        # In this much disturbance a valve that is still closing would go unnoticed.
        response = _describe(window, background, fitter, fitter.refine(fit.modes, shut))
    return _with_model_doubt(response)


def _fit_in_turns(window: Window, rough: Fit) -> tuple[Background, ModelFitter, Fit]:
    """The ringing tells which beats match, and the beats tell what is ringing."""
    starts = late_starts = window.starts(early=False)
    fit = window.fitter(window.background(rough, starts[-2:][0])).best(starts[::3])
    if fit.modes[0].damping > RINGING_DAMPING or window.segments.drain_s > _SLOW_DRAIN_S:
        starts = window.starts(early=True)
    background = window.background(fit, max(fit.start, starts[len(starts) // 2]))
    fitter = window.fitter(background)
    fit = fitter.best(starts)
    if fit.start < late_starts[0] and fit.modes[0].damping < RINGING_DAMPING:
        starts, fit = late_starts, fitter.best(late_starts)
    fit = with_second_mode(fitter, fit, starts, window.rate_hz)
    if fit.excess > MOST_EXCESS or len(fit.modes) > 1:
        background = window.background(fit, fit.start)
        fitter = window.fitter(background, inexact=fit if fit.excess > MOST_EXCESS else None)
        fit = fitter.refine(fit.modes, fit.start)
    return background, fitter, fit


def _with_model_doubt(response: Response) -> Response:
    """Least squares knows only of noise.

    What the model leaves unexplained casts doubt as well, and so does a brief ringing in the pulse's
    own band, which the wrong beats can mimic. Without ringing, the valve's closing passes for the fast pole.
    """
    line = response.line
    into_band = max(0.0, 1 - line.natural_frequency_hz / _PULSE_BAND_HZ)
    overlap = into_band * min(line.damping, _MOST_OVERLAP_DAMPING)
    doubt = math.hypot(_DOUBT_PER_MISFIT * response.misfit, _DOUBT_PER_OVERLAP * overlap)
    frequency_doubt = doubt if response.rings else math.hypot(doubt, _DOUBT_WITHOUT_RINGING)
    frequency_sd_hz = math.hypot(line.frequency_sd_hz, frequency_doubt * line.natural_frequency_hz)
    damping_sd = math.hypot(line.damping_sd, doubt)
    return replace(response, line=replace(line, frequency_sd_hz=frequency_sd_hz, damping_sd=damping_sd))


def _drain_s(window: Window, pulse: Samples) -> float:
    # A baseline that follows the fall itself is not the pulse.
    pulse = np.minimum(pulse, window.segments.level + _HIGHEST_PULSE_SHARE * window.segments.step)
    drained = np.append(window.measured - pulse < DRAINED_SHARE * (window.segments.plateau - pulse[0]), True)
    return window.first_s + int(drained.argmax()) / window.rate_hz


def _describe(window: Window, background: Background, fitter: ModelFitter, fit: Fit) -> Response:
    (index, other_mode), usable = roles(fit, window), window.usable(fit.start)
    mode = fit.modes[index]
    fitted = background.template + fit.curves.sum(axis=0)
    shapes = np.vstack((background.shapes, window.filter_rows))
    weights = np.linalg.lstsq(shapes[:, usable].T, (window.wave - fitted)[usable])[0]
    fitted += weights @ shapes
    baseline = weights[:3] @ shapes[:3]
    # A suspect sample that the model does not pass beyond was not clipped after all.
    margin = _CLIPPED_MMHG + _CLIPPED_SHARE * np.abs(fit.curves[index])
    beyond = (fitted - window.measured) * np.sign(fit.curves[index]) > margin
    residual = np.where(np.isnan(window.wave) & beyond, np.nan, window.measured - fitted)
    # If one sample fewer moves the answer, the valve had not quite shut.
    shift = np.log(np.divide(fitter.refine(fit.modes, fit.start + 1).modes[index], mode))
    sds = np.array(mode) * np.hypot(fit.log_sds[index] * math.sqrt(max(1.0, fit.excess)), shift / 2)
    own_noise = np.where(usable, residual, 0)
    leftovers = background.leftovers if len(background.leftovers) else np.array((own_noise, own_noise[::-1]))
    return Response(
        rate_hz=window.rate_hz,
        first_s=window.first_s,
        start=fit.start,
        approach=background.approach,
        line=LineParameters(*mode, *sds.tolist()),
        other_mode=other_mode,
        free=residual + fit.curves[index],
        baseline=baseline,
        fitted=fitted,
        residual=residual,
        leftovers=leftovers,
        may_hide_filter=may_hide_filter(window, fitter, fit, background.template + baseline),
        drain_s=_drain_s(window, background.template + baseline),
        carries_the_fall=carries_the_fall(fit, index, window),
    )
