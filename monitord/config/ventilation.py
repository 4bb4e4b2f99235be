"""A line's `ventilation` setting: the ventilator's rate, where it is known."""

from pydantic import Field

from monitord.config.base import Section


class VentilationSettings(Section):
    rate: float | None = Field(default=None, ge=5, le=35)
    """Breaths a minute. Found from the signals if absent. The swing must still show at this rate."""
