"""Sources of samples, and flush valves."""

from typing import Annotated, Literal

from pydantic import Field

from monitord.config.base import Section, SettingsPath
from monitord.config.simulation import SimulatedSource, SimulatedValve


class ReplaySource(Section):
    kind: Literal["replay"]
    path: SettingsPath
    rate_hz: float | None = None
    """For a text file without a time column."""
    start_s: float = Field(default=0, ge=0)
    speed: float = Field(default=1, gt=0)
    loop: bool = False


class ModbusRelay(Section):
    kind: Literal["modbus-relay"]
    port: str
    unit: int = Field(default=1, ge=1, le=247)
    relay: int = Field(default=0, ge=0, le=31)


SourceSettings = Annotated[ReplaySource | SimulatedSource, Field(discriminator="kind")]
ValveSettings = Annotated[ModbusRelay | SimulatedValve, Field(discriminator="kind")]
