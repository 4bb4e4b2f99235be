"""The bed engine on the model-labelled flushes and look-alikes of the public recordings."""

import argparse
import csv
from collections import defaultdict

from tests.support.flush_rig import run_engine
from tests.support.recordings import read_channel, recordings_folder

MATCH_S = 0.3


def judge_events(folder, records=None):
    """Each labelled event with its flush test or None, and every test by record and channel."""
    with (folder / "events.csv").open(encoding="utf-8") as file:
        events = [event for event in csv.DictReader(file) if not records or event["record"] in records]
    by_line, judged = {}, []
    for event in events:
        line = event["record"], event["channel"]
        if line not in by_line:
            signal = read_channel(folder / event["folder"] / event["record"], event["channel"])
            by_line[line] = run_engine(
                *signal, kind="pulmonary" if event["channel"] == "PAP" else "arterial"
            )[0]
        near = (test for test in by_line[line] if abs(test.time_s - float(event["release_s"])) < MATCH_S)
        judged.append((event, next(near, None)))
    return judged, by_line


def report_labels(judged):
    by_label = defaultdict(list)
    for event, test in judged:
        by_label[event["label"]].append(test)
    print("| Label | Events | Found | Accepted | Fast | Damped |\n|---|---|---|---|---|---|")
    for label, tests in sorted(by_label.items()):
        findings = [test.finding for test in tests if test]
        counts = " | ".join(str(findings.count(finding)) for finding in ("identified", "fast", "damped"))
        print(f"| `{label}` | {len(tests)} | {len(findings)} | {counts} |")


def report_repeats(by_line):
    """Doubtful results are shown too, since holding them back is what keeps the accepted ones together."""
    print("\n| Line | Accepted, Hz | Highest over lowest | Held as doubtful, Hz |\n|---|---|---|---|")
    for line, tests in by_line.items():
        accepted, doubtful = (
            [test.parameters.natural_frequency_hz for test in tests if test.finding == finding]
            for finding in ("identified", "doubtful")
        )
        if accepted and len(accepted + doubtful) > 1:
            listed = [", ".join(f"{hz:.1f}" for hz in each) for each in (accepted, doubtful)]
            print(
                f"| {' '.join(line)} | {listed[0]} | {max(accepted) / min(accepted) - 1:.1%} | {listed[1]} |"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="list every event's verdict")
    arguments = parser.parse_args()
    judged, by_line = judge_events(recordings_folder())
    report_labels(judged)
    report_repeats(by_line)
    for event, test in judged if arguments.each else ():
        verdict = f"{test.finding}: {test.reason}" if test else "not found"
        print(event["record"], event["channel"], event["release_s"], event["label"], verdict)


if __name__ == "__main__":
    main()
