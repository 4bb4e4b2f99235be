"""The diastolic decay in simulation, and how often it and the pulse pressure variation are given.

Each simulated case is ten trials of two minutes, at 250 Hz with 0.3 mmHg of noise. The errors are the worst
of any epoch that has a value.
"""

import numpy as np
import wfdb

from monitord.simulation.ventilator import Ventilator
from tests.benchmarks.beats import RECORDS
from tests.benchmarks.pulmonary import print_costs, trend_cost
from tests.support.icu import icu_folder, is_kept_out
from tests.support.recordings import read_channel, recordings_folder
from tests.support.ventilated import analyse, exponential_pulse

RATE_HZ = 250


def simulated():
    print("Two minutes of a decay to 35 mmHg in 0.6 s, 10 trials")
    print("| Heart rate | Swing | Converged | After, median | Worst end pressure | Worst decay time |")
    breaths = Ventilator(14, []).at(np.arange(120 * RATE_HZ) / RATE_HZ)
    for heart_rate in (60, 75, 90, 110):
        for swing_mmhg in (0, 4):
            firsts_s, fits = [], []
            for seed in range(10):
                pressure = exponential_pulse(120, heart_rate, RATE_HZ, seed) + swing_mmhg * breaths
                trends = [
                    trend for trend in analyse(pressure, RATE_HZ, "arterial").trends if trend.decay_time_s
                ]
                firsts_s += [trend.time_s + 5 for trend in trends[:1]]
                fits += [(trend.end_pressure - 35, trend.decay_time_s / 0.6 - 1) for trend in trends]
            figures = "| |"
            if fits:
                mmhg, share = np.abs(fits).max(axis=0)
                figures = f"{np.median(firsts_s):.0f} s | {mmhg:.1f} mmHg | {share:.1%}"
            print(f"| {heart_rate} | {swing_mmhg} mmHg | {len(firsts_s)} | {figures} |")


def real():
    print("\n| Record | Valid epochs | Converged | End pressure | Decay time | With PPV |")
    totals, costs = np.zeros(3, int), []
    for record in RECORDS:
        pressure, rate_hz = read_channel(recordings_folder() / "challenge2014" / str(record), "ART")
        valid = [trend for trend in analyse(pressure, rate_hz, "arterial").trends if trend.valid]
        fits = [(trend.end_pressure, trend.decay_time_s) for trend in valid if trend.decay_time_s]
        with_ppv = sum(trend.ppv is not None for trend in valid)
        totals += len(valid), len(fits), with_ppv
        middle = "{:.0f} mmHg | {:.2f} s".format(*np.median(fits, axis=0)) if fits else "|"
        print(f"| {record} | {len(valid)} | {len(fits)} | {middle} | {with_ppv} |")
        costs.append(trend_cost(pressure, rate_hz, "arterial"))
    print("| All | {} | {} | | | {} |".format(*totals))
    print_costs(costs)


def variation(kept_out):
    shares = {}
    for folder in ("challenge2014", "challenge2015"):
        for header in sorted((icu_folder() / folder).glob("*.hea")):
            names = wfdb.rdheader(str(header.with_suffix(""))).sig_name
            channel = next((name for name in names if name.startswith(("ART", "ABP", "BP"))), None)
            if channel and is_kept_out(folder, header.stem) == kept_out:
                trends = analyse(*read_channel(header.with_suffix(""), channel), "arterial").trends
                shares[header.stem] = [trend.ppv for trend in trends if trend.valid]
    given = {name: [ppv for ppv in each if ppv is not None] for name, each in shares.items()}
    count, valid = (sum(map(len, each.values())) for each in (given, shares))
    print(f"\nPPV, {'kept-out' if kept_out else 'development'} patients: in {count} of {valid} valid epochs")
    for name, each in given.items():
        if each:
            print(f"  {name}: {len(each)} of {len(shares[name])}, {min(each):.0f} to {max(each):.0f}%")


if __name__ == "__main__":
    simulated()
    real()
    variation(kept_out=False)
    variation(kept_out=True)
