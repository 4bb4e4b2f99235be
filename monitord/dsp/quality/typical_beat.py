"""Describes a few beats in a row by numbers that do not depend on the sampling rate.

The beats are cut off above the band in which lines ring, aligned on their upstrokes, scaled to one height
and averaged. That typical beat is described by its size, its outline, its steepest slopes and sharpest
bends, what it would be with a damped line's lag undone, and the spectrum of its second difference, in which a
line's resonance stands out as a peak and its damping as a steep fall. The heart rate and the level of the
pressure are left out: they tell the patient, not the line. Any change here needs a refit:
`python -m tests.benchmarks.screen_fit`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.fft import irfft, rfft

from monitord.core.filters import fast_length
from monitord.core.samples import Samples, highest, lowest

_PASSED_HZ, _STOPPED_HZ = 20.0, 35.0
"""Judged: a faster line hardly distorts a pulse, and mains hum must stay out."""
_FINE_RATE_HZ = 200.0
"""At least. Ten points to a period of the passed band, so that straight lines between them do no harm."""
_UPSTROKE_S = 0.2
"""After an onset, in which the steepest rise is sought. Judged: longer reaches the dicrotic wave."""
_STEP_S = 0.0125
_RISE = 10
"""The step of the steepest rise."""
_TIMES_S = (np.arange(56) - _RISE) * _STEP_S
"""The foot, systole, the notch and the start of diastole."""
_PEAK, _AFTER_PEAK, _AFTER_NOTCH = _RISE + 3, _RISE + 7, _RISE + 36
"""A sharp beat turns over between the first two steps."""
_LAGS = np.array([[2.0], [5.0]])
"""Steps. Judged: a line that lags by 25 ms begins to cut a sharp peak, and by 60 ms cuts any."""
_LEAST_HEIGHT_MMHG = 1.0
_NOISE, _PHASE_NOISE = 0.003, 3e-4
"""Of the beat's height, and of its square: about what a monitor's noise leaves, which says nothing."""


def _transform() -> Samples:
    """From the bends to the spectrum of the whole beat, then those of its foot, its peak and its notch."""
    times_s = _TIMES_S[1:-1]
    rows = [(np.interp(times_s, (-0.0875, -0.0375, 0.225, 0.475), (0, 1, 1, 0)), _FREQUENCIES_HZ)]
    for start_s, stop_s in ((-0.125, 0.02), (-0.02, 0.2), (0.12, 0.42)):
        taper = np.sin(np.pi * np.clip((times_s - start_s) / (stop_s - start_s), 0, 1))
        rows.append((taper, np.arange(4.0, 25.0, 4.0)))
    return np.vstack([taper * np.exp(-2j * np.pi * np.outer(each_hz, times_s)) for taper, each_hz in rows])


_FREQUENCIES_HZ = np.arange(2.0, 25.0, 1.5)
_TRANSFORM = _transform()
PHASE_INPUTS = 2 * (len(_FREQUENCIES_HZ) - 1)
"""So many inputs, the last, describe the phase of the spectrum."""


class Pulse(NamedTuple):
    """One heartbeat as measured. Only a `sound` one shapes the typical beat; the others fill the time."""

    wave: Samples
    diastolic: float
    height: float
    mean: float
    sound: bool


def describe(pulses: Sequence[Pulse], rate_hz: float) -> Samples:
    """The inputs of the fitted model. At least one of the pulses must be sound, and none may have a gap."""
    fine, fine_rate_hz = _band_limited(np.concatenate([each.wave for each in pulses]), rate_hz)
    rows, start = [], 0.0
    for each in pulses:
        length = len(each.wave) * fine_rate_hz / rate_hz
        if each.sound:
            rows.append((start, start + length, each.mean))
        start += length
    starts, stops, means = np.array(rows).T[:, :, None]
    at = np.minimum(_upstrokes(fine, starts, fine_rate_hz) + _TIMES_S * fine_rate_hz, stops)
    beats = np.interp(at, np.arange(len(fine)), fine)
    feet = beats[:, :_RISE].min(axis=1, keepdims=True)
    heights = np.maximum(beats.max(axis=1, keepdims=True) - feet, _LEAST_HEIGHT_MMHG)
    typical = _middle(np.hstack(((beats - feet) / heights, np.log(heights), (means - feet) / heights)))
    outline, size = typical[: len(_TIMES_S)], typical[len(_TIMES_S) :]
    slope = outline[1:] - outline[:-1]
    bend = slope[1:] - slope[:-1]
    form = outline[2:-6:3], _landmarks(outline, slope, bend), *_unlagged(outline, slope)
    return np.concatenate((size, *form, *_spectrum(bend)))


def _landmarks(outline: Samples, slope: Samples, bend: Samples) -> Samples:
    rebound = np.maximum(slope[_AFTER_PEAK:_AFTER_NOTCH], 0)
    top = highest(outline)
    measures = (
        highest(slope),
        -lowest(slope),
        highest(bend[:_PEAK]),
        -lowest(bend[_RISE - 2 : _AFTER_PEAK + 1]),
        highest(bend[_PEAK:_AFTER_NOTCH]),
        highest(rebound),
        rebound.sum(),
        np.abs(bend[_AFTER_PEAK:_AFTER_NOTCH]).sum(),
        outline.argmax(),
        np.count_nonzero(outline > 0.9 * top),
        np.count_nonzero(outline > 0.5 * top),
    )
    return np.asarray(np.log(np.maximum(np.array(measures), 0) + _NOISE))


def _unlagged(outline: Samples, slope: Samples) -> tuple[Samples, ...]:
    """Undoing a lag turns a damped beat into an ordinary one, and an undamped beat into a caricature."""
    beats = outline[:-1] + (_LAGS + 0.5) * slope
    tops = np.maximum(beats.max(axis=1), _NOISE)
    falls = np.maximum((beats[:, :-1] - beats[:, 1:]).max(axis=1), 0)
    return (
        np.log(tops),
        beats[:, _PEAK + 1 : _AFTER_NOTCH].min(axis=1),
        beats[:, :_AFTER_NOTCH].sum(axis=1) / tops,
        np.log(falls / tops + _NOISE),
        (beats > tops[:, None] / 2).sum(axis=1),
    )


def _spectrum(bend: Samples) -> tuple[Samples, Samples, Samples]:
    """Its heights, and how its phase turns from each frequency to the next: fast at a resonance."""
    spectra = _TRANSFORM @ bend
    whole = spectra[: len(_FREQUENCIES_HZ)]
    turns = whole[1:] * whole[:-1].conj()
    turns /= np.abs(turns) + _PHASE_NOISE
    return np.log(np.abs(spectra) + _NOISE), turns.real, turns.imag


def _band_limited(wave: Samples, rate_hz: float) -> tuple[Samples, float]:
    """And its new rate. Both ends of a run of cycles are feet, so they join with hardly a step."""
    size = fast_length(len(wave))
    fine_size = fast_length(math.ceil(size * _FINE_RATE_HZ / rate_hz))
    kept = int(_STOPPED_HZ * size / rate_hz)
    gains = np.minimum(1.0, (_STOPPED_HZ - np.arange(kept) * (rate_hz / size)) / (_STOPPED_HZ - _PASSED_HZ))
    spectrum = rfft(wave - wave[-1], size)[:kept] * gains
    return irfft(spectrum, fine_size) * (fine_size / size) + wave[-1], rate_hz * fine_size / size


def _upstrokes(fine: Samples, starts: Samples, rate_hz: float) -> Samples:
    """Where each beat rises most steeply, to a fraction of a sample: the centre of its rises, cubed."""
    at = starts.astype(int) + np.arange(round(_UPSTROKE_S * rate_hz))
    early = fine.take(at, mode="clip")
    rises = np.maximum(early[:, 1:] - early[:, :-1], 1e-6)
    weights = rises * rises * rises
    return np.asarray((weights * at[:, 1:]).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True))


def _middle(rows: Samples) -> Samples:
    """The mean of each column's middle half: smoother than a median, and as deaf to an ectopic beat."""
    outer = len(rows) // 4
    return np.asarray(np.sort(rows, axis=0)[outer : len(rows) - outer].sum(axis=0) / (len(rows) - 2 * outer))
