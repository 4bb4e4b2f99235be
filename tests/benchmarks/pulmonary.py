"""Respiratory correction and validation of pulmonary lines, through the bed engine."""

import time
from collections import Counter
from unittest.mock import patch

import numpy as np

from monitord.config.beds import LineSettings
from monitord.config.simulation import Flush, VentilatorRate
from monitord.core.terms import EPOCH_S
from monitord.engine.trend.epochs import TrendBuilder
from tests.support.recordings import read_channel, recordings_folder
from tests.support.ventilated import (
    analyse,
    cautery,
    irregular_breaths,
    manipulation,
    simulate,
    step_shown,
    swing_removed,
    with_artifact,
)

VENTILATED = {1003: 5.9, 1022: 23.4, 1036: 10.4, 1284: 5.8, 1686: 8.4}
OTHERS = (1028, 1077, 1195, 1683, 1807, 1900, 2063, 2203, 2327, 2397, 2552, 2733, 41180)
CHANGE_S = 300


def read(record):
    return read_channel(recordings_folder() / "challenge2014" / str(record), "PAP")


def locked_after_s(result, change_s, rate):
    """To the end of the first of three epochs in a row that give the new rate."""
    epochs = result.epochs_in(change_s)
    right = [abs((trend.ventilator_rate or 0) - rate) < 0.5 for trend in epochs]
    runs = (trend for index, trend in enumerate(epochs) if all(right[index : index + 3]))
    return next((trend.time_s + EPOCH_S - change_s for trend in runs), np.inf)


def real_records():
    print("| Record | Swing | Removed | Of all beats | Valid | Corrected | Rate | Wedged, ventricular |")
    for group in (VENTILATED, OTHERS):
        figures = []
        for record in group:
            result = analyse(*read(record))
            swing, removed = swing_removed([beat for beat in result.beats if beat.valid])
            rates = [trend.ventilator_rate for trend in result.trends if trend.ventilator_rate]
            valid = 100 * np.mean([trend.valid for trend in result.trends])
            shares = [removed, swing_removed(result.beats)[1], valid, 100 * len(rates) / len(result.trends)]
            figures.append(shares)
            faults = Counter(beat.fault for beat in result.beats)
            misplaced = f"{faults['wedged']}, {faults['ventricular']}"
            rate = f"{min(rates):.1f} to {max(rates):.1f}" if rates else ""
            print(f"| {record} | {swing:.2f} | {percentages(shares)} | {rate} | {misplaced} |")
        print(f"| Mean | | {percentages(np.mean(figures, axis=0))} | | |")


def percentages(values):
    return " | ".join(f"{value:.0f}%" for value in values)


def real_changes():
    print("\n| Record | Least of six steps of 8 mmHg | Lock after playing 25% faster |")
    for record, rate in VENTILATED.items():
        pressure, rate_hz = read(record)
        pressure = pressure[: round(400 * rate_hz)]
        time_s, plain = np.arange(len(pressure)) / rate_hz, analyse(pressure, rate_hz)
        shown = [
            step_shown(plain, analyse(pressure + mmhg * (time_s >= at_s), rate_hz), at_s, mmhg)
            for at_s in (200, 283, 346)
            for mmhg in (8, -8)
        ]
        played_s = np.concatenate([time_s[time_s < CHANGE_S], np.arange(CHANGE_S, 400, 1.25 / rate_hz)])
        faster = analyse(np.interp(played_s, time_s, pressure), rate_hz)
        print(f"| {record} | {min(shown):.0f}% | {locked_after_s(faster, CHANGE_S, 1.25 * rate):.0f} s |")


def simulated_end_expiration():
    rates = (5, 8, 12, 15, 20, 25, 30, 35)
    print(f"\nWorst end-expiratory mean of an epoch, mmHg off, at {rates} breaths a minute")
    for heart_rate in (60, 75, 90, 130):
        truth = simulate(60, heart_rate=heart_rate, ventilator_rate=0).true[:, 0].mean()
        worst = []
        for rate in rates:
            trends = analyse(
                simulate(120, heart_rate=heart_rate, ventilator_rate=rate).measured[:, 0]
            ).epochs_in(60)
            errors = [abs(trend.end_expiratory.mean - truth) for trend in trends if trend.end_expiratory]
            worst.append(f"{max(errors):.2f}" if errors else "blank")
        print(f"| {heart_rate} | {' | '.join(worst)} |")


def simulated_locks():
    print("\nSeconds to lock a new rate")
    for old, new in ((12, 15), (15, 12), (12, 13), (10, 20), (20, 10), (14, 5), (5, 35), (30, 6), (0, 12)):
        script = [VentilatorRate(at_s=60, ventilator_rate=new)]
        result = analyse(simulate(140, ventilator_rate=old, script=script).measured[:, 0])
        print(f"  {old} to {new}: {locked_after_s(result, 60, new):.0f}")


def simulated_artifacts():
    print("\nValid epochs in 30 s of artifact, 20 trials: the first epoch, the other five")
    pressure = simulate(100).measured[:, 0]
    trials = {
        artifact.__name__: [with_artifact(pressure, artifact, 60, 90, seed) for seed in range(20)]
        for artifact in (cautery, manipulation)
    }
    flush = [Flush(at_s=60, duration_s=30)]
    trials["flush"] = [simulate(100, seed=seed, script=flush).measured[:, 0] for seed in range(20)]
    for name, signals in trials.items():
        valid = np.array([[trend.valid for trend in analyse(each).epochs_in(60, 90)] for each in signals])
        print(f"  {name}: {valid[:, 0].sum()} of 20, {valid[:, 1:].sum()} of 100")


def simulated_own_breathing():
    stretch = simulate(300, ventilator_rate=0)
    results = [
        analyse(stretch.measured[:, 0] + irregular_breaths(stretch.time_s, seed)) for seed in range(20)
    ]
    corrected = np.mean([beat.shown != beat.measured for result in results for beat in result.beats])
    print(f"\nBeats corrected in 100 minutes of irregular breathing: {corrected:.1%}")


def trend_cost(pressure, rate_hz, kind):
    """CPU seconds of the trend stage for an hour of such signal, and those of its longest call."""
    calls = []
    with patch.object(TrendBuilder, "add", lambda _, beat, wave: calls.append((beat, wave.copy())) or beat):
        analyse(pressure, rate_hz, kind)
    # The least of three runs, since other work on the machine only ever adds.
    costs = np.min([call_costs(calls, rate_hz, kind) for _ in range(3)], axis=0)
    return costs.sum() * 3600 * rate_hz / len(pressure), costs.max()


def call_costs(calls, rate_hz, kind):
    keeper, epoch_s, costs = TrendBuilder(LineSettings(name="P", kind=kind), rate_hz, None), 0, []
    for beat, wave in calls:
        started = time.thread_time()
        while beat.time_s + beat.duration_s > epoch_s + EPOCH_S:
            keeper.close_epoch(epoch_s)
            epoch_s += EPOCH_S
        keeper.add(beat, wave)
        costs.append(time.thread_time() - started)
    return costs


def print_costs(costs):
    hourly, longest = np.transpose(costs)
    print(f"\nCPU an hour: {hourly.mean():.2f} s, at most {hourly.max():.2f} s")
    print(f"Longest call: {1e3 * longest.max():.1f} ms")


def main():
    real_records()
    real_changes()
    simulated_end_expiration()
    simulated_locks()
    simulated_artifacts()
    simulated_own_breathing()
    print_costs([trend_cost(*read(record), "pulmonary") for record in (*VENTILATED, *OTHERS)])


if __name__ == "__main__":
    main()
