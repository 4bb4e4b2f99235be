"""The pressure as shown: corrected where a corrector is in force, and measured elsewhere."""

from dataclasses import dataclass

import numpy as np

from monitord.samples import LOOK_BACK_S, MAX_BLOCK_S, History, Samples, StreamFilter
from monitord.terms import Corrector

_PRIMING_S = 2.0
_FADE_S = 0.1


@dataclass(slots=True)
class _Stretch:
    start: int
    delay: int
    filter: StreamFilter
    output: History
    stop: int | None = None


class CorrectedSignal:
    """A corrector's delay is taken out, so that sample n is the same instant in both signals.

    A new corrector first runs over the recent past and then fades in, which leaves no transient.
    """

    def __init__(self, measured: History) -> None:
        self._measured = measured
        self._fade = round(_FADE_S * measured.rate_hz)
        self._stretches: list[_Stretch] = []

    @property
    def end(self) -> int:
        """The first sample that cannot be shown yet, owing to the delay."""
        return self._measured.end - (self._stretches[-1].delay if self._stretches else 0)

    def advance(self) -> None:
        """Filter whatever the measured history has gained."""
        end = self._measured.end
        forgotten = end - (LOOK_BACK_S + MAX_BLOCK_S) * self._measured.rate_hz
        self._stretches = [each for each in self._stretches if each.stop is None or each.stop > forgotten]
        for each in self._stretches:
            needed = end if each.stop is None else min(end, each.stop + self._fade + each.delay)
            if needed > each.output.end:
                each.output.append(each.filter.apply(self._measured.read(each.output.end, needed)))

    def switch(self, corrector: Corrector | None, sample: int) -> None:
        if self._stretches and self._stretches[-1].stop is None:
            self._stretches[-1].stop = sample
        if corrector:
            rate_hz = self._measured.rate_hz
            output = History(rate_hz, first=max(0, sample - round(_PRIMING_S * rate_hz)))
            stream = StreamFilter(corrector.numerator, corrector.denominator)
            self._stretches.append(_Stretch(sample, round(corrector.delay_s * rate_hz), stream, output))
            self.advance()

    def settled_since(self, sample: int) -> bool:
        """Whether one corrector has been in full force from `sample` on."""
        last = self._stretches[-1] if self._stretches else None
        return last is not None and last.stop is None and last.start + self._fade <= sample

    def read(self, start: int, stop: int) -> Samples:
        start = max(0, start)
        if self.settled_since(start) and stop <= self.end:
            last = self._stretches[-1]
            return last.output.read(start + last.delay, stop + last.delay)
        measured = self._measured.read(start, stop)
        shown = measured.copy()
        for each in self._stretches:
            first = max(start, each.start)
            last_sample = min(stop, each.output.end - each.delay)
            if each.stop is not None:
                last_sample = min(last_sample, each.stop + self._fade)
            if first < last_sample:
                part = slice(first - start, last_sample - start)
                change = each.output.read(first + each.delay, last_sample + each.delay) - measured[part]
                shown[part] += self._weight(each, np.arange(first, last_sample, dtype=float)) * change
        return shown

    def _weight(self, stretch: _Stretch, samples: Samples) -> Samples:
        weight = np.clip((samples - stretch.start) / self._fade, 0, 1)
        if stretch.stop is not None:
            weight -= np.clip((samples - stretch.stop) / self._fade, 0, 1)
        return weight
