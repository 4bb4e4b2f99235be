"""Refits the screen's networks, and writes them into the package.

The networks learn from each run of beats whether systolic pressure reads high, low or right.
`--cross-validate` writes nothing. It leaves the tuning patients out of the fit in turn, and runs the
benchmarks `screen` and `trust` on each record with the networks that did not see its patient. `--limits`
does the same with other limits on the log odds.

Lines that read low are hard to find. A limit that finds 56% of them doubts a tenth of the right lines, and
each doubling of the patients finds about 4 more in 100. Averaging over more beats, the heart rate and finer
measures of the outline add nothing.
"""

import argparse
from itertools import pairwise
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.special import expit

from monitord.dsp.quality import screen
from monitord.dsp.quality.line_error import STORED, Networks
from monitord.dsp.quality.typical_beat import PHASE_INPUTS
from tests.benchmarks import trust
from tests.benchmarks.screen import RIGHT_MMHG, WRONG_MMHG, arterial, events_of_trial
from tests.support.screen_examples import FOLDS, Examples, fold_of, make_examples

EVEN_MMHG, SOFTNESS_MMHG = 7.0, 1.5
"""The answer that is taught rises smoothly with the error, and is one half midway from right to wrong."""
NETWORKS, LAYERS, BATCH, RATE = 2, (96, 32), 256, 0.005


class Side(NamedTuple):
    """How the networks of one error are taught."""

    sign: int
    examples: int
    varied_share: float
    as_recorded_weight: float
    between_weight: float
    """Of a line that is neither right nor plainly wrong."""
    hint_weight: float
    sees_phase: bool
    steps: int
    penalty: float
    input_noise: float


SIDES = (
    Side(1, 70_000, 0.5, 10, 1, 0.2, sees_phase=True, steps=4000, penalty=5e-4, input_noise=0.1),
    Side(-1, 50_000, 0.2, 8, 0.3, 0.4, sees_phase=False, steps=1000, penalty=4e-3, input_noise=0.15),
)
"""By cross-validation. A resonance shows in any pulse, so varied pulses, the phase and a long fit help.
Damping shows only against what real pulses are like, and a freer fit merely learns the patients."""


def _gradients(layers, inputs, answers, weights, penalty):
    """Of the cross-entropy of the first output, and of the Huber loss of the others."""
    values = [inputs]
    for layer in layers[:-1]:
        values.append(np.maximum(values[-1] @ layer[:-1] + layer[-1], 0))
    outputs = values[-1] @ layers[-1][:-1] + layers[-1][-1]
    outputs[:, 0] = expit(outputs[:, 0])
    blame, gradients = weights * np.clip(outputs - answers, -1, 1) / len(inputs), []
    for layer, value in zip(layers[::-1], values[::-1], strict=True):
        gradients.append(np.vstack((value.T @ blame + penalty * layer[:-1], blame.sum(axis=0))))
        blame = (blame @ layer[:-1].T) * (value > 0)
    return gradients[::-1]


def _train(inputs, answers, weights, side, random):
    """One network, by Adam with a falling rate. Only its first output is kept."""
    sizes = pairwise((inputs.shape[1], *LAYERS, answers.shape[1]))
    layers = [random.standard_normal((a + 1, b), dtype=np.float32) / a**0.5 for a, b in sizes]
    means, squares = ([np.zeros_like(each) for each in layers] for _ in range(2))
    noise = side.input_noise * random.standard_normal((32, BATCH, inputs.shape[1]), dtype=np.float32)
    for step, rows in enumerate(random.integers(len(inputs), size=(side.steps, BATCH))):
        blurred = inputs[rows] + noise[step % len(noise)]
        gradients = _gradients(layers, blurred, answers[rows], weights[rows], side.penalty)
        for layer, gradient, mean, square in zip(layers, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += max(0.01, 1 / (step + 1)) * (gradient * gradient - square)
            layer -= RATE * (1 - step / side.steps) * mean / (np.sqrt(square) + 1e-8)
            layer[abs(layer) < 1e-8] = 0  # Denormal numbers are very slow.
    return [*layers[:-1], layers[-1][:, :1]]


def _networks_of(side, examples, centre, spread, random):
    seen = len(centre) - (0 if side.sees_phase else PHASE_INPUTS)
    inputs = ((examples.inputs - centre) / spread)[:, :seen].astype(np.float32)
    errors_mmhg, gains = side.sign * examples.errors_mmhg, np.clip(np.log(examples.gains), -2, 2)
    wrong = expit((errors_mmhg - EVEN_MMHG) / SOFTNESS_MMHG)
    answers = np.column_stack((wrong, np.arcsinh(errors_mmhg / 5), gains / gains.std(axis=0)))
    weights = np.full(answers.shape, side.hint_weight, np.float32)
    between = (errors_mmhg > RIGHT_MMHG) & (errors_mmhg < WRONG_MMHG)
    weights[:, 0] = np.select(
        (examples.as_recorded, between), (side.as_recorded_weight, side.between_weight), 1
    )
    for _ in range(NETWORKS):
        first, *others = _train(inputs, answers.astype(np.float32), weights, side, random)
        yield np.insert(first, [seen] * (len(centre) - seen), 0, axis=0), *others


def fit(lessons):
    """From the examples of each side."""
    inputs = np.vstack([each.inputs for each in lessons])
    centre, spread = inputs.mean(axis=0), inputs.std(axis=0)
    spread[0] /= 2  # The height turns a share into mmHg, so less of the noise may blur it.
    random, networks = np.random.default_rng(0), []
    for side, examples in zip(SIDES, lessons, strict=True):
        networks += _networks_of(side, examples, centre, spread, random)
    return Networks(centre, spread, *map(np.array, zip(*networks, strict=True)))


def fit_without(fold, lessons):
    return fit([Examples(*(each[examples.folds != fold] for each in examples)) for examples in lessons])


def make_lessons():
    random = np.random.default_rng(0)
    return [make_examples(side.examples, side.varied_share, random) for side in SIDES]


def write(networks):
    np.savez_compressed(
        STORED, **{name: each.astype(np.float16) for name, each in networks._asdict().items()}
    )


def cross_validate(fits):
    def unseen(events_of):
        def run(case):
            with patch.object(screen, "fitted_networks", lambda: fits[fold_of(case.record)]):
                return events_of(case)

        return run

    arterial(kept_out=False, events_of=unseen(events_of_trial))
    trust.report(kept_out=False, events_of=unseen(trust.events_of))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cross-validate", action="store_true")
    parser.add_argument("--limits", type=float, nargs=2, action="append", metavar=("HIGH", "LOW"), default=[])
    arguments, lessons = parser.parse_args(), make_lessons()
    if not (arguments.cross_validate or arguments.limits):
        write(fit(lessons))
        return
    fits = [fit_without(fold, lessons) for fold in range(FOLDS)]
    if arguments.cross_validate:
        cross_validate(fits)
    for high, low in arguments.limits:
        print(f"\nWith limits of {high} and {low}")
        with patch.multiple(screen, _RINGING_ODDS=high, _DAMPED_ODDS=low):
            cross_validate(fits)


if __name__ == "__main__":
    main()
