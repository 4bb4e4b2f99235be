"""Seeded lines, each flushed once and followed through the bed engine."""

from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from monitord.config.simulation import Flush, SimulatedSource
from monitord.core.events.flushes import FlushTest
from monitord.dsp.catheter.reference_pulses import devasahayam_pulse
from monitord.simulation.bed import SimulatedBed
from monitord.simulation.vessel import Recorded
from tests.support.flush_rig import FINE_HZ, Closing, Rig, made_pulse, run_engine

DURATION_S = 32


class Group(StrEnum):
    TARGET = "8 to 30 Hz, damping 0.1 to 0.5"
    SLOW = "4 to 8 Hz"
    WELL_DAMPED = "damping 0.5 to 0.8"
    OVERDAMPED = "damping 0.8 to 2"
    CLOTTED = "clotted: under 5 Hz of bandwidth"
    FOURTH_ORDER = "fourth order"
    HIDDEN_12 = "undeclared 12 Hz filter"
    HIDDEN_22 = "undeclared 22 Hz filter"
    DECLARED = "declared 12, 22 or 40 Hz filter"
    CLIPPED = "clipped"
    SLOW_VALVE = "closing in 30 to 60 ms"


@dataclass(frozen=True)
class Trial:
    group: Group
    rig: Rig
    tests: list[FlushTest]
    raw_error: float
    """The mean absolute systolic error of the beats after the verdict, in mmHg."""
    shown_error: float

    @property
    def test(self):
        release_s = self.rig.flushes[0][1]
        return next((test for test in self.tests if abs(test.time_s - release_s) < 0.25), None)

    @property
    def harm(self):
        return self.shown_error - self.raw_error


def run_trial(seed, number, group, recordings=()):
    """Odd numbers carry a stretch of one of `recordings`, which are pairs of samples and rate.

    Two numbers in four are made by the project's simulator, with its flow model, and two by the rig.
    """
    random = np.random.default_rng((seed, number))
    rig = _draw_rig(random, group)
    pulse = _real_pulse(random, recordings) if number % 2 and recordings else _made_pulse(random)
    if number % 4 >= 2:
        measured, true = _simulate(rig, pulse, random)
    else:
        measured, true = rig.measure(pulse), pulse[:: FINE_HZ // rig.rate_hz]
    declared = rig.filter_hz if group is Group.DECLARED else None
    tests, beats = run_engine(measured, rig.rate_hz, monitor_filter_hz=declared)
    errors = systolic_errors(beats, true, rig.rate_hz, rig.flushes[0][1] + 7)
    return Trial(group, rig, tests, *errors)


def systolic_errors(beats, true, rate_hz, from_s):
    """The mean absolute error of the measured and of the shown systolic pressure."""
    errors = []
    for beat in beats:
        if beat.time_s > from_s and beat.heart_rate:
            first = round((beat.time_s - 0.06) * rate_hz)
            peak = true[first : first + round((beat.duration_s - 0.06) * rate_hz)].max()
            errors.append((beat.measured.systolic - peak, beat.shown.systolic - peak))
    return np.abs(errors).mean(axis=0).tolist() if errors else [np.nan, np.nan]


def _draw_rig(random, group):
    rate_hz = int(random.choice([125, 250, 500]))
    opened_s = random.uniform(11, 12)
    settings = {
        "frequency_hz": random.uniform(8, min(30, rate_hz / 6)),
        "damping": random.uniform(0.1, 0.5),
        "flushes": ((opened_s, opened_s + random.choice([0.3, random.uniform(0.3, 3)])),),
        "bag": random.uniform(260, 320),
        "closing_s": random.uniform(0.005, 0.03) if random.random() < 0.8 else 0.0,
        "closing": Closing(random.choice(list(Closing))),
        "momentum": random.choice([0, random.uniform(0.3, 2)]),
        "plateau_pulse": random.choice([0, 0.2]),
        "seed": int(random.integers(2**31)),
    }
    return Rig(rate_hz=rate_hz, **settings | _peculiarity(random, group, settings))


def _peculiarity(random, group, usual):
    ratio, clot_hz = random.uniform(2, 4), random.uniform(6, 20)
    order = int(np.random.default_rng(usual["seed"]).choice([1, 2, 2, 2, 4]))
    return {
        Group.TARGET: {},
        Group.SLOW: {"frequency_hz": random.uniform(4, 8)},
        Group.WELL_DAMPED: {"damping": random.uniform(0.5, 0.8)},
        Group.OVERDAMPED: {"damping": random.uniform(0.8, 2)},
        Group.CLOTTED: {"frequency_hz": clot_hz, "damping": clot_hz / random.uniform(1.5, 8.5) + 0.3},
        Group.FOURTH_ORDER: {"second_mode": (ratio * usual["frequency_hz"], random.uniform(0.05, 0.4))},
        Group.HIDDEN_12: {"filter_hz": 12, "filter_order": order, "bessel_filter": random.random() < 0.3},
        Group.HIDDEN_22: {"filter_hz": 22, "filter_order": order},
        Group.DECLARED: {"filter_hz": int(random.choice([12, 22, 40]))},
        Group.CLIPPED: {"rails": (random.choice([-50, -10, 0, 20]), random.choice([200, 250, 300]))},
        Group.SLOW_VALVE: {"closing_s": random.uniform(0.03, 0.06)},
    }[group]


def _made_pulse(random):
    rate, systolic, diastolic = [(60, 120, 76), (120, 180, 90), (90, 140, 70), (100, 90, 50)][
        random.integers(4)
    ]
    if random.random() < 0.5:
        return devasahayam_pulse(rate, systolic, diastolic).at(np.arange(DURATION_S * FINE_HZ) / FINE_HZ)
    irregularity = random.choice([0.02, 0.3])
    return made_pulse(rate, systolic, diastolic, DURATION_S, irregularity, random.integers(2**31))


def _real_pulse(random, recordings):
    """Any stretch that is a patient's pressure throughout, whatever its rhythm and noise."""
    while True:
        samples, rate_hz = recordings[random.integers(len(recordings))]
        size = round((DURATION_S + 2) * rate_hz)
        stretch = samples[random.integers(len(samples) - size) :][:size]
        pulsatile = np.ptp(stretch.reshape(17, -1), axis=1).min() > 15
        if pulsatile and stretch.min() > 20 and stretch.max() < 200:
            up, down = Fraction(FINE_HZ, round(rate_hz)).as_integer_ratio()
            return resample_poly(stretch - stretch.mean(), up, down)[FINE_HZ:-FINE_HZ] + stretch.mean()


def _simulate(rig, pulse, random):
    ((opened_s, release_s),) = rig.flushes
    source = SimulatedSource(
        kind="simulated",
        rate_hz=rig.rate_hz,
        seed=rig.seed,
        ventilator_rate=0,
        natural_frequency_hz=rig.frequency_hz,
        damping=rig.damping,
        order=4 if rig.second_mode else 2,
        bag_mmhg=rig.bag,
        valve_resistance=random.uniform(0.1, 0.5),
        closing_s=max(rig.closing_s, 0.005),
        monitor_filter_hz=rig.filter_hz,
        monitor_filter_order=rig.filter_order,
        clip_mmhg=rig.rails if np.isfinite(rig.rails).all() else None,
        script=[Flush(at_s=opened_s, duration_s=release_s - opened_s)],
    )
    stretch = SimulatedBed(source, recorded={"ART": Recorded(pulse[::3], FINE_HZ / 3)}).advance(
        (DURATION_S - 1) * rig.rate_hz
    )
    return stretch.measured[:, 0], stretch.true[:, 0]
