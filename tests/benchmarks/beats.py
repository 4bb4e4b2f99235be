"""Beat detection on 19 ICU records of the PhysioNet/CinC Challenge 2014, beside its peers.

The channel is ART. In each record the median delay from the preceding reference beat is subtracted, the
first 10 s are dropped, and beats are matched one to one within 150 ms. Where the reference shifts, a well-
timed beat counts as both a miss and a false beat, which alone caps F1 at 96.6.
"""

from collections import Counter
from importlib.metadata import PackageNotFoundError, version

import numpy as np
import wfdb

from monitord.config.beds import LineSettings
from monitord.core.events.vitals import Beat
from monitord.dsp.flush_test.examination import examine
from monitord.engine.bed import BedEngine
from tests.support.recordings import read_channel, recordings_folder

RECORDS = (1003, 1022, 1036, 1077, 1195, 1284, 1354, 1683, 1686, 1807)
RECORDS += (1900, 2063, 2203, 2277, 2397, 2552, 2639, 2733, 41180)
SHIFTING_REFERENCE = (1683, 1807, 2063, 2733)
"""For stretches of these records the reference marks move by about 0.2 s against a steady pulse."""


def monitord_onsets(pressure, rate_hz):
    engine = BedEngine("bench", [LineSettings(name="ART")], rate_hz, examiner=examine)
    events = engine.feed(pressure[:, None]) + engine.finish()
    return np.array([event.time_s for event in events if isinstance(event, Beat)])


def monitord_peaks(pressure, rate_hz):
    starts = np.round(monitord_onsets(pressure, rate_hz) * rate_hz).astype(int)
    return (
        np.array([start + pressure[start : start + round(0.3 * rate_hz)].argmax() for start in starts])
        / rate_hz
    )


def neurokit_peaks(pressure, rate_hz):
    import neurokit2

    cleaned = neurokit2.ppg_clean(pressure, sampling_rate=rate_hz)
    return neurokit2.ppg_findpeaks(cleaned, sampling_rate=rate_hz)["PPG_Peaks"] / rate_hz


def biosppy_onsets(pressure, rate_hz):
    from biosppy.signals import abp

    return abp.abp(pressure, rate_hz, show=False)["onsets"] / rate_hz


def count_matches(found_s, reference_s, window_s):
    preceding = np.searchsorted(reference_s, found_s, side="right") - 1
    found_s = found_s - np.median((found_s - reference_s[preceding])[preceding >= 0])
    found_s, reference_s = found_s[found_s >= 10], reference_s[reference_s >= 10]
    matched = found = reference = 0
    while found < len(found_s) and reference < len(reference_s):
        lead_s = found_s[found] - reference_s[reference]
        matched += abs(lead_s) <= window_s
        found += lead_s <= window_s
        reference += lead_s >= -window_s
    return Counter(matched=int(matched), found=len(found_s), reference=len(reference_s))


def f1(counts):
    return 200 * counts["matched"] / (counts["found"] + counts["reference"])


def detectors():
    yield "monitord, onsets", monitord_onsets
    yield "monitord, the same beats timed at their peaks", monitord_peaks
    for package, timed_at, detector in (
        ("neurokit2", "peaks", neurokit_peaks),
        ("biosppy", "onsets", biosppy_onsets),
    ):
        try:
            yield f"{package} {version(package)}, {timed_at}", detector
        except PackageNotFoundError:
            print(f"{package} is not installed; the `peers` extra has it")


def main():
    folder = recordings_folder() / "challenge2014"
    print("| Detector | Sensitivity | Predictivity | F1 | F1, steady | F1 at 250 ms | 150-250 ms off |")
    for name, detector in detectors():
        strict, steady, wide = Counter(), Counter(), Counter()
        for record in RECORDS:
            pressure, rate_hz = read_channel(folder / str(record), "ART")
            reference_s = wfdb.rdann(str(folder / str(record)), "atr").sample / rate_hz
            found_s = detector(pressure, rate_hz)
            counts = count_matches(found_s, reference_s, 0.15)
            strict += counts
            steady += Counter() if record in SHIFTING_REFERENCE else counts
            wide += count_matches(found_s, reference_s, 0.25)
        shares = [100 * strict["matched"] / strict[total] for total in ("reference", "found")]
        figures = " | ".join(f"{figure:.2f}" for figure in (*shares, f1(strict), f1(steady), f1(wide)))
        print(f"| {name} | {figures} | {wide['matched'] - strict['matched']} |")


if __name__ == "__main__":
    main()
