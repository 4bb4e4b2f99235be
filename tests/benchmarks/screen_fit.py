"""Refits the screen's networks, and writes them into the package.

Pulses of the tuning patients, varied in form, speed and size, and some of the simulator's go through random
lines. The networks learn from each run of beats whether systolic pressure reads high, low or right. The
patients who are kept out are never read. `--cross-validate` writes nothing: it leaves the tuning patients out
of the fit in turn, and shows what each limit on the log odds would flag.
"""

import argparse
import re
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from monitord.config.simulation import PulseShape, SimulatedSource
from monitord.core.events.vitals import BeatFault
from monitord.core.terms import LineKind, LineParameters, MonitorFilter
from monitord.dsp.quality.line_error import STORED, Evidence, Networks
from monitord.dsp.quality.screen import BEATS, LEAST_BEATS
from monitord.dsp.quality.typical_beat import PHASE_INPUTS, Pulse, describe
from monitord.simulation.bed import SimulatedBed
from monitord.simulation.pulse_shapes import ejection_s
from tests.benchmarks.screen import DAMPINGS, FREQUENCIES_HZ, RIGHT_MMHG, WRONG_MMHG, trials
from tests.support.icu import stretches
from tests.support.real_pulses import (
    RATES_HZ,
    SETTLING_S,
    Path,
    as_source,
    cycles_of,
    gains_of,
    good_pieces,
    log_uniform,
    transmit,
)

TRIALS, PIECE_S, SIMULATED_PULSES, FOLDS = 50_000, 16, 300, 5
SIMULATED_SHARE, BLENDED_SHARE, REFLECTED_SHARE, POINTED_SHARE = 0.07, 0.25, 0.25, 0.3
AS_RECORDED_SHARE, ORDINARY_LINE_SHARE, SHOCK_SHARE = 0.15, 0.6, 0.1
"""Judged, all of these."""
EVEN_MMHG, SOFTNESS_MMHG = 7.0, 1.5
"""The answer that is taught rises smoothly with the error, and is one half midway from right to wrong."""
NETWORKS, LAYERS, STEPS, BATCH, RATE, PENALTY, INPUT_NOISE = 3, (40, 20), 2400, 256, 0.004, 5e-4, 0.15
"""By cross-validation. Larger networks and longer fits only learn the patients."""
HINTS_HZ = np.array([2.0, 4.0, 7.0, 11.0])
"""The networks also learn the error and the line's gain at these, which turns them from patient to line."""


class Side(NamedTuple):
    sign: int
    as_recorded_weight: float
    hint_weight: float
    sees_phase: bool


SIDES = (Side(1, 25, 0.2, sees_phase=True), Side(-1, 10, 0.4, sees_phase=False))
"""By cross-validation. The phase shows a resonance, but only misleads about damping."""


class Examples(NamedTuple):
    inputs: np.ndarray
    errors_mmhg: np.ndarray
    gains: np.ndarray
    as_recorded: np.ndarray
    folds: np.ndarray
    """-1 for the simulator's pulses, which are in every fit."""


@cache
def _folds():
    """Neighbouring record numbers are often one patient, so a run of them shares a fold."""
    records = {each.record for each in stretches(kept_out=False)}
    numbers, records = zip(*sorted((int(re.search(r"\d+", each)[0]), each) for each in records), strict=True)
    patients = np.cumsum(np.diff(numbers, prepend=0) > 2)
    return dict(zip(records, patients % FOLDS, strict=True))


def fold_of(record):
    return _folds()[record]


def simulated_source(random):
    diastolic = random.uniform(45, 100)
    script = [[], [], [], [{"kind": "fibrillation"}], [{"kind": "ectopy"}], [{"kind": "balloon_pump"}]]
    settings = SimulatedSource(
        kind="simulated",
        seed=int(random.integers(2**31)),
        pulse=random.choice([PulseShape.NATURAL, *PulseShape]),
        heart_rate=random.uniform(40, 160),
        systolic=diastolic + random.uniform(25, 90),
        diastolic=diastolic,
        script=script[random.integers(len(script))],
    )
    bed = SimulatedBed(settings, kinds={"ART": LineKind.ARTERIAL})
    return as_source("simulated", bed.advance(round(PIECE_S * settings.rate_hz)).true[:, 0], settings.rate_hz)


