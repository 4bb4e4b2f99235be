"""Every corrector on seeded lines, given their parameters with an estimator's error.

python -m tests.benchmarks.correctors [LINES]

The lines are sampled at 125, 250 and 500 Hz, ring at a sixth of that at most, and have 0.25 mmHg of noise.
Half of the pulses are Devasahayam's, and half are stretches of real records, taken as the truth. No flush is
involved: `identification` measures the whole chain. A line's systolic error is the mean absolute error of
its beats, and harm is that less the uncorrected one. A line in which no whole, unclipped beat is found is
left out.
"""

import sys
import time
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from monitord.config.correction import CorrectionSettings
from monitord.core.samples import History
from monitord.core.terms import CorrectionMethod, LineParameters, MonitorFilter
from monitord.dsp.correction.adequacy import assess_line
from monitord.dsp.correction.design import design_corrector
from monitord.dsp.correction.filters import coefficients_of, noise_gain
from monitord.dsp.correction.stream import CorrectedSignal
from tests.support.correction_trials import (
    DURATION_S,
    FINE_RATE_HZ,
    Trial,
    butterworth,
    reference_pulse,
    run_trial,
    second_order,
)
from tests.support.recordings import read_channel, recordings_folder

RECORDS = "1003 1022 1036 1077 1195 1284 1354 1683 1686 1807 1900 2063 2203 2277 2397 2552 2639 2733"
FAMILIES = (
    "second order",
    "noise of 1 mmHg",
    "damping 0.5 to 2",
    "fourth order",
    "undeclared filter",
    "declared filter",
    "clipped",
)
FREQUENCY_SD = 0.01
DAMPING_SD = 0.01


@dataclass
class Case:
    trial: Trial
    estimate: LineParameters
    declared: MonitorFilter | None


def real_pulses():
    folder = recordings_folder() / "challenge2014"
    return [read_channel(folder / record, "ART") for record in RECORDS.split()]


def draw_pulse(random, records, real):
    while real:
        samples, rate_hz = records[random.integers(len(records))]
        length = round(DURATION_S * rate_hz)
        start = random.integers(len(samples) - length)
        part = samples[start : start + length]
        if part.min() > 20 and part.max() < 230 and np.ptp(part) > 20:
            ratio = Fraction(FINE_RATE_HZ, round(rate_hz))
            return resample_poly(part - part.mean(), ratio.numerator, ratio.denominator) + part.mean()
    diastolic = random.uniform(55, 90)
    return reference_pulse(random.uniform(55, 130), diastolic + random.uniform(35, 90), diastolic)


def draw_case(family, seed, records):
    random = np.random.default_rng([seed, FAMILIES.index(family)])
    rate_hz = (125, 250, 500)[seed % 3]
    frequency_hz = random.uniform(8, min(30, rate_hz / 6))
    damping = random.uniform(*((0.5, 2) if family == "damping 0.5 to 2" else (0.1, 0.5)))
    responses = [second_order(LineParameters(frequency_hz, damping))]
    if family == "fourth order":
        ratio = random.uniform(2, 4)
        responses.append(second_order(LineParameters(ratio * frequency_hz, damping / ratio)))
    cutoff_hz = random.choice([12.0, 22.0])
    if family.endswith("filter"):
        responses.append(butterworth(cutoff_hz))
    noise_mmhg = 1.0 if family == "noise of 1 mmHg" else 0.25
    trial = run_trial(draw_pulse(random, records, seed % 2), responses, rate_hz, noise_mmhg, seed)
    if family == "clipped":
        trial.measured = np.minimum(trial.measured, np.percentile(trial.measured, random.uniform(90, 99)))
    # Heavy damping hides the fast pole, and any estimate of it is loose.
    looseness = max(1.0, (damping / 0.5) ** 2)
    frequency_sd_hz, damping_sd = looseness * FREQUENCY_SD * frequency_hz, looseness * DAMPING_SD
    estimate = LineParameters(
        random.normal(frequency_hz, frequency_sd_hz),
        random.normal(damping, damping_sd),
        frequency_sd_hz,
        damping_sd,
    )
    return Case(trial, estimate, MonitorFilter(cutoff_hz) if family == "declared filter" else None)


def draw_cases(family, count, records):
    cases = (draw_case(family, seed, records) for seed in range(count))
    return [case for case in cases if len(case.trial.onsets) > 4]


