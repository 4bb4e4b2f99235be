"""Simulated pulmonary and arterial lines through the real engine, and the artifacts that they meet."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, lfilter

from monitord.config.beds import LineSettings
from monitord.config.simulation import SimulatedSource
from monitord.core.events.vitals import Beat, Trend
from monitord.core.terms import EPOCH_S, LineKind
from monitord.engine.bed import BedEngine
from monitord.simulation.bed import SimulatedBed

RATE_HZ = 125


class Result(NamedTuple):
    beats: list
    trends: list
    events: list

    def beats_in(self, start_s, end_s=np.inf):
        return [beat for beat in self.beats if start_s <= beat.time_s < end_s]

    def epochs_in(self, start_s, end_s=np.inf):
        return [trend for trend in self.trends if start_s <= trend.time_s <= end_s - EPOCH_S]


def analyse(pressure, rate_hz=RATE_HZ, kind="pulmonary", respiration=None, **line):
    settings = LineSettings(name="P", kind=kind, **line)
    engine = BedEngine("bed", [settings], rate_hz, respiration=respiration is not None)
    events = engine.feed(np.column_stack([pressure] if respiration is None else [pressure, respiration]))
    beats, trends = ([event for event in events if isinstance(event, each)] for each in (Beat, Trend))
    return Result(beats, trends, events)


def analyse_beside(artery, pressure, rate_hz=RATE_HZ):
    """The pulmonary line of a bed that also has an arterial one."""
    engine = BedEngine("bed", [LineSettings(name="A"), LineSettings(name="P", kind="pulmonary")], rate_hz)
    events = engine.feed(np.column_stack([artery, pressure]))
    beats, trends = ([e for e in events if isinstance(e, each) and e.line == "P"] for each in (Beat, Trend))
    return Result(beats, trends, events)


def simulate(seconds, kind="pulmonary", line=None, **source):
    settings = SimulatedSource(kind="simulated", rate_hz=RATE_HZ, lines={"P": line or {}}, **source)
    return SimulatedBed(settings, kinds={"P": LineKind(kind)}).advance(round(seconds * RATE_HZ))


@cache
def mean_at_rest(heart_rate):
    """The true end-expiratory mean of the simulator's usual pulmonary line."""
    return simulate(60, heart_rate=heart_rate, ventilator_rate=0).true[:, 0].mean()


def end_expiratory_errors(trends, truth):
    """Of the mean. NaN where there is none."""
    return np.array(
        [trend.end_expiratory.mean - truth if trend.end_expiratory else np.nan for trend in trends]
    )


def triangle(time_s, shown, measured=None):
    """0.2 s up and 0.6 s down."""
    wave = np.interp(np.arange(100), [0, 25, 100], [shown.diastolic, shown.systolic, shown.diastolic])
    return Beat("P", time_s, 0.8, 75, measured or shown, shown, 100, 100, measured is not None, None), wave


def swing(times_s, means, after_s):
    """Hoeksel's table 3: the mean distance of each beat from the running model of those before it."""
    model = lfilter([0, 0.1], [1, -0.9], np.subtract(means, means[0])) + means[0]
    return np.abs(means - model)[np.greater(times_s, after_s)].mean()


def swing_removed(beats, after_s=120):
    """The swing of the beats' measured means in mmHg, and the percentage that their shown means lack."""
    times_s = [beat.time_s for beat in beats]
    raw = swing(times_s, [beat.measured.mean for beat in beats], after_s)
    return raw, 100 * (1 - swing(times_s, [beat.shown.mean for beat in beats], after_s) / raw)


def step_shown(plain, stepped, at_s, mmhg):
    """The percentage of a step that shows in the first three beats after it."""
    before, after = ([beat.shown.mean for beat in run.beats_in(at_s)[:3]] for run in (plain, stepped))
    return 100 * (np.mean(after) - np.mean(before)) / mmhg


def _noise(count, band_hz, rms_mmhg, seed):
    white = np.random.default_rng(seed).standard_normal(count + 10 * RATE_HZ)
    noise = lfilter(*butter(2, band_hz, "bandpass", fs=RATE_HZ), white)[-count:]
    return noise * rms_mmhg / noise.std()


def cautery(count, seed=0):
    return _noise(count, (15, 60), 4, seed)


def manipulation(count, seed=0):
    """A hand on the heart or the catheter: slow heaves, and knocks."""
    return _noise(count, (0.3, 2), 8, seed) + _noise(count, (3, 8), 3, seed + 1000)


def whip(stretch):
    """A second wave in each beat, as tall as the pulse, and a catheter that trembles."""
    age_s = _age_and_period_s(stretch)[0]
    second_wave = 14 * np.exp(-(((age_s - 0.45) / 0.07) ** 2)) - 6 * np.exp(-(((age_s - 0.3) / 0.05) ** 2))
    return second_wave + _noise(len(age_s), (3, 8), 1.5, 0)


def irregular_breaths(time_s, seed=0):
    """A patient's own: dips of 3 mmHg, 2.5 to 6 s apart."""
    count = round(time_s[-1])
    starts_s = np.cumsum(np.random.default_rng(seed).uniform(2.5, 6, count)) - 6
    return -3 * np.sin(np.pi * np.interp(time_s, starts_s, np.arange(count))) ** 4


def with_artifact(pressure, artifact, start_s, end_s, seed=0):
    disturbed, first, stop = pressure.copy(), round(start_s * RATE_HZ), round(end_s * RATE_HZ)
    disturbed[first:stop] += artifact(stop - first, seed)
    return disturbed


def _age_and_period_s(stretch):
    onsets_s = stretch.onsets_s
    beat = np.clip(np.searchsorted(onsets_s, stretch.time_s, side="right") - 1, 0, len(onsets_s) - 2)
    return stretch.time_s - onsets_s[beat], np.diff(onsets_s)[beat]


def ventricular(stretch, systolic=30, diastolic=2):
    """The right ventricle of a simulated heart: a dome, then slow filling from a low pressure."""
    age_s, period_s = _age_and_period_s(stretch)
    systole_s = 0.42 * np.sqrt(period_s)
    dome = np.sin(np.pi * np.clip(age_s / systole_s, 0, 1)) ** 0.8
    filling = np.where(age_s < systole_s, 1 - age_s / systole_s, (age_s - systole_s) / (period_s - systole_s))
    noise = np.random.default_rng(0).normal(0, 0.25, len(age_s))
    pulse = (systolic - diastolic - 2) * dome + 4 * np.clip(filling, 0, 1)
    return diastolic + pulse + 6 * stretch.respiration + noise


def exponential_pulse(seconds, heart_rate, rate_hz, seed=0, end_pressure=35, decay_time_s=0.6):
    """An upstroke to 120 mmHg, then nothing but the decay, under 0.3 mmHg of noise."""
    period_s, rise_s = 60 / heart_rate, 0.12
    age_s = np.arange(round(seconds * rate_hz)) / rate_hz % period_s
    decay = end_pressure + (120 - end_pressure) * np.exp(-(age_s - rise_s) / decay_time_s)
    foot = end_pressure + (120 - end_pressure) * np.exp(-(period_s - rise_s) / decay_time_s)
    upstroke = foot + (120 - foot) * np.sin(np.pi / 2 * age_s / rise_s) ** 2
    return np.where(age_s < rise_s, upstroke, decay) + np.random.default_rng(seed).normal(0, 0.3, len(age_s))
