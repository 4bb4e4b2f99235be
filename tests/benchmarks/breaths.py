"""End-expiratory pressure under any breathing: `simulated`, `grafted`, `development` or `kept-out`."""

import sys
from collections import Counter
from unittest.mock import patch

import numpy as np
import wfdb
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from monitord.config.simulation import Fibrillation, OwnBreathing
from monitord.core.terms import EPOCH_S
from monitord.dsp.respiration.breath_by_breath import Reading
from monitord.engine.trend.end_expiration import EndExpiration
from tests.support.grafted import breaths, chest, without_breaths
from tests.support.icu import icu_folder, is_kept_out
from tests.support.ventilated import analyse, analyse_beside, end_expiratory_errors, mean_at_rest, simulate

RATES = (8, 12, 18, 25, 35)
PATIENTS = ((70, 8), (95, 5), (120, 10))
"""Heart rate and swing."""
GRAFTED_RECORDS = ("p008249", "p021161", "p021559", "1003", "1033", "1077", "1807")
GRAFTS = {
    "ventilator": (["volume"], 0, lambda _: 1),
    "with sighs": (["pressure"], 0, lambda at_s: 2.5 if at_s % 40 < 4 else 1),
    "supported": (["supported"], 0.2, lambda _: 1),
    "mixed": (["own", "supported", "volume"], 0.2, lambda _: 1),
    "own, with apnoea": (["own"], 0.2, lambda at_s: not 80 < at_s < 110),
    "Cheyne-Stokes": (["own"], 0.2, lambda at_s: max(0, np.sin(at_s * np.pi / 30) + 0.4)),
    "forced": (["forced"], 0.2, lambda _: 1),
    "forced and steady": (["forced"], 0, lambda _: 1),
}
"""The kinds of breath, their unrest, and their depth at each time."""


def simulated():
    print(
        "| Breaths | Rate | Within 1 mmHg | Blank | Breath rate within 20% | Step of 8 mmHg in two breaths |"
    )
    random = np.random.default_rng(8)
    for pattern, rhythm in [(each, []) for each in ("spontaneous", "triggered", "mixed", "forced")] + [
        ("mixed", [Fibrillation()])
    ]:
        for rate in RATES:
            errors, rates, steps = [], [], []
            for heart_rate, swing in PATIENTS:
                script, truth = [OwnBreathing(pattern=pattern, rate=rate), *rhythm], mean_at_rest(heart_rate)
                seed = int(random.integers(1000, 10**6))
                stretch = simulate(
                    180, line={"swing_mmhg": swing}, heart_rate=heart_rate, seed=seed, script=script
                )
                trends = analyse(stretch.measured[:, 0]).epochs_in(20)
                errors += end_expiratory_errors(trends, truth).tolist()
                rates += [abs(trend.breath_rate / rate - 1) < 0.2 for trend in trends if trend.breath_rate]
                if pattern != "forced":
                    steps += [
                        is_step_shown(stretch, truth, rate, random.uniform(45, 55), by) for by in (8, -8)
                    ]
            shares = np.mean(np.abs(errors) < 1), np.mean(np.isnan(errors)), np.mean(rates or [0])
            figures = " | ".join(f"{share:.0%}" for share in shares)
            print(f"| {pattern}{', AF' * len(rhythm)} | {rate} | {figures} | {sum(steps)} of {len(steps)} |")


def is_step_shown(stretch, truth, rate, at_s, mmhg):
    """To within 1.5 mmHg, by the first epoch that ends two breaths after it or later."""
    due_s = EPOCH_S * np.ceil((at_s + 2 * 60 / rate) / EPOCH_S)
    pressure = (stretch.measured[:, 0] + mmhg * (stretch.time_s >= at_s))[stretch.time_s < due_s + 1]
    return bool(abs(end_expiratory_errors(analyse(pressure).trends[-1:], truth + mmhg)[0]) < 1.5)


def pulmonary_records(kept_out):
    for folder in ("mimic-pap", "challenge2014"):
        for header in sorted((icu_folder() / folder).glob("*.hea")):
            if is_kept_out(folder, header.stem) == kept_out and "PAP" in header.read_text():
                record = wfdb.rdrecord(str(header.with_suffix("")))
                names = [name[:3] for name in record.sig_name]
                yield header, dict(zip(names, record.p_signal.T, strict=True)), float(record.fs)


