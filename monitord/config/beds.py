"""Beds and their lines."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from monitord.config.base import Section, require_unique
from monitord.config.correction import CorrectionSettings
from monitord.config.devices import SourceSettings, ValveSettings
from monitord.config.ventilation import VentilationSettings
from monitord.core.terms import MAX_OPENING_S, AgeGroup, Channel, LineKind, MonitorFilter, Patient, Vital

MOST_LINES = 8
"""Of a bed."""
_ChannelSetting = Annotated[StrictInt, Field(ge=0)] | Annotated[str, Field(min_length=1)]


_WIDEST = {
    Vital.SYSTOLIC: (30, 300),
    Vital.DIASTOLIC: (10, 200),
    Vital.MEAN: (20, 250),
    Vital.RATE: (20, 260),
}
_WIDEST_PULMONARY = (-10, 170)
"""Both are about what a living patient of any age can have, so a limit beyond them could never alarm."""


def why_not_limits(kind: LineKind, vital: Vital, low: float, high: float) -> str:
    """Limits wider than these would be an alarm switched off."""
    pulmonary = kind is LineKind.PULMONARY and vital is not Vital.RATE
    lowest, highest = _WIDEST_PULMONARY if pulmonary else _WIDEST[vital]
    if not low < high:
        return f"{vital} limits are low then high, but {low:g} is not below {high:g}"
    return "" if lowest <= low and high <= highest else f"{vital} limits must lie from {lowest} to {highest}"


class PatientSettings(Section):
    id: str = Field(min_length=1)
    family: str = ""
    given: str = ""
    age_group: AgeGroup = AgeGroup.UNKNOWN
    authority: str = ""
    visit: str = ""
    birth_date: date | None = None
    sex: str = ""

    def as_patient(self) -> Patient:
        return Patient(**dict(self))


class FlushSettings(Section):
    automatic: bool = False
    """Arms a fixed adult patient. Anyone else is armed by staff."""
    pulse_s: float = Field(default=0.3, ge=0.2, le=MAX_OPENING_S, multiple_of=0.1)
    interval_s: float = Field(default=300, ge=30)
    """Left out, it holds for an armed valve alone."""
    longest_interval_s: float = Field(default=1800, ge=30)
    spacing_s: float = Field(default=10, ge=8)
    flow_ml_per_s: float = Field(default=1.5, ge=0.5, le=5)
    hourly_budget_ml: float = Field(default=10, ge=0, le=30)
    daily_budget_ml: float = Field(default=60, ge=0, le=250)
    latency_s: float = Field(default=0.04, ge=0, le=0.2)
    """From a change of pressure to its sample's arrival, plus from an order to the valve's moving."""


class CalibrationSettings(Section):
    """mmHg = gain * source value + offset."""

    gain: float = 1.0
    offset: float = 0.0

    @field_validator("gain")
    @classmethod
    def _not_zero(cls, gain: float) -> float:
        if gain == 0:
            raise ValueError("a gain of 0 would flatten the signal")
        return gain


class AlarmSettings(Section):
    """Limits as [low, high]. One that is absent follows the kind of line and the patient's age group."""

    systolic: tuple[float, float] | None = None
    diastolic: tuple[float, float] | None = None
    mean: tuple[float, float] | None = None
    rate: tuple[float, float] | None = None
    delay_s: float = Field(default=5, ge=0, le=30)
    hysteresis: float = Field(default=3, ge=0, le=10)
    hold_s: float = Field(default=60, ge=0, le=120)
    """How long a value that is near its limit must stay inside for its alarm to end."""


class LineSettings(Section):
    name: str = Field(min_length=1, max_length=64)
    kind: LineKind = LineKind.ARTERIAL
    channel: _ChannelSetting | None = None
    """The line's name if absent."""
    valve: ValveSettings | None = None
    flush: FlushSettings = FlushSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    correction: CorrectionSettings = CorrectionSettings()
    alarms: AlarmSettings = AlarmSettings()
    ventilation: VentilationSettings = VentilationSettings()
    components: tuple[str, ...] = ()
    monitor_filter_hz: float | None = Field(default=None, ge=4, le=200)
    monitor_filter_order: int = Field(default=2, ge=1, le=4)

    @model_validator(mode="after")
    def _limits_can_alarm(self) -> Self:
        for vital in Vital:
            pair = getattr(self.alarms, vital)
            if pair and (reason := why_not_limits(self.kind, vital, *pair)):
                raise ValueError(f"alarms: {reason}")
        return self

    @property
    def monitor_filter(self) -> MonitorFilter | None:
        if self.monitor_filter_hz is None:
            return None
        return MonitorFilter(self.monitor_filter_hz, self.monitor_filter_order)

    @property
    def source_channel(self) -> Channel:
        return self.name if self.channel is None else self.channel


class BedSettings(Section):
    id: str = Field(pattern=r"^\w[\w.-]{0,31}$")
    location: str = ""
    """HL7's unit^room^bed."""
    patient: PatientSettings | None = None
    source: SourceSettings
    respiration_channel: _ChannelSetting | None = None
    lines: tuple[LineSettings, ...] = Field(min_length=1, max_length=MOST_LINES)

    @property
    def channels(self) -> list[Channel]:
        """The columns that the bed's engine is fed: its lines in order, then any respiration."""
        extra = [] if self.respiration_channel is None else [self.respiration_channel]
        return [line.source_channel for line in self.lines] + extra

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.id == "system":
            raise ValueError("the bed id 'system' is kept for the daemon's own alarms")
        require_unique("line name", [line.name for line in self.lines])
        require_unique("channel", self.channels)
        return self
