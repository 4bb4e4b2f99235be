"""Runs the ADT rules against the model of a hospital, for longer than the tests do.

The model admits, moves, cancels, corrects, merges and renumbers. With a sound feed, repeats included, every
bed must have the right patient and no alarm. With messages lost, late or garbled, and restarts, a bed must
be empty, in alarm, or agree with the latest message that has come.
"""

import sys
import time

from tests.support.hl7_feed import ForgivingFeed
from tests.support.hl7_hospital import BEDS, FAULTS, HARMLESS, Trial, random_steps

RUNS, STEPS = 500, 40


def main():
    failures = 0
    for name, fates in (("sound", HARMLESS), ("faulty", HARMLESS + FAULTS)):
        began, checked, alarmed, excused, failed = time.process_time(), 0, 0, 0, []
        for seed in range(RUNS):
            trial = Trial(ForgivingFeed(BEDS))
            try:
                for step in random_steps(seed, fates, STEPS):
                    trial.step(*step)
                    trial.check()
            except AssertionError:
                failed.append(seed)
            checked, alarmed, excused = (
                checked + trial.checked,
                alarmed + trial.alarmed,
                excused + trial.excused,
            )
        print(
            f"{name}: {checked} looks at a bed, {alarmed} with an alarm, {excused} wrong past knowing;",
            end=" ",
        )
        print(f"failed seeds: {failed or 'none'}; {time.process_time() - began:.0f} s of CPU")
        failures += len(failed)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
