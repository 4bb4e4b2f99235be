"""Seeded beds whose line, or whose patient, changes after two minutes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from monitord.config.simulation import (
    Bubble,
    Clear,
    Clot,
    Ectopy,
    Fibrillation,
    Flush,
    Pressure,
    Rate,
    SimulatedSource,
)
from monitord.simulation.bed import SimulatedBed
from monitord.simulation.vessel import Recorded
from tests.support.recordings import read_channel

CHANGE_S = 120
LINE_CHANGES = ("bubble", "clot", "bubble goes", "clot goes")
PATIENT_CHANGES = ("rate", "pressure", "rate and pressure", "fibrillation", "ectopy")
REAL_PULSES = (
    1003,
    1036,
    1077,
    1195,
    1284,
    1354,
    1683,
    1686,
    1807,
    1900,
    2203,
    2277,
    2397,
    2552,
    2639,
    2733,
    41180,
)


@dataclass(frozen=True)
class Case:
    kind: str
    settings: SimulatedSource
    change: tuple
    over_s: float
    tested: bool
    recorded: dict | None = None

    @property
    def pulse(self):
        return "real" if self.recorded else "synthetic"

    def measured(self, changed=True):
        bed = SimulatedBed(self.settings, recorded=self.recorded)
        for change in self.change if changed else ():
            bed.apply(change)
        return bed.advance(round((CHANGE_S + self.over_s + 90) * bed.rate_hz)).measured

    def costly_from_s(self, corrector):
        """When the change first moves shown systolic pressure by 5 mmHg, as a mean over 15 s. Or None."""
        step = round(1.5 * self.settings.rate_hz)
        peaks = []
        for changed in (True, False):
            shown = np.nan_to_num(self.measured(changed)[:, 0])
            if corrector:
                shown = lfilter(corrector.numerator, corrector.denominator, shown)
            peaks.append(shown[: len(shown) // step * step].reshape(-1, step).max(axis=1))
        cost = abs(np.convolve(peaks[0] - peaks[1], np.ones(10) / 10, "same"))
        if cost[-45:-5].mean() < 5:
            return None
        return 1.5 * int((cost >= 5).argmax()) if self.over_s else CHANGE_S


def _bed(seed, random):
    diastolic = random.uniform(50, 90)
    return {
        "kind": "simulated",
        "seed": seed,
        "rate_hz": (125, 250, 500)[seed % 3],
        "pulse": random.choice(["natural", "devasahayam", "patel"]),
        "heart_rate": random.uniform(50, 140),
        "diastolic": diastolic,
        "systolic": diastolic + random.uniform(35, 90),
        "natural_frequency_hz": random.uniform(9, 20),
        "damping": random.uniform(0.12, 0.45),
        "order": int(random.choice([2, 2, 3, 4])),
    }


def line_case(seed, recordings):
    """Half carry a real pulse, a quarter have never been tested, and half change gradually."""
    random = np.random.default_rng((1, seed))
    kind, tested = LINE_CHANGES[seed % 4], random.random() < 0.75
    over_s = float(random.choice([0, 0, 60, 240]))
    volume_ul, resistance = np.exp(random.uniform(np.log([20, 1.8]), np.log([800, 30])))
    script = [Flush(at_s=20)] if tested else []
    if kind == "bubble":
        change = Bubble(at_s=CHANGE_S, over_s=over_s, volume_ul=volume_ul)
    elif kind == "clot":
        change = Clot(at_s=CHANGE_S, over_s=over_s, resistance=resistance)
    elif kind == "bubble goes":
        script.append(Bubble(volume_ul=random.uniform(20, 120)))
        change = Bubble(at_s=CHANGE_S, over_s=over_s, volume_ul=0) if over_s else Clear(at_s=CHANGE_S)
    else:
        script.append(Clot(resistance=random.uniform(1.8, 5)))
        change = Clot(at_s=CHANGE_S, over_s=over_s, resistance=1)
    case = Case(kind, SimulatedSource(**_bed(seed, random), script=script), (change,), over_s, tested)
    if seed // 4 % 2:
        return case
    samples, rate_hz = read_channel(recordings / "challenge2014" / str(random.choice(REAL_PULSES)), "ART")
    start = round(random.uniform(0, 110) * rate_hz)
    return replace(case, recorded={"ART": Recorded(samples[start:], rate_hz)})


def patient_case(seed):
    random = np.random.default_rng((2, seed))
    kind, tested, bed = PATIENT_CHANGES[seed % 5], random.random() < 0.75, _bed(seed, random)
    when = {"at_s": CHANGE_S, "over_s": float(random.choice([0, 30, 180]))}
    diastolic = bed["diastolic"] * random.uniform(0.55, 1.4)
    pulse = (bed["systolic"] - bed["diastolic"]) * random.uniform(0.5, 1.5)
    rate = Rate(**when, heart_rate=random.uniform(50, 140))
    pressure = Pressure(**when, systolic=diastolic + pulse, diastolic=diastolic)
    change = {
        "rate": (rate,),
        "pressure": (pressure,),
        "rate and pressure": (rate, pressure),
        "fibrillation": (Fibrillation(at_s=CHANGE_S),),
        "ectopy": (Ectopy(at_s=CHANGE_S, share=random.choice([0.1, 0.3, 1])),),
    }[kind]
    settings = SimulatedSource(**bed, script=[Flush(at_s=20)] if tested else [])
    return Case(kind, settings, change, when["over_s"], tested)
