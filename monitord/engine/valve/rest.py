"""How long a line rests between tests. The interval doubles while their results agree."""

import math

from monitord.core.events.flushes import FlushTest
from monitord.core.terms import LineParameters
from monitord.engine.context import LineContext

_BY_HAND_S = 8 * 3600.0
"""Once a shift."""
_SAME_FREQUENCY, _SAME_DAMPING = 0.1, 0.06
"""Repeated flushes of one real line differ by up to 9% in frequency."""


class Rest:
    def __init__(self, line: LineContext) -> None:
        self._line = line
        self._flush = line.settings.flush
        self._since_s = line.timeline.now_s
        self._ends_by_s = math.inf

    @property
    def end_s(self) -> float:
        """A valve, or a configured interval, keeps to the interval. A nurse is otherwise left in peace."""
        line = self._line
        regular = line.own.armed_by or "interval_s" in self._flush.model_fields_set
        rest_s = line.known.interval_s if regular else _BY_HAND_S
        if regular or line.own.flushes.distortion:
            rest_s = min(rest_s, line.settings.correction.max_age_s)
        return min(self._since_s + rest_s, self._ends_by_s)

    def begin(self, passed: FlushTest | None = None) -> None:
        """Only a test that `passed` can lengthen it. Call this before that becomes `last_passed`."""
        known, flush = self._line.known, self._flush
        agrees = passed and known.last_passed and _agree(known.last_passed.parameters, passed.parameters)
        longest_s = max(flush.interval_s, flush.longest_interval_s)
        known.interval_s = min(2 * known.interval_s, longest_s) if agrees else flush.interval_s
        self._since_s, self._ends_by_s = self._line.timeline.now_s, math.inf

    def end_by(self, time_s: float) -> None:
        self._ends_by_s = min(self._ends_by_s, time_s)


def _agree(one: LineParameters | None, other: LineParameters | None) -> bool:
    if one is None or other is None:
        return one is other
    same = math.isclose(one.natural_frequency_hz, other.natural_frequency_hz, rel_tol=_SAME_FREQUENCY)
    return same and abs(one.damping - other.damping) < _SAME_DAMPING