def _landmarks(source, count):
    """The onset and the end of ejection of the first beats."""
    periods_s = np.diff(source.onsets[: count + 1]) / source.rate_hz
    ends = source.onsets[:count] + source.rate_hz * np.array([ejection_s(each) for each in periods_s])
    return np.column_stack((source.onsets[:count], ends)).ravel()


def blended(source, other, random):
    """A pulse between two patients', in the first one's rhythm. There are too few real ones to learn from."""
    count = min(len(source.onsets), len(other.onsets)) - 1
    own, others = _landmarks(source, count), _landmarks(other, count)
    at = np.arange(source.onsets[0], int(own[-1]))
    second = np.interp(np.interp(at, own, others), np.arange(len(other.pressure)), other.pressure)
    share = random.uniform(-0.25, 0.5)
    pressure = (1 - share) * source.pressure[at] + share * second
    return source._replace(pressure=pressure, onsets=source.onsets[:count] - at[0])


def reflected(source, random):
    """With a stronger or weaker wave coming back from the periphery."""
    wave = source.pressure - source.pressure.mean()
    echo = np.roll(wave, round(random.uniform(0.04, 0.3) * source.rate_hz))
    return source._replace(pressure=source.pressure + random.uniform(-0.15, 0.25) * echo)


def pointed(source, random):
    """With a more pointed or a fuller top."""
    foot, top = source.pressure.min(), source.pressure.max()
    shares = ((source.pressure - foot) / (top - foot) + 0.1) / 1.1
    shares = shares ** log_uniform(random, 0.65, 1.6)
    return source._replace(pressure=foot + (top - foot) * (shares - shares.min()) / np.ptp(shares))


def varied(source, random):
    """Another patient with a pulse of the same form: faster or slower, larger or smaller, or in shock."""
    mean = source.pressure.mean()
    if random.random() < SHOCK_SHARE:
        size, level = random.uniform(0.15, 0.6), random.uniform(35, 70)
    else:
        size, level = log_uniform(random, 0.65, 1.35), mean * random.uniform(0.85, 1.3)
    pressure = level + size * (source.pressure - mean)
    return source._replace(pressure=pressure, rate_hz=source.rate_hz * log_uniform(random, 0.82, 1.22))


def random_path(random):
    """Wider than the benchmark's: also clots, second modes, and other filters."""
    frequency_hz = log_uniform(random, 3.5, 35)
    damping = log_uniform(random, *((0.07, 0.8) if random.random() < 0.62 else (0.6, 6)))
    modes = [LineParameters(frequency_hz, damping)]
    if random.random() < 0.15:
        modes.append(LineParameters(frequency_hz * random.uniform(2, 5), random.uniform(0.1, 0.5)))
    if random.random() < ORDINARY_LINE_SHARE:
        modes = [LineParameters(log_uniform(random, *FREQUENCIES_HZ), log_uniform(random, *DAMPINGS))]
    filters = (
        [None] * 5 + [MonitorFilter(12)] * 3 + [MonitorFilter(12, 4), MonitorFilter(20), MonitorFilter(40)]
    )
    monitor_filter = filters[random.integers(len(filters))]
    if random.random() < AS_RECORDED_SHARE:
        modes, monitor_filter = [], None
    noise_mmhg, resolution_mmhg = random.uniform(0, 0.6), random.choice([0, 0, 0.25, 0.4, 0.8, 1])
    return Path(tuple(modes), monitor_filter, float(random.choice(RATES_HZ)), noise_mmhg, resolution_mmhg)


