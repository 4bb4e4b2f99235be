"""Finds the change of the line that best explains the difference between two pulses.

A new line multiplies the pulse's spectrum by the ratio of two responses, in magnitude and in phase. A
patient's own changes seldom have that form. The ratios for many bubbles, clots and lags are tabled, and the
earlier pulse is tried through them. Size and timing are left free, as they are the patient's.

The tables' ranges and steps are judged: coarser ones leave real changes unexplained, and wider ones explain
more of the patient's own.
"""

from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from monitord.core.samples import Samples
from monitord.core.terms import LineParameters
from monitord.dsp.catheter.model import characteristic_polynomial
from monitord.dsp.drift.harmonics import Harmonics
from monitord.dsp.drift.pulse import FREQUENCIES_HZ, S, Spectrum

_BUBBLES = (1, 1.07, 1.15, 1.25, 1.4, 1.6, 1.9, 2.3, 2.9, 3.7)
"""Air divides the natural frequency, and multiplies the damping, by the same factor."""
_CLOTS = (1, 1.25, 1.6, 2, 2.7, 3.8, 5.5, 8, 12, 20, 35)
"""A narrowing multiplies the damping alone."""
_LAGS_S = (0, 0.008, 0.012, 0.018, 0.027, 0.04, 0.06, 0.09, 0.14, 0.2, 0.3, 0.5)
"""A narrow tip in front of soft tubing adds a first-order lag."""
_USUAL_FREQUENCIES_HZ = (8, 10, 12.5, 16, 20)
"""Clean lines to start from. Devasahayam et al. compute 10 to 20 Hz for usual ones; 8 is a margin."""
_USUAL_DAMPINGS = (0.15, 0.28, 0.45)
"""Their dampings, from one that rings to one that is well damped."""
_LEAST_DAMPING = 0.06
"""No line improves beyond this, which is what config/components.toml gives for usual air-free parts."""
_SHORTLIST = 32
"""Changes that get the full comparison. Judged: fewer may lose the right one, more cost time."""


class LineChangeFit(NamedTuple):
    ratio: Spectrum
    """The new line's response over the old one's."""
    size: float
    """The factor by which the patient's own pulse has grown."""
    mismatch: float


class _Table:
    def __init__(self, ratios: Spectrum) -> None:
        self.ratios = ratios
        self._gains = np.asfortranarray(abs(ratios) * FREQUENCIES_HZ, np.float32)
        self._powers = np.asfortranarray(abs(ratios) ** 2 * FREQUENCIES_HZ, np.float32)

    def likeness(self, before: Spectrum, after: Spectrum) -> Samples:
        old, new = (abs(spectrum).astype(np.float32) for spectrum in (before, after))
        return np.asarray(np.square(self._gains @ (old * new)) / (self._powers @ (old * old) + 1e-9))


class LineChanges:
    """What bubbles and clots, coming or going, would do to any usual line and to the one last tested."""

    def __init__(self, tested: LineParameters | None) -> None:
        # The usual table is half a megabyte, so every line shares it.
        self._usual = _usual_changes()
        self._own = _Table(_changes_of(tested) if tested else self._usual.ratios[:0])

    def explain(self, before: Spectrum, after: Spectrum, harmonics: Harmonics) -> LineChangeFit:
        """Magnitudes, which need no search for the delay, make a shortlist; phases then decide."""
        own, usual = self._own.ratios, self._usual.ratios
        likeness = np.concatenate([table.likeness(before, after) for table in (self._own, self._usual)])
        rows = np.argpartition(likeness, -_SHORTLIST)[-_SHORTLIST:]
        ratios = np.vstack((own[rows[rows < len(own)]], usual[rows[rows >= len(own)] - len(own)]))
        left, sizes = harmonics.mismatches(ratios * before, after)
        best = left.argmin()
        return LineChangeFit(ratios[best], float(sizes[best]), float(left[best]))


def _slowness(frequency_hz: float, damping: float) -> Spectrum:
    second, first, _ = characteristic_polynomial(LineParameters(frequency_hz, damping))
    return np.asarray(1 + S * (first + S * second))


def _changes_of(line: LineParameters) -> Spectrum:
    frequency_hz, damping = line.natural_frequency_hz, line.damping
    factors = list(product(_BUBBLES, _CLOTS))
    factors += [(1 / air, 1 / clot) for air, clot in factors if damping / air / clot > _LEAST_DAMPING]
    lines = [_slowness(frequency_hz / air, damping * air * clot) for air, clot in factors]
    return _slowness(frequency_hz, damping) / np.array(lines)


@cache
def _usual_changes() -> _Table:
    factors = [*product(_BUBBLES[1:], [1]), *product([1], _CLOTS[1:]), *product(_BUBBLES[2::2], _CLOTS[2::3])]
    worse = [
        _slowness(frequency_hz, damping) / _slowness(frequency_hz / air, damping * air * clot)
        for frequency_hz, damping, (air, clot) in product(_USUAL_FREQUENCIES_HZ, _USUAL_DAMPINGS, factors)
    ]
    ratios = np.array(
        worse + [(1 + old_s * S) / (1 + new_s * S) for old_s, new_s in combinations(_LAGS_S, 2)]
    )
    return _Table(np.vstack((ratios, 1 / ratios)))
