"""How often a trusted epoch's rate is 30% or more above the ECG's, on the arterial lines of the ICU records.

The ECG's beats are the organisers' reference where a record has one, and else those of wfdb's XQRS on the
first lead. Such a lead is unreadable in an epoch, which is then not scored, unless a plain detector of
slopes finds the same beats: two detectors seldom make the same mistakes. The figures are for the patients
who were kept out of all tuning; `--tuning` gives those of the others, with the worst records.
"""

import argparse
from collections import Counter

import numpy as np
import wfdb
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import butter, find_peaks, sosfiltfilt
from wfdb.processing import xqrs_detect

from monitord.core.events.vitals import Trend
from monitord.core.terms import EPOCH_S
from tests.benchmarks.trust import FROM_S, events_of
from tests.support.icu import icu_folder, stretches

TOO_FAST = 1.3
LEAD_S = 1.5
"""An epoch's first beat may have begun this long before it."""
SAME_BEAT_S = 0.15
LEADS = ("I", "II", "III", "V", "aVR", "aVL", "aVF", "MCL")


def steep_slopes_s(ecg, rate_hz):
    """Peaks of the slope in the QRS band that reach 30% of the highest within a second."""
    band = sosfiltfilt(butter(2, (8, 25), "bandpass", fs=rate_hz, output="sos"), ecg)
    slope = uniform_filter1d(np.abs(np.gradient(band)), round(0.1 * rate_hz))
    least = 0.3 * maximum_filter1d(slope, round(2 * rate_hz))
    return find_peaks(slope, height=least, distance=round(0.22 * rate_hz))[0] / rate_hz


def ecg_beats_s(folder, record):
    """The times of the beats by two witnesses, which are one and the same where there is a reference."""
    path = icu_folder() / folder / record
    signals = wfdb.rdrecord(str(path))
    if path.with_suffix(".atr").exists():
        reference_s = wfdb.rdann(str(path), "atr").sample / signals.fs
        return reference_s, reference_s
    leads = [index for index, name in enumerate(signals.sig_name) if name in LEADS]
    ecg = np.nan_to_num(signals.p_signal[:, leads[0]]) if leads else np.zeros(1)
    if not np.ptp(ecg):
        return np.empty(0), np.empty(0)
    return xqrs_detect(ecg, signals.fs, verbose=False) / signals.fs, steep_slopes_s(ecg, signals.fs)


def ecg_rate(witnesses, start_s):
    """Beats a minute around an epoch, or None if the ECG is unreadable there."""
    spans = [each[(each >= start_s - LEAD_S) & (each < start_s + EPOCH_S)] for each in witnesses]
    for beats_s, others_s in zip(spans, reversed(witnesses), strict=True):
        if len(beats_s) < 2 or not len(others_s):
            return None
        if np.abs(beats_s[:, None] - others_s).min(axis=1).max() > SAME_BEAT_S:
            return None
    return 60 / np.diff(spans[0]).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true")
    tuning = parser.parse_args().tuning
    scored, unreadable, too_fast = 0, 0, Counter()
    for line in {stretch[:3]: stretch for stretch in stretches(kept_out=not tuning)}.values():
        witnesses = ecg_beats_s(line.folder, line.record)
        for trend in events_of(line):
            if isinstance(trend, Trend) and trend.time_s >= FROM_S and trend.valid and not trend.doubtful:
                rate = ecg_rate(witnesses, trend.time_s)
                scored += rate is not None
                unreadable += rate is None
                if rate and trend.heart_rate >= TOO_FAST * rate:
                    too_fast[line.record] += 1
    worst = ", ".join(f"{name} {epochs}" for name, epochs in too_fast.most_common(15 * tuning))
    print(
        f"too fast: {too_fast.total()} of {scored} trusted epochs, {too_fast.total() / scored:.2%}  {worst}"
    )
    print(f"not scored, for an unreadable ECG: {unreadable}")


if __name__ == "__main__":
    main()