def inputs_of(pressure, rate_hz):
    """Of each run of beats."""
    pulses = []
    for cycle in cycles_of(pressure, rate_hz):
        beat, sound = cycle.features.pressures, cycle.fault in (None, BeatFault.LEARNING)
        if cycle.whole:
            pulses.append(
                Pulse(pressure[cycle.start : cycle.stop], beat.diastolic, beat.pulse, beat.mean, sound)
            )
    runs = [pulses[start : start + BEATS] for start in range(0, len(pulses), BEATS)]
    return [describe(run, rate_hz) for run in runs if sum(each.sound for each in run) >= LEAST_BEATS]


def any_run(source, measured, rate_hz, random):
    """Cut at the source's onsets, as late as the line makes them: far cheaper than finding them anew."""
    onsets = np.rint((source.onsets / source.rate_hz - SETTLING_S) * rate_hz).astype(int)
    lags = np.arange(round(0.08 * rate_hz))
    onsets = onsets[(onsets >= 0) & (onsets + len(lags) < len(measured))]
    if len(onsets) <= BEATS:
        return []
    onsets = onsets[random.integers(len(onsets) - BEATS) :][: BEATS + 1]
    onsets += measured[onsets[:, None] + lags].sum(axis=0).argmin()
    waves = np.split(measured, onsets)[1:-1]
    return [Pulse(wave, wave[0], wave.max() - wave[0], wave.sum() / len(wave), sound=True) for wave in waves]


def make_examples():
    random = np.random.default_rng(0)
    real = [pieces for pieces in good_pieces(PIECE_S, kept_out=False).values() if pieces]
    by_fold = [[pieces for pieces in real if fold_of(pieces[0].record) == fold] for fold in range(FOLDS)]
    simulated = [simulated_source(random) for _ in range(SIMULATED_PULSES)]
    simulated = [each for each in simulated if len(each.onsets) > PIECE_S / 2]

    def any_of(choices):
        return choices[random.integers(len(choices))]

    rows = []
    for _ in range(TRIALS):
        if random.random() < SIMULATED_SHARE:
            source, fold = any_of(simulated), -1
        else:
            source = any_of(any_of(real))
            fold = fold_of(source.record)
            if random.random() < BLENDED_SHARE:
                source = blended(source, any_of(any_of(by_fold[fold])), random)
            elif random.random() < REFLECTED_SHARE:
                source = reflected(source, random)
            if random.random() < POINTED_SHARE:
                source = pointed(source, random)
        source, path = varied(source, random), random_path(random)
        measured, error_mmhg = transmit(source, path, random)
        if run := any_run(source, measured, path.rate_hz, random):
            gains = abs(gains_of(path, HINTS_HZ))
            rows.append((describe(run, path.rate_hz), error_mmhg, gains, not path.modes, fold))
    return Examples(*map(np.array, zip(*rows, strict=True)))


def _gradients(layers, inputs, answers, weights):
    """Of the cross-entropy of the first output, and of the Huber loss of the others."""
    values = [inputs]
    for layer in layers[:-1]:
        values.append(np.maximum(values[-1] @ layer[:-1] + layer[-1], 0))
    outputs = values[-1] @ layers[-1][:-1] + layers[-1][-1]
    outputs[:, 0] = expit(outputs[:, 0])
    blame, gradients = weights * np.clip(outputs - answers, -1, 1) / len(inputs), []
    for layer, value in zip(layers[::-1], values[::-1], strict=True):
        gradients.append(np.vstack((value.T @ blame + PENALTY * layer[:-1], blame.sum(axis=0))))
        blame = (blame @ layer[:-1].T) * (value > 0)
    return gradients[::-1]


