"""The answer for a pulmonary line: its pressure at the end of expiration, over a whole recording."""

from array import array
from collections import Counter
from dataclasses import astuple
from typing import Any

import numpy as np

from monitord.core.events.vitals import END_EXPIRATORY_WORDS, Pressures, Trend

_USUAL_CENTILES = (5, 95)
_ONE_PRESSURE_MMHG = 2.0
"""Means that keep within this are stated as one."""
_SELDOM_SHARE = 1 / 3
"""A pressure found in fewer of the valid epochs may not stand for the recording, so its headline says so."""


def pressure_words(pressures: Pressures) -> str:
    return f"{round(pressures.systolic)}/{round(pressures.diastolic)} ({round(pressures.mean)}) mmHg"


class EndExpiratoryTally:
    def __init__(self) -> None:
        self._trusted, self._doubtful = array("f"), array("f")
        self._rates = array("f")
        self.methods: Counter[str] = Counter()
        self.reasons: Counter[str] = Counter()

    def add(self, trend: Trend) -> None:
        if trend.end_expiratory:
            (self._doubtful if trend.doubtful else self._trusted).extend(astuple(trend.end_expiratory))
            self.methods[trend.end_expiratory_method] += 1
        elif trend.end_expiratory_reason:
            self.reasons[trend.end_expiratory_reason] += 1
        if trend.breath_rate:
            self._rates.append(trend.breath_rate)

    @property
    def _epochs(self) -> np.ndarray[Any, Any]:
        """Those in doubt count only if there are no others."""
        return np.array(self._trusted or self._doubtful, dtype=float).reshape(-1, 3)

    @property
    def median(self) -> Pressures | None:
        return Pressures(*np.median(self._epochs, axis=0).tolist()) if self.methods else None

    @property
    def in_doubt(self) -> bool:
        return bool(self._doubtful) and not self._trusted

    @property
    def breath_rate(self) -> float | None:
        return float(np.median(self._rates)) if self._rates else None

    @property
    def headline(self) -> str:
        if pressures := self.median:
            share = self.methods.total() / (self.methods.total() + self.reasons.total())
            seldom = f", in only {max(share, 0.01):.0%} of the readable time" * (share < _SELDOM_SHARE)
            return (
                f"End-expiratory pressure {pressure_words(pressures)}{seldom}" + ", in doubt" * self.in_doubt
            )
        why = END_EXPIRATORY_WORDS[self.reasons.most_common(1)[0][0]] if self.reasons else "no valid epoch"
        return f"No end-expiratory pressure: {why}"

    @property
    def explanation(self) -> str:
        if not self.methods:
            return ""
        epochs = self._epochs
        low, high = np.percentile(epochs[:, 2], _USUAL_CENTILES).tolist()
        moved = f"; the mean mostly ranged from {round(low)} to {round(high)} mmHg" * (
            high - low > _ONE_PRESSURE_MMHG
        )
        valid = self.methods.total() + self.reasons.total()
        shares = ", ".join(
            f"{END_EXPIRATORY_WORDS[name]} {count / valid:.0%}"
            for name, count in (*self.methods.most_common(), *self.reasons.most_common())
            if round(100 * count / valid)
        )
        last = pressure_words(Pressures(*epochs[-1].tolist()))
        return f"That is the median{moved}. The last was {last}. Of the readable time: {shares}."
