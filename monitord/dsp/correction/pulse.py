"""Estimates the true systolic peaks behind some seconds of measured pressure.

The spectrum of the stretch is cleared of noise and divided by the response of a supposed line. This uses
later samples as well as earlier ones, so it cannot run live, but it is a yardstick that owes nothing to any
corrector. The same beats can be passed through a corrector for comparison.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from monitord.core.filters import StreamFilter, fast_length
from monitord.core.samples import Samples
from monitord.core.terms import Corrector
from monitord.dsp.correction.chain import Chain
from monitord.dsp.correction.filters import delay_in_samples
from monitord.dsp.quality.clipping import is_clipped

_BEAT_S = (0.2, 2.6)
"""From 300 down to 23 a minute, the range of the beat tracker."""
_MARGIN_S = 0.15
"""Signal needed around a beat, for a filter to settle: the longest delay of a corrector."""
_EARLY_S = 0.04
"""Beats are cut this much earlier, as the true pulse leads. Judged: about a line's and a filter's delay."""
_BAND_HZ = 45.0
"""Nothing above is pulse, so noise is measured there. Judged: over 20 harmonics at 120/min, under mains."""
_SHARP_HZ = 12.0
"""The cut-off of the slowest monitor filter: a pulse that has passed one keeps little above it."""
_FINE_HZ = 0.6
"""Smoothing that keeps harmonics apart, since they lie 0.6 Hz apart even at 36 a minute."""
_COARSE_HZ = 6.0
"""Smoothing that leaves only their envelope, since it spans two harmonics even at 180 a minute."""
_NOISE_BAND_HZ = 12.0
"""Half the width of the band for the noise. Judged: narrower is swayed by hum, wider takes in pulse."""
_ALLOWED_RISE = 1.5
"""Envelope's power over its least at a lower frequency. Judged: less dulls peaks, more restores hum."""
_NOISE_MARGIN = 2
"""Power under this multiple of the noise is dropped. Judged: less amplifies noise, more loses harmonics."""


class MeasuredPulse:
    def __init__(self, samples: Samples, onsets: Sequence[int], rate_hz: float) -> None:
        """`onsets` index `samples`. NaN marks whatever is not the patient's pulse."""
        self._rate_hz = rate_hz
        self.beats = _whole_beats(samples, onsets, rate_hz)
        known = np.flatnonzero(np.isfinite(samples))
        self._wave = np.interp(np.arange(len(samples)), known, samples[known]) if self.beats else samples

    def systolic(self, corrector: Corrector | None = None) -> Samples:
        """Each beat's peak as measured, or as this corrector would show it."""
        if corrector is None:
            return self._peaks(self._wave)
        corrected = StreamFilter(corrector.numerator, corrector.denominator).apply(self._wave)
        return self._peaks(corrected[delay_in_samples(corrector, self._rate_hz) :])

    def true_systolic(self, chain: Chain) -> Samples:
        """Each beat's peak before `chain`, recovered with hindsight.

        Only what stands out of the noise is restored, harmonic by harmonic. A real pulse's spectrum
        falls with frequency, so where the restored one rises again it is held down: that is hum, or
        a second resonance which the chain does not describe.
        """
        frequencies_hz, spectrum = self._spectrum
        restored = spectrum / chain.response(frequencies_hz)
        coarse = _smoothed_power(restored, frequencies_hz, _COARSE_HZ)
        restored *= np.sqrt(np.minimum(1, _ALLOWED_RISE * np.minimum.accumulate(coarse) / coarse))
        return self._peaks(np.fft.irfft(restored) + self._wave.mean())

    def sharpness(self, chain: Chain) -> float:
        """The share of a typical beat's RMS that lies above 12 Hz before `chain`."""
        frequencies_hz, spectrum = self._spectrum
        restored = spectrum / chain.response(frequencies_hz)
        whole, sharp = np.fft.irfft(restored), np.fft.irfft(restored * (frequencies_hz > _SHARP_HZ))
        return float(np.median([sharp[beat].std() / (whole[beat].std() or 1) for beat in self.beats]))

    @cached_property
    def _spectrum(self) -> tuple[Samples, NDArray[np.complex128]]:
        """Of the wave less its mean and its noise, with its end led back to its start."""
        size = 2 * fast_length(round((len(self._wave) + self._rate_hz) / 2))
        bridge = np.linspace(self._wave[-1], self._wave[0], size - len(self._wave))
        spectrum = np.fft.rfft(np.concatenate((self._wave, bridge)) - self._wave.mean())
        frequencies_hz = np.fft.rfftfreq(size, 1 / self._rate_hz).astype(float)
        return frequencies_hz, spectrum * _share_of_signal(spectrum, frequencies_hz)

    def _peaks(self, wave: Samples) -> Samples:
        return np.array([wave[beat].max() for beat in self.beats])


def _whole_beats(samples: Samples, onsets: Sequence[int], rate_hz: float) -> list[slice]:
    margin, early = round(_MARGIN_S * rate_hz), round(_EARLY_S * rate_hz)
    return [
        slice(start - early, stop - margin)
        for start, stop in pairwise(onsets)
        if _BEAT_S[0] <= (stop - start) / rate_hz <= _BEAT_S[1]
        and margin <= start
        and stop <= len(samples)
        and np.isfinite(samples[start - margin : stop]).all()
        and not is_clipped(samples[start:stop])
    ]


def _share_of_signal(spectrum: NDArray[np.complex128], frequencies_hz: Samples) -> Samples:
    power = _smoothed_power(spectrum, frequencies_hz, _FINE_HZ)
    noisy = np.abs(frequencies_hz - min(frequencies_hz[-1], _BAND_HZ + _NOISE_BAND_HZ)) < _NOISE_BAND_HZ
    noise = np.median(power[noisy])
    return np.where(frequencies_hz < _BAND_HZ, np.maximum(0, 1 - (_NOISE_MARGIN * noise / power) ** 2), 0)


def _smoothed_power(spectrum: NDArray[np.complex128], frequencies_hz: Samples, width_hz: float) -> Samples:
    width = max(3, round(width_hz / frequencies_hz[1]))
    mirrored = np.pad(np.abs(spectrum) ** 2, (width // 2, (width - 1) // 2), mode="symmetric")
    power = np.convolve(mirrored, np.full(width, 1 / width), mode="valid")
    return np.asarray(np.maximum(power, 1e-12), dtype=float)
