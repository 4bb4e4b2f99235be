"""Distributed lines with air or a reservoir, one flush each: those harmed, wrongly trusted and mended.

Half come from the simulator, and half from the wave equation with other losses. Half are behind an
undeclared filter of 12, 22 or 40 Hz, and half are clipped at -40 mmHg. "Off" is a mean systolic error over 5
mmHg, and "mended" is one of those brought within 3. A line is "trusted" if any epoch after the verdict is
free of doubt, and "passed" if its test did.
"""

import argparse
import math
from collections import Counter

from tests.benchmarks.identification import finding_of
from tests.support.distributed_trials import draw_trial, follow


def report(name, outcomes):
    off = [each for each in outcomes if each.raw_error > 5]
    mended = sum(each.shown_error < 3 for each in off)
    trusted = sum(each.trusted and each.shown_error > 5 for each in outcomes)
    passed = sum(bool(each.test and each.test.passed) and each.shown_error > 5 for each in outcomes)
    harms = [each.harm for each in outcomes]
    print(
        f"| {name} | {len(outcomes)} | {len(off)} | {mended} ({mended / max(1, len(off)):.0%}) | {trusted}"
        f" | {passed} | {sum(harm > 2 for harm in harms)} | {max(harms, default=0):.2f} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--lines", type=int, default=500)
    parser.add_argument("--kept-out", action="store_true", help="use the patients kept out of all tuning")
    arguments = parser.parse_args()
    parts = {name: [] for name in ("all", "simulator", "wave equation", "100 or 125 Hz", "250 or 500 Hz")}
    for number in range(arguments.lines):
        line, measured, true = draw_trial(arguments.seed, number, kept_out=arguments.kept_out)
        outcome = follow(measured, true, line.rate_hz, line.release_s)
        if not math.isnan(outcome.harm):
            maker = "wave equation" if number % 2 else "simulator"
            for name in ("all", maker, "100 or 125 Hz" if line.rate_hz < 250 else "250 or 500 Hz"):
                parts[name].append(outcome)
    print("| Lines | Count | Off | Mended | Trusted while off | Passed while off | Harmed | Worst harm |")
    print("|---|---|---|---|---|---|---|---|")
    for name, outcomes in parts.items():
        report(name, outcomes)
    left = [each for each in parts["all"] if each.raw_error > 5 and each.shown_error >= 3]
    print("\nFindings:", dict(Counter(map(finding_of, parts["all"]))))
    print("Not mended:", dict(Counter(map(finding_of, left))))
    print("Trusted while off:", dict(Counter(finding_of(e) for e in left if e.trusted and e.shown_error > 5)))
    close = [each for each in parts["all"] if each.raw_error < 3]
    print(f"Within 3 mmHg as measured: {len(close)}, of which {sum(e.trusted for e in close)} are trusted")


if __name__ == "__main__":
    main()
