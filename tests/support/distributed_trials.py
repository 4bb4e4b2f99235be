"""Seeded distributed lines with air or a reservoir, each flushed once and followed through the engine."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
from scipy.signal import bessel, butter, freqs, resample_poly

from monitord.config.beds import LineSettings
from monitord.config.simulation import Flush, SimulatedSource
from monitord.core.events.flushes import FlushTest
from monitord.core.events.vitals import Beat, Trend
from monitord.dsp.flush_test.examination import examine
from monitord.engine.bed import BedEngine
from monitord.simulation.bed import SimulatedBed
from monitord.simulation.vessel import Recorded
from tests.support.icu import stretches
from tests.support.line_trials import systolic_errors

DURATION_S = 40
FINE_HZ = 1000


@dataclass(frozen=True)
class DistributedLine:
    length_mm: float = 1500
    radius_mm: float = 0.8
    modulus_pa: float = 2e8
    cannula_radius_mm: float = 0.3
    air_ul: float = 60
    position: float = 0.4
    is_reservoir: bool = False
    """A reservoir as compliant as that much air."""
    creep_share: float = 0.3
    creep_s: float = 0.003
    rate_hz: int = 250
    opened_s: float = 14.0
    release_s: float = 15.0
    bag: float = 300.0
    valve_resistance: float = 0.2
    closing_s: float = 0.015
    filter_hz: float | None = None
    rails: tuple[float, float] = (-1000, 1000)
    noise: float = 0.25
    seed: int = 0

    def simulated(self, pulse):
        """By the project's simulator, in twelve sections. `pulse` is sampled at `FINE_HZ`."""
        dimensions = ("length_mm", "radius_mm", "modulus_pa", "cannula_radius_mm")
        source = SimulatedSource(
            kind="simulated",
            rate_hz=self.rate_hz,
            seed=self.seed,
            ventilator_rate=0,
            tubing={name: getattr(self, name) for name in dimensions},
            distributed={
                "creep_share": self.creep_share,
                "creep_s": self.creep_s,
                "reservoir_ul_per_100_mmhg": self.is_reservoir * self.air_ul * 13.33 / 113,
                "reservoir_position": self.position,
            },
            bubble_ul=0 if self.is_reservoir else self.air_ul,
            bubble_position=self.position,
            bag_mmhg=self.bag,
            valve_resistance=self.valve_resistance,
            closing_s=self.closing_s,
            monitor_filter_hz=self.filter_hz,
            noise_mmhg=self.noise,
            clip_mmhg=self.rails,
            script=[Flush(at_s=self.opened_s, duration_s=self.release_s - self.opened_s)],
        )
        bed = SimulatedBed(source, recorded={"ART": Recorded(pulse, FINE_HZ)})
        return bed.advance((len(pulse) // FINE_HZ - 1) * self.rate_hz).measured[:, 0]

    def transmitted(self, pulse):
        """Without the simulator: the wave equation in the frequency domain, with other losses.

        The wall is a Kelvin-Voigt solid, friction grows with frequency, the valve is a source of flow that
        shuts linearly, and the filter may be Bessel's.
        """
        time_s = np.arange(len(pulse)) / FINE_HZ
        s = 2j * np.pi * np.maximum(np.fft.rfftfreq(len(pulse), 1 / FINE_HZ), 1e-6)
        radius, length = self.radius_mm / 1e3, self.length_mm / 1e3
        series = length * _column(radius, s)
        wall = 2 * np.pi * radius**3 * length / (self.modulus_pa * 2e-4)
        shunt = s * wall / (1 + s * self.creep_share * self.creep_s)
        travel, impedance = np.sqrt(series) * np.sqrt(shunt), np.sqrt(series) / np.sqrt(shunt)

        def at_the_tip(pressure, flow):
            for share, air_ul in ((1 - self.position, self.air_ul), (self.position, 0)):
                cosh, sinh = np.cosh(share * travel), np.sinh(share * travel)
                pressure, flow = (
                    cosh * pressure + impedance * sinh * flow,
                    sinh / impedance * pressure + cosh * flow,
                )
                flow = flow + s * air_ul * 1e-9 / 113e3 * pressure
            return pressure + 0.045 * _column(self.cannula_radius_mm / 1e3, s) * flow

        gain, to_flow = 1 / at_the_tip(1, s * 2e-15), at_the_tip(0, 1)
        opened = np.clip((time_s - self.opened_s) / 0.1, 0, 1)
        opened -= np.clip((time_s - self.release_s) / self.closing_s, 0, 1)
        # A real valve hides the pulse from the plateau. A source of flow has to cancel it.
        drive = opened * (self.bag - np.interp(self.release_s, time_s, pulse)) / (1 + self.valve_resistance)
        spectrum = gain * (np.fft.rfft(pulse) + to_flow / to_flow[0] * np.fft.rfft(drive))
        wave = np.fft.irfft(spectrum, len(pulse))
        held = np.clip((time_s - self.opened_s) / 0.03, 0, 1) * np.clip((self.release_s - time_s) / 0.1, 0, 1)
        spectrum = np.fft.rfft(wave + 0.85 * held * (np.interp(self.release_s, time_s, wave) - wave))
        if self.filter_hz:
            omega = 2 * np.pi * self.filter_hz
            design = (
                butter(2, omega, analog=True) if self.seed % 3 else bessel(2, omega, analog=True, norm="mag")
            )
            spectrum *= freqs(*design, s.imag)[1]
        wave = np.fft.irfft(spectrum, len(pulse))[: -FINE_HZ : FINE_HZ // self.rate_hz]
        return np.clip(wave + np.random.default_rng(self.seed).normal(0, self.noise, len(wave)), *self.rails)


def _column(radius, s):
    """The impedance of a metre of saline, with the first term of the boundary layer's friction."""
    area, friction = np.pi * radius**2, 8e-3 / (np.pi * radius**4)
    return s * 1000 / area + friction * np.sqrt(1 + s * radius**2 / 32e-6)


@dataclass(frozen=True)
class Outcome:
    """Errors are the mean absolute systolic error of the beats after the verdict, in mmHg."""

    test: FlushTest | None
    raw_error: float
    shown_error: float
    trusted: bool
    """Whether any epoch after the verdict was valid and free of doubt."""

    @property
    def harm(self):
        return self.shown_error - self.raw_error


def follow(measured, true, rate_hz, release_s):
    engine = BedEngine("rig", [LineSettings(name="ART")], rate_hz, examiner=examine)
    events = engine.feed(measured[:, None]) + engine.finish()
    tests, beats, trends = (
        [each for each in events if isinstance(each, kind)] for kind in (FlushTest, Beat, Trend)
    )
    return Outcome(
        next((test for test in tests if abs(test.time_s - release_s) < 0.25), None),
        *systolic_errors(beats, true, rate_hz, release_s + 7),
        any(trend.valid and not trend.doubt for trend in trends if trend.time_s > release_s + 7),
    )


def draw_trial(seed, number, *, kept_out):
    """A line, what it measures and the truth. Even numbers come from the simulator, odd ones do not."""
    random = np.random.default_rng((seed, number))
    line, pulse = _draw_line(random), _real_pulse(random, _good_stretches(kept_out))
    measured = line.transmitted(pulse) if number % 2 else line.simulated(pulse)
    return line, measured, pulse[:: FINE_HZ // line.rate_hz]


def _draw_line(random):
    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    opened_s, radius_mm = random.uniform(14, 15), random.uniform(0.6, 0.9)
    return DistributedLine(
        length_mm=random.uniform(1000, 2400),
        radius_mm=radius_mm,
        modulus_pa=spread(0.6e8, 6e8),
        cannula_radius_mm=random.uniform(0.24, 0.42),
        air_ul=spread(8, 300),
        position=random.uniform(0, 1),
        is_reservoir=bool(random.random() < 0.25),
        creep_share=random.uniform(0.1, 0.7),
        creep_s=spread(0.001, 0.008),
        rate_hz=int(random.choice([100, 125, 250, 500])),
        opened_s=opened_s,
        release_s=opened_s + random.uniform(0.4, 2),
        bag=random.uniform(270, 320),
        valve_resistance=random.uniform(0.08, 0.35),
        closing_s=spread(0.005, 0.05),
        filter_hz=[None, None, None, 12, 22, 40][random.integers(6)],
        rails=[(-1000, 1000), (-40, 360)][random.integers(2)],
        noise=random.uniform(0.1, 0.4),
        seed=int(random.integers(2**31)),
    )


@cache
def _good_stretches(kept_out):
    long = [each for each in stretches(kept_out=kept_out) if each.end_s - each.start_s > DURATION_S + 3]
    return [each for each in long if each.label == "good"]


def _real_pulse(random, good):
    while True:
        stretch = good[random.integers(len(good))]
        samples, rate_hz = stretch.read()
        first = int(random.uniform(stretch.start_s, stretch.end_s - DURATION_S - 2) * rate_hz)
        part = samples[first : first + round((DURATION_S + 2) * rate_hz)]
        if part.min() > 20 and part.max() < 200:
            up, down = Fraction(FINE_HZ, round(rate_hz)).as_integer_ratio()
            return resample_poly(part - part.mean(), up, down)[FINE_HZ:-FINE_HZ] + part.mean()
