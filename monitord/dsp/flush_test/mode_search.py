"""Decides how many modes a response holds.

A line with air part-way along rings at several frequencies, and an undeclared filter adds a mode of its own.
Modes are added one at a time, each where it explains most of what is left, for as long as each pays for
itself. A set of modes is kept only if a line could have it, and if it leaves little unexplained.
"""

from itertools import combinations, pairwise

from monitord.dsp.flush_test.model_fit import AS_EXPECTED, MOST_EXCESS, Fit, ModelFitter
from monitord.dsp.flush_test.modes import FILTER_DAMPING
from monitord.dsp.flush_test.response import RINGING_DAMPING

VAGUE_SD = 0.12
"""Relative, of a frequency. Modes that only patched a real flush had 14% or more, and true ones under 11%."""

_MOST_MODES = 4
"""Three of the line and a filter. A fifth is too faint on the seeded lines to disturb the first."""
_PROMPT_START_S = 0.015
"""A good fit from this early on needs no further mode. Judged: a later start may have skipped one."""
_MODE_COST = 30.0
"""Chi-square that a mode must save. Judged: far over the 4 that chance gives its unknowns; more misses it."""
_DISTINCT_RATIO = 1.5
"""Between two ringing modes. Judged: closer ones mimic a line that is not linear, or a mismatched beat."""
_CROWDED_HZ = 36.0
"""Above this they may be closer: those of the tubing on either side of the air can coincide."""
_LONGEST_DECAY_S = 0.3
"""A cannula's friction ends any ringing sooner. What lasts longer is a harmonic of the pulse."""
_COMPLETE_FACTOR = 10
"""By which inexact modes must still cut the excess. Judged: less keeps a mode that patches a misfit."""
_DEFINITE_SD = 0.04
"""Relative, of the surest frequency. Judged: more keeps modes that the samples do not pin down."""


def rough_modes(fitter: ModelFitter, single: Fit, start: int) -> Fit:
    """As many modes as stand out of any smooth pulse. They only serve to find the matching beats."""
    fit = single
    while len(fit.modes) < _MOST_MODES:
        richer = fitter.best([start], beside=fit)
        if not (_is_physical(richer) and cheapest([fitter.refine(fit.modes, start), richer]) is richer):
            break
        fit = richer
    return fit


def with_further_modes(
    fitter: ModelFitter, single: Fit, earlier: Fit, starts: list[int], rate_hz: float
) -> Fit:
    """`single`, unless more modes do clearly better. Those of an `earlier` fit are tried again."""

    def needs_no_more(fit: Fit) -> bool:
        return fit.excess < AS_EXPECTED and fit.start < _PROMPT_START_S * rate_hz

    if needs_no_more(single):
        return single
    fits = [single, fitter.best(starts[::2], beside=single)]
    if len(earlier.modes) > 1:
        fits.append(fitter.refine(earlier.modes, earlier.start))
    best = cheapest(fits)
    while 1 < len(best.modes) < _MOST_MODES and not needs_no_more(best):
        no_later = [start for start in starts[::2] if start <= best.start] or starts[:1]
        fits.append(fitter.best(no_later, beside=best))
        if (best := cheapest(fits)) is not fits[-1]:
            break
    return cheapest([single, *(fit for fit in fits[1:] if _is_credible(fit, single))])


def without_idle_modes(fitter: ModelFitter, fit: Fit) -> Fit:
    """Once better beats are subtracted, a mode that only patched the earlier ones is no longer needed."""
    while len(fit.modes) > 1:
        fewer = [fitter.refine(modes, fit.start) for modes in combinations(fit.modes, len(fit.modes) - 1)]
        best = cheapest([*fewer, fit] if _is_physical(fit) else fewer)
        if best is fit and _has_vague_swing(fit):
            best = cheapest([each for each in fewer if each.excess < MOST_EXCESS] or [fit])
        if best is fit:
            break
        fit = best
    return fit


def cheapest(fits: list[Fit]) -> Fit:
    """By what each leaves unexplained, the samples that it skips and the modes that it needs."""
    excess = min(fit.excess for fit in fits)
    return min(fits, key=lambda fit: fit.cost(excess) + _MODE_COST * len(fit.modes))


def _is_credible(fit: Fit, single: Fit) -> bool:
    complete = fit.excess < max(MOST_EXCESS, single.excess / _COMPLETE_FACTOR)
    return complete and _is_physical(fit) and fit.deviations[:, 0].min() < _DEFINITE_SD


def _is_physical(fit: Fit) -> bool:
    ringing = sorted(mode for mode in fit.modes if mode.damping <= FILTER_DAMPING)
    distinct = all(
        high.frequency_hz > min(_DISTINCT_RATIO * low.frequency_hz, _CROWDED_HZ)
        for low, high in pairwise(ringing)
    )
    # Beside a line that does not ring, a harmonic of the pulse cannot be taken for one of its modes.
    return distinct and (len(ringing) < 2 or all(mode.decay_s < _LONGEST_DECAY_S for mode in ringing))


def _has_vague_swing(fit: Fit) -> bool:
    """The slowest mode is hardly more than a bend of the baseline."""
    return fit.modes[fit.slowest].damping < RINGING_DAMPING and fit.deviations[fit.slowest, 0] > VAGUE_SD
