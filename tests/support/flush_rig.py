"""Flushes through a linear line, made without the project's simulator so that each checks the other."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.signal import bessel, bilinear_zpk, butter, sosfilt, sosfilt_zi, zpk2sos

from monitord.config.beds import LineSettings
from monitord.core.events.flushes import FlushTest
from monitord.core.events.vitals import Beat
from monitord.dsp.flush_test.examination import examine
from monitord.engine.bed import BedEngine

FINE_HZ = 3000


class Closing(StrEnum):
    LINEAR = "linear"
    COSINE = "cosine"
    EXPONENTIAL = "exponential"


@dataclass(frozen=True)
class Rig:
    frequency_hz: float = 12.0
    damping: float = 0.2
    rate_hz: int = 250
    flushes: tuple[tuple[float, float], ...] = ((11.0, 12.1),)
    """Each opening and release, in seconds."""
    bag: float = 300.0
    closing_s: float = 0.01
    closing: Closing = Closing.LINEAR
    momentum: float = 0.0
    """The speed of the column at release, over the step times the natural frequency. 0 is an ideal step."""
    plateau_pulse: float = 0.0
    """The share of the pulse that the plateau carries."""
    second_mode: tuple[float, float] | None = None
    filter_hz: float | None = None
    filter_order: int = 2
    bessel_filter: bool = False
    rails: tuple[float, float] = (-np.inf, np.inf)
    noise: float = 0.25
    seed: int = 0

    def measure(self, pulse):
        """What a monitor exports of `pulse`, which is sampled at `FINE_HZ`."""
        drive = self._valve(np.arange(len(pulse)) / FINE_HZ) * (
            self.bag - pulse + self.plateau_pulse * (pulse - pulse.mean())
        )
        kick = self.momentum * np.gradient(drive) * FINE_HZ / (2 * np.pi * self.frequency_hz)
        poles = self._poles()
        sections = zpk2sos(*bilinear_zpk([], poles, np.prod(-poles).real, FINE_HZ))
        fine, _ = sosfilt(sections, pulse + drive + kick, zi=sosfilt_zi(sections) * pulse[0])
        wave = np.interp(
            np.arange(len(fine) * self.rate_hz // FINE_HZ) * FINE_HZ / self.rate_hz,
            np.arange(len(fine)),
            fine,
        )
        return np.clip(wave + np.random.default_rng(self.seed).normal(0, self.noise, len(wave)), *self.rails)

    def _valve(self, time_s):
        return sum(self._edge(time_s - start) - self._edge(time_s - stop) for start, stop in self.flushes)

    def _edge(self, time_s):
        progress = np.maximum(time_s, 0) / max(self.closing_s, 1e-6)
        if self.closing is Closing.EXPONENTIAL:
            return 1 - np.exp(-4 * progress)
        progress = np.minimum(progress, 1)
        return progress if self.closing is Closing.LINEAR else (1 - np.cos(np.pi * progress)) / 2

    def _poles(self):
        modes = [(self.frequency_hz, self.damping), *filter(None, [self.second_mode])]
        poles = [2 * np.pi * hz * np.roots([1, 2 * damping, 1]) for hz, damping in modes]
        if self.filter_hz:
            shape = {"analog": True, "output": "zpk"} | ({"norm": "mag"} if self.bessel_filter else {})
            design = bessel if self.bessel_filter else butter
            poles.append(design(self.filter_order, 2 * np.pi * self.filter_hz, **shape)[1])
        return np.concatenate(poles).astype(complex)


def made_pulse(rate_per_min=75, systolic=120, diastolic=70, duration_s=30, irregularity=0.02, seed=0):
    """A brisk upstroke, a reflected and a dicrotic wave on a run-off, with breathing; at `FINE_HZ`."""
    time_s = np.arange(round(duration_s * FINE_HZ)) / FINE_HZ
    period_s = 60 / rate_per_min
    spread = np.random.default_rng(seed).uniform(-1, 1, int(2 * duration_s / period_s) + 8)
    since_s = time_s[: 3 * FINE_HZ] / min(1, period_s + 0.2) ** 0.5
    beat = (since_s / 0.1) ** 3 * np.exp(3 - 3 * since_s / 0.1)
    beat += 0.12 * np.exp(-(((since_s - 0.37) / 0.045) ** 2))
    beat += 0.55 * (1 - np.exp(-((since_s / 0.2) ** 3))) * np.exp(-since_s / 0.6)
    wave = np.zeros(len(time_s) + 6 * FINE_HZ)
    for onset_s in np.cumsum(period_s * (1 + irregularity * spread)):
        if onset_s < duration_s + 3:
            wave[round(onset_s * FINE_HZ) :][: len(beat)] += beat
    wave = wave[3 * FINE_HZ : -3 * FINE_HZ] * (1 + 0.03 * np.sin(2 * np.pi * time_s / 4.3))
    return diastolic + (systolic - diastolic) * (wave - wave.min()) / np.ptp(wave)


def run_engine(wave, rate_hz, **settings):
    """The flush tests and the beats that the bed engine makes of one line's samples."""
    engine = BedEngine("rig", [LineSettings(name="ART", **settings)], rate_hz, examiner=examine)
    events = engine.feed(np.asarray(wave, dtype=float)[:, None]) + engine.finish()
    return (
        [event for event in events if isinstance(event, FlushTest)],
        [event for event in events if isinstance(event, Beat)],
    )
