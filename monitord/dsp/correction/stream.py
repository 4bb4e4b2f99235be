"""Runs correctors on the live signal, and gives the pressure as it is shown.

Each corrector has its own stretch of time and its own filtered copy of the signal. A read blends those
copies with the measured pressure, so that one fades into the next. The result is the same to the bit
however the samples are cut into blocks.
"""

import math

import numpy as np

from monitord.core.filters import StreamFilter
from monitord.core.samples import LOOK_BACK_S, MAX_BLOCK_S, History, Samples
from monitord.core.terms import Corrector
from monitord.dsp.correction.filters import coefficients_of, delay_in_samples, memory
from monitord.dsp.quality.clipping import is_clipped

_FADE_S = 0.1
"""Judged: a shorter fade shows as a step, and a longer one keeps a withdrawn correction on the screen."""


class _Stretch:
    """One corrector's time in force. Its output is NaN wherever a gap is still within its memory."""

    def __init__(self, corrector: Corrector, sample: int, rate_hz: float) -> None:
        self._memory = memory(coefficients_of(corrector), rate_hz)
        self._filter = StreamFilter(corrector.numerator, corrector.denominator)
        self._delay = delay_in_samples(corrector, rate_hz)
        self._fade = round(_FADE_S * rate_hz)
        self._output = History(rate_hz, first=max(0, sample - self._memory))
        self._last_gap = self._output.end - 1
        self.start = sample
        self.stop: int | None = None

    @property
    def end(self) -> int:
        """The first sample that this corrector has no answer for yet."""
        return max(self.start, self._output.end - self._delay)

    @property
    def faded_out(self) -> float:
        return math.inf if self.stop is None else self.stop + self._fade

    def is_settled_since(self, sample: int) -> bool:
        return self.stop is None and self.start + self._fade <= sample

    def advance(self, measured: History) -> None:
        first = self._output.end
        block = measured.read(first, int(min(measured.end, self.faded_out + self._delay)))
        output = self._filter.apply(block)
        if first - self._last_gap <= self._memory or math.isnan(output.sum()):
            samples = np.arange(first, first + len(block))
            gaps = np.maximum.accumulate(np.where(np.isnan(block), samples, self._last_gap))
            output = np.where(samples - gaps <= self._memory, np.nan, output)
            self._last_gap = int(gaps.max(initial=self._last_gap))
        self._output.append(output)

    def read(self, start: int, stop: int) -> Samples:
        return self._output.read(start + self._delay, stop + self._delay)

    def weight(self, start: int, stop: int) -> Samples:
        samples = np.arange(start, stop, dtype=float)
        weight = np.clip((samples - self.start) / self._fade, 0, 1)
        return weight if self.stop is None else weight - np.clip((samples - self.stop) / self._fade, 0, 1)


class CorrectedSignal:
    """A corrector's delay is taken out, so that sample n is the same instant in both signals.

    A new corrector first runs over the recent past and then fades in, which leaves no transient.
    Beside a gap, whose edges would make the filter ring, the measured pressure is shown.
    """

    def __init__(self, measured: History) -> None:
        self._measured = measured
        self._stretches: list[_Stretch] = []

    @property
    def end(self) -> int:
        """The first sample that cannot be shown yet, owing to the delay. It never moves back."""
        pending = (each.end for each in self._stretches if each.end < each.faded_out)
        return min(pending, default=self._measured.end)

    def advance(self) -> None:
        """Filter whatever the measured history has gained."""
        forgotten = self._measured.end - (LOOK_BACK_S + MAX_BLOCK_S) * self._measured.rate_hz
        if self._stretches and self._stretches[0].faded_out < forgotten:
            self._stretches = [each for each in self._stretches if each.faded_out >= forgotten]
        for each in self._stretches:
            if each.end < each.faded_out:
                each.advance(self._measured)

    def switch(self, corrector: Corrector | None, sample: int) -> None:
        """From `sample` on, fade to `corrector`, or to the measured pressure if there is none."""
        if self._stretches and self._stretches[-1].stop is None:
            self._stretches[-1].stop = sample
        if corrector:
            self._stretches.append(_Stretch(corrector, sample, self._measured.rate_hz))
            self.advance()

    def corrected(self, start: int, stop: int) -> Samples | None:
        """A beat's samples, if the corrector in force has corrected each in full and none was clipped."""
        output = self._fully_corrected(start, stop)
        return None if output is None or is_clipped(self._measured.read(start, stop)) else output

    def _fully_corrected(self, start: int, stop: int) -> Samples | None:
        last = self._stretches[-1] if self._stretches else None
        if last is None or not last.is_settled_since(start) or stop > last.end:
            return None
        output = last.read(start, stop)
        return None if math.isnan(output.sum()) else output

    def read(self, start: int, stop: int) -> Samples:
        """The pressure as shown, which is NaN exactly where the measured one is. Final up to `end`."""
        start = max(0, start)
        if (output := self._fully_corrected(start, stop)) is not None:
            return output
        measured = self._measured.read(start, stop)
        # Summed so that a weight of 1 gives the corrector's output to the bit.
        corrections, measured_weight = np.zeros(len(measured)), np.ones(len(measured))
        for each in self._stretches:
            first, last = max(start, each.start), int(min(start + len(measured), each.end, each.faded_out))
            if first < last:
                part, weight = slice(first - start, last - start), each.weight(first, last)
                output = each.read(first, last)
                corrections[part] += weight * np.where(np.isnan(output), measured[part], output)
                measured_weight[part] -= weight
        return corrections + measured_weight * measured
