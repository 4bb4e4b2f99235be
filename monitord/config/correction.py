"""How a line is corrected."""

from pydantic import Field

from monitord.config.base import Section
from monitord.terms import CorrectionMethod


class CorrectionSettings(Section):
    enabled: bool = True
    method: CorrectionMethod = CorrectionMethod.INVERSE
    cutoff_hz: float | None = Field(default=None, ge=5, le=200)
    """Chosen for each line if absent."""
    max_age_s: float = Field(default=4 * 3600, ge=60, le=24 * 3600)
