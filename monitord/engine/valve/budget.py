"""How much fluid the valve has given, and whether it may give more."""

from collections import deque
from collections.abc import Iterable

from monitord.config.beds import FlushSettings

_HOUR_S = 3600.0
_DAY_S = 24 * _HOUR_S


class FlushBudget:
    """Sliding windows over the openings, as (time_s, ml). An opening counts once ordered, given or not."""

    def __init__(self, settings: FlushSettings, openings: Iterable[tuple[float, float]] = ()) -> None:
        self._settings = settings
        self.openings = deque(openings)
        self.opening_ml = settings.pulse_s * settings.flow_ml_per_s

    def spend(self, time_s: float) -> None:
        self.openings.append((time_s, self.opening_ml))
        while self.openings[0][0] < time_s - _DAY_S:
            self.openings.popleft()

    def spent_ml(self, now_s: float) -> tuple[float, float]:
        """In the last hour, and in the last day."""
        hour = sum(ml for time_s, ml in self.openings if time_s > now_s - _HOUR_S)
        return hour, sum(ml for time_s, ml in self.openings if time_s > now_s - _DAY_S)

    def shortfall(self, now_s: float) -> str:
        """Why one more opening is too much, or nothing."""
        hour, day = self.spent_ml(now_s)
        if day + self.opening_ml > self._settings.daily_budget_ml + 1e-9:
            return f"the daily budget of {self._settings.daily_budget_ml:g} ml is spent"
        if hour + self.opening_ml > self._settings.hourly_budget_ml + 1e-9:
            return f"the hourly budget of {self._settings.hourly_budget_ml:g} ml is spent"
        return ""
