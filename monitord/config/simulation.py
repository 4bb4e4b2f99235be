"""A simulated patient as a bed's source."""

from typing import Literal

from pydantic import Field

from monitord.config.base import Section
from monitord.terms import MAX_RATE_HZ, MIN_RATE_HZ


class SimulatedSource(Section):
    kind: Literal["simulated"]
    rate_hz: float = Field(default=250, ge=MIN_RATE_HZ, le=MAX_RATE_HZ)
    speed: float = Field(default=1, gt=0)
    heart_rate: float = Field(default=90, ge=20, le=260)
    natural_frequency_hz: float = Field(default=10, gt=0)
    damping: float = Field(default=0.2, gt=0)
    manual_flushes_s: tuple[float, ...] = ()
    seed: int = 0


class SimulatedValve(Section):
    """The valve of a simulated source's own line."""

    kind: Literal["simulated"]
