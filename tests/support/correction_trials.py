"""A known pulse through a known line, for judging correctors apart from the estimators."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import butter, freqs

from monitord.core.samples import History
from monitord.core.terms import LineKind
from monitord.dsp.catheter.reference_pulses import devasahayam_pulse
from monitord.dsp.correction.stream import CorrectedSignal
from monitord.dsp.quality.beat_tracker import BeatTracker

FINE_RATE_HZ = 2000
DURATION_S = 20


def reference_pulse(heart_rate=120, systolic=180, diastolic=90):
    return devasahayam_pulse(heart_rate, systolic, diastolic).at(
        np.arange(DURATION_S * FINE_RATE_HZ) / FINE_RATE_HZ
    )


def second_order(line):
    def response(frequencies_hz):
        ratio = frequencies_hz / line.natural_frequency_hz
        return 1 / (1 - ratio**2 + 2j * line.damping * ratio)

    return response


def butterworth(cutoff_hz, order=2):
    return lambda frequencies_hz: freqs(*butter(order, cutoff_hz, analog=True), frequencies_hz)[1]


@dataclass
class Trial:
    rate_hz: int
    measured: np.ndarray
    onsets: list
    truth: np.ndarray

    def signal(self, corrector):
        history = History(self.rate_hz)
        history.append(self.measured)
        signal = CorrectedSignal(history)
        signal.switch(corrector, 0)
        return signal

    def systolic_errors(self, corrector=None):
        """Each beat's peak as shown, less the peak of the continuous truth."""
        signal, step = self.signal(corrector), FINE_RATE_HZ // self.rate_hz
        errors = []
        for start, stop in pairwise(np.array(self.onsets) - round(0.06 * self.rate_hz)):
            corrected = signal.corrected(start, stop)
            shown = self.measured[start:stop] if corrected is None else corrected
            errors.append(shown.max() - self.truth[start * step : stop * step].max())
        return np.array(errors)

    def systolic_error(self, corrector=None):
        return float(np.abs(self.systolic_errors(corrector)).mean())


def run_trial(truth, responses, rate_hz, noise_mmhg=0.25, seed=0):
    """Pass `truth` (at `FINE_RATE_HZ`) through each analogue response, sample it and add noise."""
    spectrum = np.fft.rfft(truth)
    for response in responses:
        spectrum = spectrum * response(np.fft.rfftfreq(len(truth), 1 / FINE_RATE_HZ))
    measured = np.fft.irfft(spectrum, len(truth))[:: FINE_RATE_HZ // rate_hz]
    measured = measured + np.random.default_rng(seed).normal(0, noise_mmhg, len(measured))
    history = History(rate_hz)
    history.append(measured)
    cycles = BeatTracker(history, LineKind.ARTERIAL).find()
    onsets = [cycle.start for _, cycle in cycles if rate_hz < cycle.start < len(measured) - rate_hz]
    return Trial(rate_hz, measured, onsets, truth)
