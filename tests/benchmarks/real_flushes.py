"""The bed engine on the flushes and look-alikes of the public recordings.

Without options it runs on the lines of the recordings' `events.csv`. `--icu` runs on every arterial and
pulmonary line of one part of the ICU records instead. The labels are model-labelled and not exhaustive, so
`--plot` draws every verdict, for the eye to say whether it came from a flush.
"""

import argparse
import csv
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import wfdb

from monitord.core.events.flushes import Finding
from monitord.core.samples import History
from monitord.core.terms import LineKind
from monitord.dsp.flush_test.flush_finder import FlushFinder
from tests.support.flush_rig import run_engine
from tests.support.icu import icu_folder, is_kept_out
from tests.support.recordings import read_channel, recordings_folder

MATCH_S = 0.3
PAGE_ROWS, PAGE_COLUMNS = 8, 3
VIEWS_S = (-9, 5), (-0.6, 0.6)


def read_rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def flush_tests_of(record, channel):
    """The finder alone is far cheaper than the engine, and most lines hold nothing for it."""
    wave, rate_hz = read_channel(record, channel)
    kind = LineKind.PULMONARY if channel.startswith("PAP") else LineKind.ARTERIAL
    history = History(rate_hz)
    finder = FlushFinder(history, kind)
    for block in np.array_split(wave, 1 + len(wave) // round(60 * rate_hz)):
        history.append(block)
        if finder.find():
            return run_engine(wave, rate_hz, kind=kind)[0]
    return []


def match_events(events, by_line):
    """Each event on those lines, with its flush test or None."""
    judged = []
    for event in events:
        if (tests := by_line.get((event["record"], event["channel"]))) is not None:
            near = (test for test in tests if abs(test.time_s - float(event["release_s"])) < MATCH_S)
            judged.append((event, next(near, None)))
    return judged


def judge_events(folder, records=None):
    """Each labelled event with its flush test or None, and every test by record and channel."""
    events = [row for row in read_rows(folder / "events.csv") if not records or row["record"] in records]
    lines = dict.fromkeys((event["folder"], event["record"], event["channel"]) for event in events)
    by_line = {
        (record, channel): flush_tests_of(folder / part / record, channel) for part, record, channel in lines
    }
    return match_events(events, by_line), by_line


def judge_icu(*, kept_out):
    """The same for the ICU records. One that is also among the recordings was developed on."""
    folder = icu_folder()
    developed_on = {path.stem for path in recordings_folder().glob("*/*.hea")}
    arterial = {(row["record"], row["channel"]) for row in read_rows(folder / "stretches.csv")}
    by_line = {}
    for record in sorted(path.with_suffix("") for path in folder.glob("*/*.hea")):
        if (is_kept_out(record.parent.name, record.name) and record.name not in developed_on) != kept_out:
            continue
        for channel in wfdb.rdheader(str(record)).sig_name:
            if (
                channel.startswith(("PAP", "ART", "ABP"))
                or channel == "BP"
                or (record.name, channel) in arterial
            ):
                by_line[record.name, channel] = flush_tests_of(record, channel)
    events = read_rows(folder / "flushes.csv") + read_rows(recordings_folder() / "events.csv")
    return match_events(events, by_line), by_line


def report_findings(by_line):
    findings = Counter(test.finding for tests in by_line.values() for test in tests)
    print(f"\n{len(by_line)} lines: " + ", ".join(f"{findings[finding]} {finding}" for finding in Finding))


def draw_verdicts(by_line, folder):
    """Pages of each capture beside a close view of its release, in the order of the findings."""
    from matplotlib.figure import Figure

    verdicts = [(line, test) for line, tests in by_line.items() for test in tests]
    verdicts.sort(key=lambda verdict: list(Finding).index(verdict[1].finding))
    folder.mkdir(parents=True, exist_ok=True)
    for page, first in enumerate(range(0, len(verdicts), PAGE_ROWS * PAGE_COLUMNS), 1):
        figure = Figure(figsize=(20, 14))
        figure.subplots_adjust(0.03, 0.03, 0.99, 0.96, 0.25, 0.6)
        panels = figure.subplots(PAGE_ROWS, 2 * PAGE_COLUMNS, width_ratios=[2, 1] * PAGE_COLUMNS)
        for pair, (line, test) in zip(panels.reshape(-1, 2), verdicts[first:], strict=False):
            samples = np.array(test.capture.samples, dtype=float)
            time_s = (
                test.capture.first_sample_s + np.arange(len(samples)) / test.capture.rate_hz - test.time_s
            )
            for axes, (from_s, to_s) in zip(pair, VIEWS_S, strict=True):
                shown = (time_s > from_s) & (time_s < to_s)
                axes.plot(time_s[shown], samples[shown], "k", linewidth=0.7)
            title = f"{' '.join(line)} {test.time_s:.1f} s: {test.finding}\n{test.reason[:70]}"
            pair[0].set_title(title, loc="left", fontsize=10)
        figure.savefig(folder / f"verdicts-{page}.png")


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
    parser.add_argument("--icu", choices=["development", "kept-out"])
    parser.add_argument("--plot", type=Path, metavar="FOLDER", help="draw every verdict there")
    arguments = parser.parse_args()
    if arguments.icu:
        judged, by_line = judge_icu(kept_out=arguments.icu == "kept-out")
    else:
        judged, by_line = judge_events(recordings_folder())
    report_labels(judged)
    report_findings(by_line)
    report_repeats(by_line)
    for event, test in judged if arguments.each else ():
        verdict = f"{test.finding}: {test.reason}" if test else "not found"
        print(event["record"], event["channel"], event["release_s"], event["label"], verdict)
    if arguments.plot:
        draw_verdicts(by_line, arguments.plot)


if __name__ == "__main__":
    main()
