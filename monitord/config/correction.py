"""The settings of a line's correction: its method, its limits, and how long it stays in force."""

from typing import Self

from pydantic import Field, model_validator

from monitord.config.base import Section
from monitord.core.terms import CorrectionMethod

_ORDERS = {
    CorrectionMethod.INVERSE: range(2, 7),
    CorrectionMethod.CHEBYSHEV: range(2, 7),
    CorrectionMethod.LANCZOS: range(2, 5),
    CorrectionMethod.NOS: range(2, 7),
}
"""A low-pass below order 2 cannot balance the line's inverse, and each order more adds delay."""


class CorrectionSettings(Section):
    enabled: bool = True
    method: CorrectionMethod = CorrectionMethod.WIENER
    order: int | None = None
    """Of the low-pass, the Lanczos differentiator or the NOS. Each method has its own default."""
    cutoff_hz: float | None = Field(default=None, ge=5, le=200)
    """Chosen for each line if absent, and lowered where the rate or `max_noise_gain` demands it."""
    max_noise_gain: float = Field(default=3.0, ge=1, le=20)
    """The most by which a corrector may multiply the RMS of white noise."""
    max_age_s: float = Field(default=4 * 3600, ge=60, le=24 * 3600)
    """A line can change unseen, so a correction expires. A shorter life asks for more flushes."""

    @model_validator(mode="after")
    def _order_suits_the_method(self) -> Self:
        orders = _ORDERS.get(self.method)
        if self.order is None or self.order in (orders or ()):
            return self
        if orders is None:
            raise ValueError(f"the method {self.method.value!r} takes no order")
        raise ValueError(f"the order of {self.method.value!r} must be {orders[0]} to {orders[-1]}")