def grafted():
    """On the pulses of development patients whose own swing is small enough to be taken out cleanly."""
    random, errors = np.random.default_rng(7), {name: [] for name in GRAFTS}
    for header, signals, rate_hz in pulmonary_records(kept_out=False):
        if header.stem in GRAFTED_RECORDS:
            real = signals["PAP"][round(100 * rate_hz) : round(250 * rate_hz)]
            pulse, time_s = (
                without_breaths(real, rate_hz, analyse(real, rate_hz).beats),
                np.arange(len(real)) / rate_hz,
            )
            for name, (kinds, unrest, depth_at) in GRAFTS.items():
                each = breaths(kinds, random.uniform(10, 28), 0, 150, random, unrest)
                each = [
                    (at_s, length_s, depth * depth_at(at_s), kind) for at_s, length_s, depth, kind in each
                ]
                trends = analyse(28 + pulse + random.uniform(4, 10) * chest(time_s, each), rate_hz).epochs_in(
                    20
                )
                errors[name] += end_expiratory_errors([trend for trend in trends if trend.valid], 28).tolist()
    print("| Breaths | Valid epochs | Within 1 mmHg | Over 2 mmHg off | Blank |")
    for name, each in errors.items():
        shares = np.mean(np.abs(each) < 1), np.mean(np.abs(each) > 2), np.mean(np.isnan(each))
        print(f"| {name} | {len(each)} | {' | '.join(f'{share:.1%}' for share in shares)} |")


def run(signals, rate_hz):
    """The trends, and in each that has both, the harmonic fit before it is anchored less the rests' mean."""
    differences, complete = [], EndExpiration.complete

    def noting(self, trend, reading, fit):
        trend = complete(self, trend, reading, fit)
        if trend.ventilator_rate and isinstance(reading, Reading):
            differences.append(fit.level.mean + fit.guess.mean - reading.pressures.mean)
        return trend

    with patch.object(EndExpiration, "complete", noting):
        pressure = signals["PAP"]
        result = (
            analyse_beside(signals["ART"], pressure, rate_hz)
            if "ART" in signals
            else analyse(pressure, rate_hz)
        )
    return [trend for trend in result.trends if trend.valid], differences


def reference_rates(header, rate_hz):
    """Each minute's start and heart rate: the monitor's own, or that of the organisers' reference beats."""
    if (numbers := header.with_suffix(".monitor.csv")).exists():
        return [(row[0], row[4]) for row in np.loadtxt(numbers, delimiter=",", skiprows=1) if row[4] > 0]
    beats_s = wfdb.rdann(str(header.with_suffix("")), "atr").sample / rate_hz
    minutes = ((start, beats_s[(beats_s >= start) & (beats_s < start + 60)]) for start in range(0, 600, 60))
    return [(start, 60 / np.diff(each).mean()) for start, each in minutes if len(each) > 2]


def against_channel(signals, rate_hz, trends):
    """Each value less the mean pressure of one beat before the impedance began its last rise."""
    volume = uniform_filter1d(np.nan_to_num(signals["Res"]), round(0.6 * rate_hz))
    peaks, found = find_peaks(volume, prominence=1.2 * volume.std(), wlen=round(10 * rate_hz))
    starts = [
        peak - int((volume[peak:base:-1] < volume[peak] - 0.8 * height).argmax())
        for peak, base, height in zip(peaks, found["left_bases"], found["prominences"], strict=True)
    ]
    for trend in trends:
        within = [start for start in starts if 0 <= start / rate_hz - trend.time_s + 1 < EPOCH_S]
        if within and trend.end_expiratory:
            # The pressure moves some 0.4 s before the smoothed volume has risen by a fifth.
            stop = within[-1] - round(0.4 * rate_hz)
            yield (
                trend.end_expiratory.mean
                - signals["PAP"][stop - round(60 / trend.heart_rate * rate_hz) : stop].mean()
            )


def real(kept_out):
    print(
        "| Record | Valid | With a value | Methods within 1 mmHg | Minutes within 10% | Less the channel's |"
    )
    totals = Counter()
    for header, signals, rate_hz in pulmonary_records(kept_out):
        trends, differences = run(signals, rate_hz)
        minutes = [
            abs(np.median(rates) / reference - 1) < 0.1
            for start_s, reference in reference_rates(header, rate_hz)
            if (rates := [trend.heart_rate for trend in trends if 0 <= trend.time_s - start_s < 60])
        ]
        offsets = list(against_channel(signals, rate_hz, trends)) if "Res" in signals else []
        counts = Counter(
            valid=len(trends),
            value=sum(trend.end_expiratory is not None for trend in trends),
            both=len(differences),
            agree=sum(abs(each) < 1 for each in differences),
            minutes=len(minutes),
            right=int(sum(minutes)),
            over_150=sum(trend.heart_rate > 150 for trend in trends),
            mean_under_diastolic=sum(trend.shown.mean <= trend.shown.diastolic for trend in trends),
        )
        totals.update(counts)
        totals.update(str(trend.end_expiratory_method or trend.end_expiratory_reason) for trend in trends)
        row = "{valid} | {value} | {agree} of {both} | {right} of {minutes}".format_map(counts)
        print(f"| {header.stem} | {row} | {f'{np.nanmedian(offsets):+.1f} mmHg' if offsets else ''} |")
    print(dict(totals))


if __name__ == "__main__":
    parts = {
        "simulated": simulated,
        "grafted": grafted,
        "development": lambda: real(kept_out=False),
        "kept-out": lambda: real(kept_out=True),
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
