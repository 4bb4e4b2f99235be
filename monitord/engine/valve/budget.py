"""How much fluid the valve has given. An opening counts once it is ordered, whether or not it was given."""

from collections.abc import Iterable

from monitord.config.beds import FlushSettings
from monitord.engine.lifetimes.person import Dose

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
_ML_DIGITS = 6
"""Sums are rounded, so that a budget of exactly so many openings allows the last of them."""


def opening_ml(settings: FlushSettings) -> float:
    return settings.pulse_s * settings.flow_ml_per_s


def doses_within(doses: Iterable[Dose], now_s: float, window_s: float) -> list[Dose]:
    return [dose for dose in doses if dose.time_s > now_s - window_s]


def spent_ml(doses: Iterable[Dose], now_s: float, window_s: float) -> float:
    return sum(dose.volume_ml for dose in doses_within(doses, now_s, window_s))


def exceeds(volume_ml: float, budget_ml: float) -> bool:
    return round(volume_ml, _ML_DIGITS) > budget_ml
