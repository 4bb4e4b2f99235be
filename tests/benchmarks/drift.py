"""Drift through the bed engine: false triggers on real records, and delay on simulated lines.

The simulated lines are of order 2 to 4, and of 9 to 20 Hz and damping 0.12 to 0.45 when clean. A change is
sudden or takes 60 or 240 s. It counts if it moves the shown systolic pressure by 5 mmHg against the same bed
without it, and the delay runs from the moment at which it does. A run ends 90 s after the change is
complete.
"""

import argparse
import csv
import time
from collections import defaultdict
from unittest.mock import patch

import numpy as np
import wfdb

from monitord.acquisition.recordings.channel_names import kind_by_name
from monitord.acquisition.recordings.opening import open_recording
from monitord.config.beds import LineSettings
from monitord.core.events.flushes import FlushTest
from monitord.core.terms import LineKind
from monitord.dsp.drift.detector import DriftDetector
from monitord.dsp.flush_test.examination import examine
from monitord.engine import context
from monitord.engine.bed import BedEngine
from tests.benchmarks.drift_cases import CHANGE_S, line_case, patient_case
from tests.support.recordings import recordings_folder

REPORTED_AFTER_S = 0.5
"""The longest that the engine takes to report a beat after its end."""
NEAR_EVENT_S = 60


class Watch:
    """Runs the engine, and notes what its drift detector says and how long it takes to say it."""

    def __init__(self):
        self.beats, self.cpu_s = 0, 0.0

    def run(self, measured, rate_hz, kind=LineKind.ARTERIAL):
        watch, triggers_s = self, []

        class Watched(DriftDetector):
            def add(self, beat, cycle):
                idle, started = time.thread_time(), time.thread_time()
                drift = super().add(beat, cycle)
                watch.cpu_s += time.thread_time() - started - (started - idle)
                watch.beats += 1
                if drift and not drift.unknown:
                    triggers_s.append(beat.time_s + beat.duration_s + REPORTED_AFTER_S)
                return drift

        with patch.object(context, "DriftDetector", Watched):
            engine = BedEngine("bench", [LineSettings(name="P", kind=kind)], rate_hz, examiner=examine)
            return triggers_s, engine.feed(measured)


def real_records(watch, folder, kind):
    with (folder / "events.csv").open() as file:
        events = list(csv.DictReader(file))
    hours, away, near = 0.0, [], []
    # A record in several segments has no signal names of its own, and its segments are listed beside it.
    headers = [
        path for path in sorted(folder.glob("*/*.hea")) if wfdb.rdheader(path.with_suffix("")).sig_name
    ]
    for path in [*headers, *folder.glob("bidmc/*Signals.csv")]:
        recording = open_recording(path)
        for name in (name for name in recording.names if kind_by_name(name) is kind):
            signals = recording.select([name])
            measured = np.concatenate(list(signals.blocks()))
            listed = [row for row in events if (row["record"], row["channel"]) == (path.stem, name)]
            hours += len(measured) / signals.rate_hz / 3600
            for time_s in watch.run(measured, signals.rate_hz, kind)[0]:
                is_near = any(
                    float(e["start_s"]) < time_s < float(e["release_s"]) + NEAR_EVENT_S for e in listed
                )
                (near if is_near else away).append(f"{path.stem}@{time_s:.0f}")
    print(f"{kind}: {hours:.2f} hours, {len(away) / hours:.2f} triggers an hour away from listed events")
    print(f"  away: {' '.join(away) or 'none'}; within {NEAR_EVENT_S} s of one: {' '.join(near) or 'none'}")


def changing_lines(watch, folder, seeds):
    delays_s, early = defaultdict(list), 0
    for seed in seeds:
        case = line_case(seed, folder)
        triggers_s, events = watch.run(case.measured(), case.settings.rate_hz)
        tests = [event for event in events if isinstance(event, FlushTest) and event.time_s < CHANGE_S]
        corrector = tests[-1].corrector if tests else None
        early += sum(time_s < CHANGE_S for time_s in triggers_s)
        if (costly_s := case.costly_from_s(corrector)) is None:
            continue
        delay_s = min((time_s for time_s in triggers_s if time_s >= CHANGE_S), default=np.inf) - costly_s
        shown = "corrected" if corrector else "uncorrected"
        groups = ["all", case.kind, "gradual" if case.over_s else "sudden", shown, f"{case.pulse} pulse"]
        for group in groups + ["improves under a correction"] * bool(corrector and "goes" in case.kind):
            delays_s[group].append(delay_s)
        if delay_s > 60:
            print(f"  late: seed {seed}, {', '.join(groups[1:])}: {delay_s:.0f} s")
    print("| Changes that cost 5 mmHg | Cases | Noticed within 60 s | Median delay, s |")
    for group, delays in sorted(delays_s.items()):
        print(
            f"| {group} | {len(delays)} | {sum(delay <= 60 for delay in delays)} | {np.median(delays):.0f} |"
        )
    print(f"{early} triggers before any change, in {len(seeds) * CHANGE_S / 3600:.1f} hours")


def changing_patients(watch, seeds):
    cases = [patient_case(seed) for seed in seeds]
    fooled = [case for case in cases if watch.run(case.measured(), case.settings.rate_hz)[0]]
    print(
        f"{len(fooled)} of {len(cases)} changes of the patient triggered", *(case.change for case in fooled)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=240)
    parser.add_argument("--patients", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=2000)
    arguments, folder, watch = parser.parse_args(), recordings_folder(), Watch()
    for kind in LineKind:
        real_records(watch, folder, kind)
    print(f"{1e6 * watch.cpu_s / watch.beats:.0f} us of CPU a beat")
    changing_lines(watch, folder, range(arguments.first_seed, arguments.first_seed + arguments.lines))
    changing_patients(watch, range(arguments.first_seed, arguments.first_seed + arguments.patients))


if __name__ == "__main__":
    main()