def assess(case, settings):
    """The verdict sees the first half of the signal only."""
    trial = case.trial
    half = trial.measured[: len(trial.measured) // 2]
    return assess_line(case.estimate, half, trial.onsets, trial.rate_hz, settings, case.declared)


def unjudged_error(case, settings):
    corrector = design_corrector(case.estimate, case.trial.rate_hz, settings, case.declared)
    return case.trial.systolic_error(corrector)


def waveform_error(trial, corrector):
    """RMS, at the best alignment to the nearest 0.5 ms."""
    shown, step = trial.signal(corrector).read(0, 6 * trial.rate_hz), FINE_RATE_HZ // trial.rate_hz
    inside = np.arange(trial.rate_hz, 6 * trial.rate_hz)
    shifts = range(-step, step + 1) if corrector else range(-60, 1)
    return min(np.std(shown[inside] - trial.truth[inside * step + shift]) for shift in shifts)


def cost_us(corrector, rate_hz=500, blocks=2000):
    """CPU time per block of 50 ms."""
    history, block = History(rate_hz), np.full(rate_hz // 20, 100.0)
    signal = CorrectedSignal(history)
    signal.switch(corrector, 0)
    began = time.process_time()
    for _ in range(blocks):
        history.append(block)
        signal.advance()
    return 1e6 * (time.process_time() - began) / blocks


def print_row(*cells):
    print("| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |")


def compare_methods(cases, filtered):
    print(f"\n{len(cases)} second-order lines, every one corrected at the method's own cut-off")
    print_row(
        *("Method", "Systolic p50", "Systolic p90", "Worst", "Most harm", "Waveform p90"),
        *("Declared filter p90", "Fast pulse", "Noise gain p50", "Delay p50, ms", "CPU, us a block"),
    )
    example = LineParameters(10, 0.2)
    examples = [run_trial(reference_pulse(), [second_order(example)], rate) for rate in (125, 250, 500)]
    before = np.array([case.trial.systolic_error() for case in cases])
    shape = np.percentile([waveform_error(case.trial, None) for case in cases], 90)
    fast = max(trial.systolic_error() for trial in examples)
    behind = np.percentile([case.trial.systolic_error() for case in filtered], 90)
    print_row("none", *np.percentile(before, [50, 90, 100]), "", shape, behind, fast, "", "", "")
    for method in CorrectionMethod:
        settings = CorrectionSettings(method=method)
        pairs = [(c.trial, design_corrector(c.estimate, c.trial.rate_hz, settings)) for c in cases]
        after = np.array([trial.systolic_error(corrector) for trial, corrector in pairs])
        print_row(
            method,
            *np.percentile(after, [50, 90, 100]),
            (after - before).max(),
            np.percentile([waveform_error(*pair) for pair in pairs], 90),
            np.percentile([unjudged_error(case, settings) for case in filtered], 90),
            max(each.systolic_error(design_corrector(example, each.rate_hz, settings)) for each in examples),
            np.median([noise_gain(coefficients_of(each), trial.rate_hz) for trial, each in pairs]),
            round(1000 * np.median([corrector.delay_s for _, corrector in pairs])),
            round(cost_us(design_corrector(example, 500, settings))),
        )


def judge_verdicts(families):
    print("\nThe default method, applied only as the adequacy verdict says")
    print_row(
        *("Lines", "Count", "Adequate", "Corrected", "Beyond", "Measured p90", "Shown p90"),
        *("Most harm", "Most harm without the verdict", "Forecast p90"),
    )
    settings = CorrectionSettings()
    for family, cases in families.items():
        judged = [(case, verdict) for case in cases if (verdict := assess(case, settings))]
        before = np.array([case.trial.systolic_error() for case, _ in judged])
        after = np.array([case.trial.systolic_error(verdict.corrector) for case, verdict in judged])
        blind = [unjudged_error(case, settings) for case, _ in judged]
        missed = [
            abs(verdict.systolic_error - case.trial.systolic_errors().mean()) for case, verdict in judged
        ]
        verdicts = [verdict.adequacy for _, verdict in judged]
        print_row(
            family,
            len(judged),
            *(verdicts.count(each) for each in ("adequate", "corrected", "beyond_correction")),
            *(np.percentile(each, 90) for each in (before, after)),
            *((each - before).max() for each in (after, blind)),
            np.percentile(missed, 90),
        )


def main():
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    records = real_pulses()
    families = {family: draw_cases(family, count, records) for family in FAMILIES}
    compare_methods(families["second order"], families["declared filter"])
    judge_verdicts(families)


if __name__ == "__main__":
    main()
