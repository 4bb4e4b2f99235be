"""Runs correctors on the live signal, and gives the pressure as it is shown.

Each corrector has its own stretch of time and its own filtered copy of the signal. A read blends those
copies with the measured pressure, so that one fades into the next. The result is the same to the bit
however the samples are cut into blocks.
"""

import math

import numpy as np

from monitord.core.filters import StreamFilter
from monitord.core.samples import History, Samples
from monitord.core.terms import Corrector
from monitord.dsp.correction.filters import coefficients_of, delay_in_samples, memory
from monitord.dsp.quality.clipping import is_clipped

_FADE_S = 0.1
"""Judged: a shorter fade shows as a step, and a longer one keeps a withdrawn correction on the screen."""


class _Finite:
    """Each output is a product of the taps with the history. So it needs no state, and no care for gaps."""

    def __init__(self, corrector: Corrector, first: int) -> None:
        self.taps = np.array(corrector.numerator[::-1]) / corrector.denominator[0]
        self._memory = len(self.taps) - 1
        self._filled = first + self._memory

    def apply(self, measured: History, start: int, stop: int) -> Samples:
        if start >= self._filled:
            return np.correlate(measured.read(start - self._memory, stop), self.taps)
        unknown = np.full(min(stop, self._filled) - start, np.nan)
        return (
            np.append(unknown, self.apply(measured, self._filled, stop)) if stop > self._filled else unknown
        )


class _Recursive:
    def __init__(self, corrector: Corrector, first: int, memory: int) -> None:
        self._filter = StreamFilter(corrector.numerator, corrector.denominator)
        self._memory = memory
        self._last_gap = first - 1

    def apply(self, measured: History, start: int, stop: int) -> Samples:
        block = measured.read(start, stop)
        output = self._filter.apply(block)
        if start - self._last_gap <= self._memory or math.isnan(output.sum()):
            samples = np.arange(start, stop)
            gaps = np.maximum.accumulate(np.where(np.isnan(block), samples, self._last_gap))
            output = np.where(samples - gaps <= self._memory, np.nan, output)
            self._last_gap = int(gaps.max(initial=self._last_gap))
        return output


class _Stretch:
    """One corrector's time in force. Its output is NaN wherever a gap is still within its memory."""

    def __init__(self, corrector: Corrector, sample: int, rate_hz: float) -> None:
        length = memory(coefficients_of(corrector), rate_hz)
        first, is_finite = max(0, sample - length), len(corrector.denominator) == 1
        self._filter = _Finite(corrector, first) if is_finite else _Recursive(corrector, first, length)
        self._delay = delay_in_samples(corrector, rate_hz)
        self._fade = round(_FADE_S * rate_hz)
        self._output = History(rate_hz, first=first)
        self.start = sample
        self.stop: int | None = None
        self.faded_out = math.inf

    @property
    def end(self) -> int:
        """The first sample that this corrector has no answer for yet."""
        return max(self.start, self._output.end - self._delay)

    def steady_filter(self) -> tuple[Samples, History] | None:
        finite = self._filter
        if self.stop is not None or not isinstance(finite, _Finite):
            return None
        is_filled = self._output.end >= self.start + self._delay + len(finite.taps)
        return (finite.taps, self._output) if is_filled else None

    def fade_out(self, sample: int) -> None:
        self.stop, self.faded_out = sample, sample + self._fade

    def is_settled_since(self, sample: int) -> bool:
        return self.stop is None and self.start + self._fade <= sample

    def advance(self, measured: History) -> None:
        start = self._output.end
        stop = measured.end if self.stop is None else min(measured.end, self.stop + self._fade + self._delay)
        if start < stop:
            self._output.append(self._filter.apply(measured, start, stop))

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
        self._running: list[_Stretch] = []
        """Those that have not yet faded out. Nearly always there is one at most."""

    @property
    def end(self) -> int:
        """The first sample that cannot be shown yet, owing to the delay. It never moves back."""
        running = self._running
        if len(running) == 1:
            return running[0].end
        return min((each.end for each in running), default=self._measured.end)

    @property
    def is_idle(self) -> bool:
        return not self._running

    def steady_filter(self) -> tuple[Samples, History] | None:
        """The taps, oldest first, and the output of a finite corrector that runs alone, for others to run."""
        return self._running[0].steady_filter() if len(self._running) == 1 else None

    def advance(self) -> None:
        """Filter whatever the measured history has gained."""
        for each in self._running:
            each.advance(self._measured)
        if self._stretches and self._stretches[0].stop is not None:
            self._tidy()

    def switch(self, corrector: Corrector | None, sample: int) -> None:
        """From `sample` on, fade to `corrector`, or to the measured pressure if there is none."""
        if self._stretches and self._stretches[-1].stop is None:
            self._stretches[-1].fade_out(sample)
        if corrector:
            self._stretches.append(_Stretch(corrector, sample, self._measured.rate_hz))
        self._tidy()
        self.advance()

    def _tidy(self) -> None:
        """Stop the correctors that have faded out, and forget those that nothing can read any more."""
        self._stretches = [each for each in self._stretches if each.faded_out > self._measured.start]
        self._running = [each for each in self._stretches if each.end < each.faded_out]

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
