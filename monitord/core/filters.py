"""Linear filters for the stages that run on every recording.

Importing `scipy.signal` brings in most of scipy, and takes longer than analysing half an hour. So its filter
loop is loaded alone, and the few design formulas that are always needed stand here. The tests hold each to
scipy's own.
"""

import math
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from itertools import count
from pathlib import Path
from typing import cast

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from monitord.core.samples import Samples

Coefficients = tuple[Samples, Samples]
"""A filter's numerator and denominator."""
Roots = NDArray[np.complex128]
_Loop = Callable[[Samples, Samples, Samples, int, Samples], tuple[Samples, Samples]]


def _load_loop(folder: Path) -> _Loop:
    """What `scipy.signal.lfilter` calls. It is private, so where a release has moved it, `lfilter` serves."""
    try:
        spec = PathFinder.find_spec("_sigtools", [str(folder)])
        if spec and spec.loader:
            spec.loader.exec_module(module := module_from_spec(spec))
            loop: _Loop = module._linear_filter
            output, state = loop(np.ones(1), np.array([1.0, -0.5]), np.ones(2), -1, np.ones(1))
            if [*output, *state] == [2, 2, 1]:
                return loop
    except (ImportError, AttributeError, TypeError, ValueError):
        pass
    return cast(_Loop, scipy.signal.lfilter)


_loop = _load_loop(Path(scipy.__file__).with_name("signal"))


def _as_recursive(numerator: ArrayLike, denominator: ArrayLike) -> Coefficients:
    """Of one length, and two at least: `lfilter` convolves if there is one term, which rounds by block."""
    both = np.zeros((2, max(2, np.size(numerator), np.size(denominator))))
    both[0, : np.size(numerator)], both[1, : np.size(denominator)] = numerator, denominator
    return both[0], both[1]


def filtered(numerator: ArrayLike, denominator: ArrayLike, wave: Samples) -> Samples:
    """As `scipy.signal.lfilter`, from rest."""
    numerator, denominator = _as_recursive(numerator, denominator)
    return _loop(numerator, denominator, wave, -1, np.zeros(len(numerator) - 1))[0]


def gains_at(numerator: ArrayLike, denominator: ArrayLike, frequencies_hz: Samples, rate_hz: float) -> Roots:
    """As `scipy.signal.freqz`."""
    delay = np.exp(-2j * math.pi * frequencies_hz / rate_hz)
    above, below = (np.polyval(np.asarray(each, float)[::-1], delay) for each in (numerator, denominator))
    return np.asarray(above / below, complex)


def butterworth_poles(order: int, cutoff_hz: float) -> Roots:
    """Of the analogue low-pass, in rad/s."""
    angles = np.arange(1 - order, order, 2) * math.pi / (2 * order)
    return np.asarray(-2 * math.pi * cutoff_hz * np.exp(1j * angles), complex)


def with_unit_gain(coefficients: Coefficients) -> Coefficients:
    numerator, denominator = coefficients
    return numerator * math.fsum(denominator) / math.fsum(numerator), denominator


def prewarped_bilinear(zeros: ArrayLike, poles: ArrayLike, rate_hz: float, at_hz: float) -> Coefficients:
    """The digital twin of an analogue filter with unit gain at DC, exact at `at_hz` (Habets 5.3.1)."""
    warp = 2 * math.pi * at_hz / math.tan(math.pi * at_hz / rate_hz)
    above, below = ((warp + np.asarray(roots)) / (warp - np.asarray(roots)) for roots in (zeros, poles))
    above = np.append(above, -np.ones(len(below) - len(above)))
    return with_unit_gain((np.poly(above).real.astype(float), np.poly(below).real.astype(float)))


def butterworth(order: int, cutoff_hz: float, rate_hz: float) -> Coefficients:
    """The digital low-pass, as `scipy.signal.butter`."""
    return prewarped_bilinear((), butterworth_poles(order, cutoff_hz), rate_hz, cutoff_hz)


def toeplitz(column: Samples) -> Samples:
    """The symmetric matrix of an autocorrelation."""
    places = np.arange(len(column))
    return np.asarray(column[abs(places[:, None] - places)])


@cache
def fast_length(least: int) -> int:
    """For a real FFT, as `scipy.fft.next_fast_len`: the first with no prime factor over 5."""
    return next(length for length in count(least) if pow(30, 64, length) == 0)


def _hold_through_gaps(block: Samples, previous: float) -> Samples:
    """Repeat the last number through each NaN, so that a gap cannot poison a filter's state."""
    source = np.maximum.accumulate(np.where(np.isnan(block), 0, np.arange(1, len(block) + 1)))
    return np.concatenate(([previous], block))[source]


class StreamFilter:
    """A recursive filter whose output is the same, to the bit, however its input is cut into blocks.

    It starts as if its first number had always been there, and gives NaN for NaN.
    """

    def __init__(self, numerator: ArrayLike, denominator: ArrayLike) -> None:
        self._numerator, self._denominator = _as_recursive(numerator, denominator)
        self._state: Samples | None = None
        self._last = 0.0

    def apply(self, block: Samples) -> Samples:
        if not len(block):
            return block
        if self._state is not None and not math.isnan(block.sum()):
            return self._run(block, self._state)
        missing = np.isnan(block)
        output = np.full(len(block), np.nan)
        first = 0
        if self._state is None:
            if missing.all():
                return output
            first = int(missing.argmin())
            self._state = self._steady_state() * block[first]
        output[first:] = self._run(_hold_through_gaps(block[first:], self._last), self._state)
        output[missing] = np.nan
        return output

    def _steady_state(self) -> Samples:
        """After an input of 1 for ever."""
        gain = self._numerator.sum() / self._denominator.sum()
        rest = (self._numerator - gain * self._denominator)[:0:-1]
        return np.asarray(np.cumsum(rest)[::-1] / self._denominator[0])

    def _run(self, block: Samples, state: Samples) -> Samples:
        output, self._state = _loop(self._numerator, self._denominator, block, -1, state)
        self._last = block.item(-1)
        return output
