"""Finding the release of a fast flush in the pressure alone."""

from typing import NamedTuple

import numpy as np

from monitord.samples import History
from monitord.terms import LineKind

_FALL_S = 0.04
_SETTLE_S = 0.3
_LEAST_STEP_MMHG = {LineKind.ARTERIAL: 55.0, LineKind.PULMONARY: 30.0}


class Flush(NamedTuple):
    """Sample numbers. `decided` is when the flush became known, at most 0.5 s after its release."""

    decided: int
    opened: int
    release: int


class FlushFinder:
    def __init__(self, measured: History, kind: LineKind) -> None:
        self._measured = measured
        self._least_step = _LEAST_STEP_MMHG[kind]
        self._fall = round(_FALL_S * measured.rate_hz)
        self._settle = round(_SETTLE_S * measured.rate_hz)
        self._searched = self._settle
        self._quiet_until = 0

    def find(self) -> list[Flush]:
        """Search whatever the history has gained since the last call."""
        first, stop = self._searched, self._measured.end - self._settle + 1
        if stop <= first:
            return []
        self._searched = stop
        recent = self._measured.read(first - self._fall, stop)
        flushes = []
        for offset in (recent[: -self._fall] - recent[self._fall :] > self._least_step).nonzero()[0].tolist():
            if first + offset >= self._quiet_until and (flush := self._inspect(first + offset)):
                flushes.append(flush)
                self._quiet_until = flush.decided
        return flushes

    def _inspect(self, fallen: int) -> Flush | None:
        plateau = self._measured.read(fallen - self._fall - self._settle // 2, fallen - self._fall)
        level = float(np.median(plateau))
        step = level - float(np.median(self._measured.read(fallen, fallen + self._settle)))
        if not (step > 1.5 * self._least_step and np.ptp(plateau) < 0.3 * step):
            return None
        before = self._measured.read(fallen - round(20 * self._measured.rate_hz), fallen - self._fall)[::-1]
        low = ~(before > level - step / 2)
        opened = fallen - self._fall - (int(low.argmax()) if low.any() else len(before))
        if fallen - opened < 0.22 * self._measured.rate_hz:
            return None
        return Flush(fallen + self._settle, opened, fallen - self._fall // 2)
