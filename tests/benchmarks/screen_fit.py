"""Refits the screen's networks, and writes them into the package. Needs the `fitting` extra.

Pulses of the tuning patients, varied in form, speed and size, and some of the simulator's go through random
lines. The networks learn from each run of beats whether systolic pressure reads high, low or right. The
patients who are kept out are never read. `--cross-validate` writes nothing: it leaves the tuning patients out
of the fit in turn, and shows what each limit on the log odds would flag.
"""

import argparse
import re
from functools import cache
from typing import NamedTuple

import numpy as np
from sklearn.neural_network import MLPClassifier

from monitord.config.simulation import PulseShape, SimulatedSource
from monitord.core.events.vitals import BeatFault
from monitord.core.terms import LineKind, LineParameters, MonitorFilter
from monitord.dsp.quality.line_error import STORED, Evidence, Networks
from monitord.dsp.quality.screen import BEATS, LEAST_BEATS
from monitord.dsp.quality.typical_beat import Pulse, describe
from monitord.simulation.bed import SimulatedBed
from monitord.simulation.pulse_shapes import ejection_s
from tests.benchmarks.screen import RIGHT_MMHG, WRONG_MMHG, trials
from tests.support.icu import stretches
from tests.support.real_pulses import RATES_HZ, Path, as_source, cycles_of, good_pieces, log_uniform, transmit

TRIALS, PIECE_S, SIMULATED_PULSES, FOLDS = 45_000, 16, 400, 5
SIMULATED_SHARE, BLENDED_SHARE, REFLECTED_SHARE = 0.1, 0.2, 0.25
AS_RECORDED_SHARE, SHOCK_SHARE = 0.15, 0.1
TAUGHT_RIGHT_MMHG, TAUGHT_WRONG_MMHG = 3.5, 9.0
"""Errors between these are left out, since either answer would do."""
NETWORKS, LAYERS, PASSES, PENALTY, INPUT_NOISE = 3, (40, 20), 8, 0.3, 0.15
"""By cross-validation. Larger networks and longer fits only learn the patients."""


class Examples(NamedTuple):
    inputs: np.ndarray
    errors_mmhg: np.ndarray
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
        path = random_path(random)
        measured, error_mmhg = transmit(varied(source, random), path, random)
        if not TAUGHT_RIGHT_MMHG < abs(error_mmhg) < TAUGHT_WRONG_MMHG:
            rows += [(inputs, error_mmhg, fold) for inputs in inputs_of(measured, path.rate_hz)]
    return Examples(*map(np.array, zip(*rows, strict=True)))


def fit(inputs, errors_mmhg):
    centre, spread = inputs.mean(axis=0), inputs.std(axis=0)
    scaled = ((inputs - centre) / spread).astype(np.float32)
    answers = np.column_stack((errors_mmhg > TAUGHT_RIGHT_MMHG, errors_mmhg < -TAUGHT_RIGHT_MMHG)).astype(int)
    random, networks = np.random.default_rng(0), []
    for seed in range(NETWORKS):
        network = MLPClassifier(LAYERS, alpha=PENALTY, batch_size=256, random_state=seed)
        for _ in range(PASSES):
            noise = INPUT_NOISE * random.standard_normal(scaled.shape, dtype=np.float32)
            network.partial_fit(scaled + noise, answers, classes=[0, 1])
        networks.append([np.vstack(layer) for layer in zip(network.coefs_, network.intercepts_, strict=True)])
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
    fits = [
        fit(examples.inputs[examples.folds != fold], examples.errors_mmhg[examples.folds != fold])
        for fold in range(FOLDS)
    ]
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
        for limit in np.arange(0, 3.1, 0.25):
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
        examples = make_examples()
        write(fit(examples.inputs, examples.errors_mmhg))


if __name__ == "__main__":
    main()
