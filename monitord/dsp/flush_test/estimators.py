"""Runs every estimator on a response, and gives each answer an uncertainty.

A table says which part of the response each one reads, and when it applies. The model fit brings its own
standard deviations. The others are run again with real disturbances added, and the spread of their answers
is taken as theirs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from monitord.core.events.flushes import Estimate
from monitord.core.samples import Samples
from monitord.core.terms import LineParameters
from monitord.dsp.flush_test.decrement import Baseline, logarithmic_decrement
from monitord.dsp.flush_test.frequency_domain import frequency_domain
from monitord.dsp.flush_test.karnopp import karnopp_heavy, karnopp_moderate
from monitord.dsp.flush_test.modes import Mode
from monitord.dsp.flush_test.natural_observation import natural_observation
from monitord.dsp.flush_test.response import Response

MODEL_FIT = "model_fit"

_TRIALS = 3
"""Disturbed runs of each estimator. Judged: fewer give a chance spread, and each costs a whole run."""
_SMOOTHED_PERIODS = 0.17
"""Of the line's ringing, which loses 5% in such a mean. Judged: less leaves the faster modes' misfit."""
_LEAST_FREQUENCY_SD = 0.005
"""As a share. Judged: a floor, since so few runs can agree by chance."""
_LEAST_DAMPING_SD = 0.005
"""The same floor for the damping."""


@dataclass(frozen=True, slots=True)
class _Estimator:
    name: str
    read: Callable[[Samples, float], Mode | None]
    needs: str
    own_baseline: bool = False
    """It copes with a baseline, so it is not given the model fit's."""
    only_ringing: bool = False
    """Where the line does not ring, it would measure the noise."""
    whole_fall: bool = False
    """Where the line does not ring, it reads the fall from its beginning."""


_ESTIMATORS = (
    *(
        _Estimator(
            f"decrement_{baseline.name.lower()}",
            partial(logarithmic_decrement, baseline=baseline),
            "three clear extremes",
            own_baseline=True,
            only_ringing=True,
        )
        for baseline in Baseline
    ),
    _Estimator("karnopp_moderate", karnopp_moderate, "a damping of 0.2 to 1.2", whole_fall=True),
    _Estimator("karnopp_heavy", karnopp_heavy, "a damping over 1.2", whole_fall=True),
    _Estimator("frequency_domain", frequency_domain, "a resonance peak", only_ringing=True),
    _Estimator("nos", natural_observation, "a stable second-order response", own_baseline=True),
)


def estimate_all(response: Response) -> tuple[Estimate, ...]:
    return (Estimate(MODEL_FIT, response.line), *(_estimate(each, response) for each in _ESTIMATORS))


def _estimate(estimator: _Estimator, response: Response) -> Estimate:
    """The uncertainty is how far the answer moves when other beats' leftovers disturb the response."""
    first = 0 if estimator.whole_fall and not response.rings else response.start
    span = slice(first, response.settled)
    wave = (response.free + estimator.own_baseline * response.baseline)[span]
    width = _smoothing_width(response)
    mode = (
        estimator.read(_smoothed(wave, width), response.rate_hz)
        if response.rings or not estimator.only_ringing
        else None
    )
    if mode is None:
        return Estimate(estimator.name, None, f"needs {estimator.needs}")
    trials = [
        estimator.read(_smoothed(wave + noise[span], width), response.rate_hz)
        for noise in response.leftovers[:_TRIALS]
    ]
    answers = [trial for trial in trials if trial]
    if 2 * len(answers) < len(trials):
        return Estimate(estimator.name, None, "lost in the noise")
    frequency_sd_hz, damping_sd = np.sqrt((np.subtract(answers, mode) ** 2).mean(axis=0)).tolist()
    line = LineParameters(
        *mode,
        math.hypot(frequency_sd_hz, _LEAST_FREQUENCY_SD * mode.frequency_hz),
        math.hypot(damping_sd, _LEAST_DAMPING_SD),
    )
    return Estimate(estimator.name, line)


def _smoothing_width(response: Response) -> int:
    """What the fit leaves of faster modes would be read as the line's own turns."""
    if not (response.further_modes and response.rings):
        return 1
    return max(1, round(_SMOOTHED_PERIODS * response.rate_hz / response.line.natural_frequency_hz))


def _smoothed(wave: Samples, width: int) -> Samples:
    """A running mean, which moves no pole."""
    return np.convolve(wave, np.ones(width) / width, "valid") if 1 < width < len(wave) else wave