def _train(inputs, answers, weights, random):
    """One network, by Adam with a falling rate. Only its first output is kept."""
    sizes = pairwise((inputs.shape[1], *LAYERS, answers.shape[1]))
    layers = [random.standard_normal((a + 1, b), dtype=np.float32) / a**0.5 for a, b in sizes]
    means, squares = ([np.zeros_like(each) for each in layers] for _ in range(2))
    noise = INPUT_NOISE * random.standard_normal((32, BATCH, inputs.shape[1]), dtype=np.float32)
    for step, rows in enumerate(random.integers(len(inputs), size=(STEPS, BATCH))):
        gradients = _gradients(layers, inputs[rows] + noise[step % len(noise)], answers[rows], weights[rows])
        for layer, gradient, mean, square in zip(layers, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += max(0.01, 1 / (step + 1)) * (gradient * gradient - square)
            layer -= RATE * (1 - step / STEPS) * mean / (np.sqrt(square) + 1e-8)
            layer[abs(layer) < 1e-8] = 0  # Denormal numbers are very slow.
    return [*layers[:-1], layers[-1][:, :1]]


def fit(examples):
    centre, spread = examples.inputs.mean(axis=0), examples.inputs.std(axis=0)
    spread[0] /= 2  # The height turns a share into mmHg, so less of the noise may blur it.
    scaled = ((examples.inputs - centre) / spread).astype(np.float32)
    gains = np.clip(np.log(examples.gains), -2, 2)
    hints = np.column_stack((np.arcsinh(examples.errors_mmhg / 5), gains / gains.std(axis=0)))
    random, networks = np.random.default_rng(0), []
    for side in SIDES:
        wrong = expit((side.sign * examples.errors_mmhg - EVEN_MMHG) / SOFTNESS_MMHG)
        answers = np.column_stack((wrong, hints)).astype(np.float32)
        weights = np.full_like(answers, side.hint_weight)
        weights[:, 0] = np.where(examples.as_recorded, side.as_recorded_weight, 1)
        seen = len(centre) - (0 if side.sees_phase else PHASE_INPUTS)
        for _ in range(NETWORKS):
            first, *others = _train(scaled[:, :seen], answers, weights, random)
            networks.append((np.insert(first, [seen] * (len(centre) - seen), 0, axis=0), *others))
    return Networks(centre, spread, *map(np.array, zip(*networks, strict=True)))


def write(networks):
    np.savez_compressed(
        STORED, **{name: each.astype(np.float16) for name, each in networks._asdict().items()}
    )


def weighed(networks, runs):
    """After each run: the evidence that the line reads high, and that it reads low."""
    evidence, series = Evidence(), []
    for inputs in runs:
        evidence.add(*networks.log_odds(inputs))
        series.append((evidence.high, evidence.low))
    return np.array(series).reshape(-1, 2)


def cross_validate(examples):
    fits = [fit(Examples(*(each[examples.folds != fold] for each in examples))) for fold in range(FOLDS)]
    errors, peaks, recorded = [], [], []
    for trial in trials(kept_out=False):
        series = weighed(fits[fold_of(trial.record)], inputs_of(trial.pressure, trial.path.rate_hz))
        errors.append(trial.error_mmhg)
        peaks.append(series.max(axis=0, initial=-np.inf))
    for stretch in stretches(kept_out=False):
        if stretch.label == "good":
            pressure, rate_hz = stretch.read()
            runs = inputs_of(
                pressure[round(stretch.start_s * rate_hz) : round(stretch.end_s * rate_hz)], rate_hz
            )
            recorded.extend(weighed(fits[fold_of(stretch.record)], runs))
    errors, peaks, recorded = np.array(errors), np.array(peaks), np.array(recorded)
    for side, (name, sign) in enumerate((("high", 1), ("low", -1))):
        for limit in np.arange(-0.5, 2.1, 0.25):
            flagged = peaks[:, side] > limit
            print(
                f"{name} over {limit:.2f}: {flagged[sign * errors >= WRONG_MMHG].mean():.1%} of such lines, "
                f"{flagged[abs(errors) <= RIGHT_MMHG].mean():.1%} of right ones, "
                f"{np.mean(recorded[:, side] > limit):.1%} of good beats as recorded"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cross-validate", action="store_true")
    if parser.parse_args().cross_validate:
        cross_validate(make_examples())
    else:
        write(fit(make_examples()))


if __name__ == "__main__":
    main()
