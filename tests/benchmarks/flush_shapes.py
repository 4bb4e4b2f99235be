"""How closely the simulator's flush can follow each real one. `--plot FILE` draws them side by side.

Each fit is free in frequency, damping, closing time, moment of release, plateau, and the patient's level and
slope. The misfit is the RMS over 0.28 s, as a share of the swing.
"""

import argparse
import csv

import numpy as np
from scipy.optimize import least_squares

from monitord.config.simulation import Flush, LineModel
from monitord.dsp.catheter.dynamics import at_rest
from monitord.simulation.plumbing import Plumbing
from tests.support.recordings import read_channel, recordings_folder

BEFORE_S, AFTER_S, FINE_RATE_HZ = 0.08, 0.2, 1000


def release(time_s, frequency_hz, damping, closing_s, release_s, plateau, level, slope):
    """The patient's pressure is a straight line, so a beat within the response counts against the fit."""
    share = 1 / (1 + LineModel().valve_resistance)
    model = LineModel(natural_frequency_hz=frequency_hz, damping=damping, closing_s=closing_s)
    plumbing = Plumbing(model.model_copy(update={"bag_mmhg": level + (plateau - level) / share}), ())
    fine_s = np.arange(0.2, 1 + AFTER_S + 0.01, 1 / FINE_RATE_HZ)
    patient = level + slope * np.maximum(0, fine_s - 1)
    flush = Flush(duration_s=1 + release_s)
    reading, _ = plumbing.transmit(
        at_rest(plumbing.circuit(0), level), [flush], fine_s, patient, FINE_RATE_HZ
    )
    return np.interp(1 + time_s, fine_s, reading)


def fit(time_s, real, frequency_hz, damping):
    clipped = np.count_nonzero(real < real.min() + 1) > 3
    floor = real.min() if clipped else -np.inf
    bounds = [3, 0.03, 0.002, -0.15, 50, -50, -600], [45, 1, 0.15, 0.06, 700, 250, 600]
    fits = [
        least_squares(
            lambda guess: np.maximum(floor, release(time_s, *guess)) - real,
            [frequency_hz, damping, 0.03, release_s, real[0], real[-1], 0],
            bounds=bounds,
            x_scale=[2, 0.05, 0.01, 0.005, 10, 10, 100],
            max_nfev=25,
        )
        for release_s in (-0.03, -0.01)
    ]
    return min(fits, key=lambda result: result.cost)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot")
    plot, folder, panels, misfits = parser.parse_args().plot, recordings_folder(), [], []
    print("| Record | Release, s | Hz | Damping | Closing, ms | RMS misfit, % of swing |")
    with (folder / "events.csv").open() as file:
        events = [
            row for row in csv.DictReader(file) if row["label"] == "flush_ringing" and row["rough_ring_hz"]
        ]
    for event in events:
        pressure, rate_hz = read_channel(folder / event["folder"] / event["record"], event["channel"])
        time_s = np.arange(len(pressure)) / rate_hz - float(event["release_s"])
        near = (time_s > -BEFORE_S) & (time_s < AFTER_S)
        time_s, real = time_s[near], pressure[near]
        found = fit(time_s, real, float(event["rough_ring_hz"]), float(event["rough_damping"]))
        misfits.append(100 * np.sqrt(np.mean(found.fun**2)) / np.ptp(real))
        frequency_hz, damping, closing_s = found.x[:3]
        name = f"{event['record']} | {event['release_s']}"
        print(f"| {name} | {frequency_hz:.1f} | {damping:.2f} | {1000 * closing_s:.0f} | {misfits[-1]:.1f} |")
        panels.append((name, time_s, real, real + found.fun))
    print(f"{len(misfits)} flushes: median misfit {np.median(misfits):.1f}%, worst {max(misfits):.1f}%")
    if plot:
        draw(panels, plot)


def draw(panels, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(16, 10), layout="constrained")
    for axes, (name, time_s, real, simulated) in zip(
        figure.subplots(-(-len(panels) // 5), 5).flat, panels, strict=False
    ):
        axes.plot(time_s, real, "k.", time_s, simulated, "r")
        axes.set_title(name)
    figure.suptitle("Real releases (dots) and the simulator's (line): mmHg against seconds")
    figure.savefig(path)


if __name__ == "__main__":
    main()
