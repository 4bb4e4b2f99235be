"""The evidence for a stuck valve, on good ICU signal with and without a leak added to it.

A leak through `resistance` times the line's own gives (resistance * pressure + bag) / (resistance + 1).
The valve is taken to open every 3 s. `--tuning` uses the patients that the thresholds were chosen on.
"""

import argparse
from collections import Counter
from dataclasses import replace
from statistics import median

import numpy as np

from monitord.config.beds import LineSettings
from monitord.core.events.vitals import Beat, Pressures
from monitord.engine.alarms.pulse_watch import RHYTHM_BEATS, usual_of
from monitord.engine.bed import BedEngine
from monitord.engine.lifetimes.bed import Leak
from monitord.engine.valve import closure
from tests.support.icu import stretches

BAG_MMHG = 300
RESISTANCES = (4, 6, 10)
RUN = 2 * closure.STEP_BEATS + 1


def leaking(pressure, resistance):
    return pressure if resistance is None else (resistance * pressure + BAG_MMHG) / (resistance + 1)


def has_stopped(leak, beats):
    return not closure.updated(leak, beats).flowing


def count_openings(pressure, rate_hz, beats, counts):
    for time_s in np.arange(14, len(pressure) / rate_hz - 7, 3):
        usual = [beat for beat in beats if beat.valid and time_s - 20 < beat.time_s < time_s - 1][
            -RHYTHM_BEATS:
        ]
        at = round(time_s * rate_hz)
        before = pressure[at - round(closure.BEFORE_S * rate_hz) : at]
        after = pressure[at + round(rate_hz) :][: round(closure.SECOND_LOOK_S * rate_hz)]
        if len(usual) < RHYTHM_BEATS or usual_of(usual).mean < 55 or np.isnan(before.sum() + after.sum()):
            continue
        beat = round(median(each.duration_s for each in usual) * rate_hz)
        baseline = closure.baseline_of(before, usual_of(usual), beat, rate_hz)
        counts["openings"] += 1
        for resistance in (None, *RESISTANCES):
            seen = leaking(after, resistance)
            at_once = closure.is_wide_open(seen[: round(rate_hz)].mean(), baseline)
            counts[resistance, "at once"] += at_once
            for weak in (False, True):
                found = at_once or closure.leaking_mean(seen, baseline, rate_hz, weak=weak) is not None
                counts[resistance, weak] += found


def count_endings(beats, counts):
    if len(beats) < 3 * RUN:
        return
    for resistance in RESISTANCES:
        mean = usual_of(beats[:RHYTHM_BEATS]).mean
        leak = Leak(mean, leaking(mean, resistance), usual_pulse=usual_of(beats[:RHYTHM_BEATS]).pulse)
        flowing = [
            replace(
                beat,
                measured=Pressures(
                    *(leaking(getattr(beat.measured, name), resistance) for name in Pressures.__slots__)
                ),
            )
            for beat in beats
        ]
        starts = range(len(beats) - RUN)
        counts[resistance, "false end"] += any(has_stopped(leak, flowing[at : at + RUN]) for at in starts)
        counts[resistance, "false start"] += any(
            closure.has_started_again(leak, beats[at : at + RUN]) for at in starts
        )
        for at in starts[::20]:
            stopped = (
                flowing[at : at + closure.STEP_BEATS + 1] + beats[at + closure.STEP_BEATS + 1 : at + RUN + 1]
            )
            counts[resistance, "ended"] += any(has_stopped(leak, stopped[:end]) for end in (-2, -1, None))
            counts[resistance, "ends"] += 1
    counts["stretches"] += 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true")
    counts = Counter()
    for stretch in stretches(kept_out=not parser.parse_args().tuning):
        if stretch.label == "good" and stretch.end_s - stretch.start_s > 60:
            pressure, rate_hz = stretch.read()
            pressure = pressure[round(stretch.start_s * rate_hz) : round(stretch.end_s * rate_hz)]
            events = BedEngine("bench", [LineSettings(name="P")], rate_hz).feed(pressure[:, None])
            beats = [event for event in events if isinstance(event, Beat) and event.heart_rate]
            count_openings(pressure, rate_hz, beats, counts)
            count_endings(beats, counts)
            counts["hours"] += len(pressure) / rate_hz / 3600
    print(f"{counts['stretches']} stretches, {counts['hours']:.1f} h, {counts['openings']} openings")
    print(
        f"false alarms: {counts[None, False]} after a full opening, {counts[None, True]} after a weak one",
        end="",
    )
    print(f"; {counts[None, 'at once']} of them at the first look")
    for each in RESISTANCES:
        full, weak = (counts[each, weak] / counts["openings"] for weak in (False, True))
        print(
            f"resistance {each}: found {full:.1%} after a full opening, {weak:.1%} after a weak one;"
            f" end seen {counts[each, 'ended'] / counts[each, 'ends']:.0%};"
            f" stretches with a false end {counts[each, 'false end']},"
            f" a false new start {counts[each, 'false start']}"
        )


if __name__ == "__main__":
    main()
