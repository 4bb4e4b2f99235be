"""Seeded lines through the bed engine: accuracy, harm, Habets' example and the table of estimators.

Each line has 0.25 mmHg of noise, and one flush of 0.3 to 3 s that is released at a random phase. Half come
from the simulator, and half from a separate linear model with ideal steps or three shapes of closing in 5 to
30 ms. The rule for when a second fit replaces a sound first one was made after a run of seed 103.
"""

import argparse
import time
from collections import Counter

import numpy as np

from monitord.config.correction import CorrectionSettings
from monitord.core.events.flushes import METHODS
from monitord.core.samples import History
from monitord.core.terms import LineKind
from monitord.dsp.catheter.reference_pulses import devasahayam_pulse
from monitord.dsp.flush_test.examination import examine
from monitord.dsp.flush_test.flush_finder import FlushFinder
from tests.support.flush_rig import FINE_HZ, Rig, made_pulse, run_engine
from tests.support.line_trials import DURATION_S, Group, run_trial, systolic_errors
from tests.support.recordings import read_channel, recordings_folder

RECORDS = "1003 1022 1036 1077 1195 1284 1354 1683 1686 1807 1900 2203 2277 2397 2552 2639 2733 41180"
MISS = 1e9


def real_pulses():
    folder = recordings_folder() / "challenge2014"
    return [read_channel(folder / record, "ART") for record in RECORDS.split()]


def group_of(number):
    """Fours, so that each group gets both makers and both kinds of pulse; a third are target lines."""
    groups = [*Group, *[Group.TARGET] * 4]
    return groups[number // 4 % len(groups)]


def errors(line, rig):
    if line is None:
        return MISS, MISS
    return 100 * abs(line.natural_frequency_hz / rig.frequency_hz - 1), abs(line.damping - rig.damping)


def accepted_line(trial):
    return trial.test.parameters if trial.test and trial.test.accepted else None


def report_accuracy(trials):
    print("| Lines | Count | Accepted | Frequency, % | Damping | Systolic, mmHg | Uncorrected |")
    print("|---|---|---|---|---|---|---|")
    parts = {"all": trials} | {
        f"{rate_hz} Hz": [trial for trial in trials if trial.rig.rate_hz == rate_hz]
        for rate_hz in (125, 250, 500)
    }
    for name, part in parts.items():
        rows = [
            (*errors(line, trial.rig), trial.shown_error if line else MISS, trial.raw_error)
            for trial in part
            for line in [accepted_line(trial)]
        ]
        frequency, damping, systolic, raw = np.nanquantile(rows, 0.9, axis=0, method="higher")
        accepted = sum(accepted_line(trial) is not None for trial in part)
        figures = f"{frequency:.2f} | {damping:.3f} | {systolic:.2f} | {raw:.1f}"
        print(f"| {name} | {len(part)} | {accepted} | {figures} |")


def report_groups(trials):
    print("| Lines | Count | Findings | Corrected | Worst harm, mmHg |\n|---|---|---|---|---|")
    for group in Group:
        part = [trial for trial in trials if trial.group is group]
        findings = Counter(map(finding_of, part))
        corrected = sum(bool(trial.test and trial.test.corrector) for trial in part)
        listed = ", ".join(f"{count} {finding}" for finding, count in findings.most_common())
        print(f"| {group} | {len(part)} | {listed} | {corrected} | {np.nanmax([t.harm for t in part]):.2f} |")
    print(f"\nHarmed by more than 2 mmHg: {sum(trial.harm > 2 for trial in trials)} of {len(trials)}")
    print(f"Flushes found where there was none: {sum(len(t.tests) - bool(t.test) for t in trials)}")


def finding_of(trial):
    if trial.test is None:
        return "not found"
    beyond = trial.test.accepted and trial.test.adequacy == "beyond_correction"
    return "beyond correction" if beyond else str(trial.test.finding)


def report_estimators(trials):
    print("| Estimator | Answers | Frequency, % | Damping | Within 2 sd |\n|---|---|---|---|---|")
    for method in METHODS:
        answers = [
            (estimate.parameters, trial.rig)
            for trial in trials
            for estimate in (trial.test.estimates if trial.test else ())
            if estimate.method == method and estimate.parameters
        ]
        if len(answers) >= 0.1 * len(trials):
            frequency, damping = np.quantile([errors(*answer) for answer in answers], 0.9, axis=0)
            covered = np.mean(
                [
                    abs(line.natural_frequency_hz - rig.frequency_hz) < 2 * line.frequency_sd_hz
                    for line, rig in answers
                ]
            )
            figures = f"{frequency:.1f} | {damping:.3f} | {covered:.0%}"
            print(f"| `{method}` | {len(answers) / len(trials):.0%} | {figures} |")


def report_habets():
    pulse = devasahayam_pulse(120, 180, 90).at(np.arange(DURATION_S * FINE_HZ) / FINE_HZ)
    for rate_hz in (125, 250, 500):
        _, beats = run_engine(Rig(10, 0.2, rate_hz).measure(pulse), rate_hz)
        raw, shown = systolic_errors(beats, pulse[:: FINE_HZ // rate_hz], rate_hz, 19)
        print(f"Habets' line and the fast pulse at {rate_hz} Hz: {raw:.1f} mmHg falls to {shown:.2f}")


def report_cost(trials):
    costs_ms = []
    for trial in trials[:120]:
        if trial.test:
            began = time.process_time()
            examine(trial.test.capture, CorrectionSettings())
            costs_ms.append(1000 * (time.process_time() - began))
    median_ms, high_ms = np.quantile(costs_ms, [0.5, 0.95])
    print(f"CPU a flush: median {median_ms:.0f} ms, 95th percentile {high_ms:.0f} ms")
    minute = Rig(flushes=()).measure(made_pulse(90, 180, 80, 60))
    for block_s in (60, 0.08):
        history, cpu_s = History(250), 0.0
        finder = FlushFinder(history, LineKind.ARTERIAL)
        for block in np.tile(minute, 60).reshape(-1, round(block_s * 250)):
            history.append(block)
            began = time.process_time()
            finder.find()
            cpu_s += time.process_time() - began
        print(f"Finder, an hour of a wide pulse at 250 Hz in blocks of {block_s} s: {cpu_s:.3f} s of CPU")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--lines", type=int, default=900)
    arguments = parser.parse_args()
    recordings = real_pulses()
    trials = [
        run_trial(arguments.seed, number, group_of(number), recordings) for number in range(arguments.lines)
    ]
    target = [trial for trial in trials if trial.group is Group.TARGET]
    print(f"{Group.TARGET}; 90th percentiles, a refusal counting as a miss\n")
    report_accuracy(target)
    print()
    report_groups(trials)
    for groups in ([Group.TARGET], [Group.WELL_DAMPED], [Group.OVERDAMPED, Group.CLOTTED]):
        print(f"\n{'; '.join(groups)}; 90th percentiles of the answers given\n")
        report_estimators([trial for trial in trials if trial.group in groups])
    print()
    report_habets()
    report_cost(trials)


if __name__ == "__main__":
    main()
