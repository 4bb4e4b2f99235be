"""How much fluid the valve has given, and whether it may give more."""

from collections import deque
from collections.abc import Iterable

from monitord.config.beds import FlushSettings

_HOUR_S = 3600.0
_DAY_S = 24 * _HOUR_S


class FlushBudget:
    """Sliding windows over the pulses, as (time_s, ml). A pulse counts once ordered, given or not."""

    def __init__(self, settings: FlushSettings, pulses: Iterable[tuple[float, float]] = ()) -> None:
        self._settings = settings
        self.pulses = deque(pulses)
        self.pulse_ml = settings.pulse_s * settings.flow_ml_per_s

    def spend(self, time_s: float) -> None:
        self.pulses.append((time_s, self.pulse_ml))
        while self.pulses[0][0] < time_s - _DAY_S:
            self.pulses.popleft()

    def spent_ml(self, now_s: float) -> tuple[float, float]:
        """In the last hour, and in the last day."""
        hour = sum(ml for time_s, ml in self.pulses if time_s > now_s - _HOUR_S)
        return hour, sum(ml for time_s, ml in self.pulses if time_s > now_s - _DAY_S)

    def shortfall(self, now_s: float) -> str:
        """Why one more pulse is too much, or nothing."""
        hour, day = self.spent_ml(now_s)
        if day + self.pulse_ml > self._settings.daily_budget_ml + 1e-9:
            return f"the daily budget of {self._settings.daily_budget_ml:g} ml is spent"
        if hour + self.pulse_ml > self._settings.hourly_budget_ml + 1e-9:
            return f"the hourly budget of {self._settings.hourly_budget_ml:g} ml is spent"
        return ""
