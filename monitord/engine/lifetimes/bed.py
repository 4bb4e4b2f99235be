"""What belongs to the bed and its equipment. It outlasts every patient and every restart."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

from monitord.core.events.alarms import Alarm
from monitord.core.terms import LineParameters, Moment, Patient
from monitord.engine.lifetimes.person import PersonState


@dataclass(frozen=True, slots=True)
class Baseline:
    """The measured pressure just before the valve opened, in mmHg."""

    systolic: float
    pulse: float
    mean: float
    """Of the last valid beats, as are the two above."""
    level: float
    """The mean over several breaths."""
    latest_level: float
    spread: float
    """From the low to the high samples of those breaths."""
    beat_s: float

    def restated(self, scale: float, shift: float) -> "Baseline":
        return replace(
            self,
            systolic=scale * self.systolic + shift,
            pulse=scale * self.pulse,
            mean=scale * self.mean + shift,
            level=scale * self.level + shift,
            latest_level=scale * self.latest_level + shift,
            spread=scale * self.spread,
        )


@dataclass(frozen=True, slots=True)
class Closing:
    """The valve was ordered open, and the pressure has yet to show that it shut again."""

    due_s: Moment
    before: Baseline
    weak: bool = True
    """Until the opening is seen to lift the pressure far above the pulse."""
    raised: bool = False
    """A first look found the pressure higher than before, so no beat is believed until the second."""


@dataclass(frozen=True, slots=True)
class Leak:
    """The valve did not shut: it lifted the mean from `mean_before` to `mean_after`."""

    mean_before: float
    mean_after: float
    flowing: bool = True
    """False once it has stopped or is clamped. It is then watched for until an arming or a new person."""
    clamped: bool = False
    """Staff have said so. An end that only the pressure showed leaves the numbers in doubt."""
    pulse_before: float | None = None
    """Kept until beats have been seen to ride on the flow. Before that, it may have been a cough."""
    usual_pulse: float = 0.0
    """The same, kept for good."""

    def restated(self, scale: float, shift: float) -> "Leak":
        return replace(
            self,
            mean_before=scale * self.mean_before + shift,
            mean_after=scale * self.mean_after + shift,
            pulse_before=self.pulse_before and scale * self.pulse_before,
            usual_pulse=scale * self.usual_pulse,
        )


class Relay(StrEnum):
    OFF = "off"
    ON = "on"
    """Found on without an order, and not yet read as off."""
    ON_BUT_CLAMPED = "on_but_clamped"


@dataclass(slots=True)
class Equipment:
    """One line's transducer and valve."""

    configured_calibration: tuple[float, float] = (1.0, 0.0)
    gain: float = 1.0
    """It is the amplifier's, so a two-point calibration outlasts the patient, as a zero does not."""
    wiring: str = ""
    """The valve and the channel as configured. An arming holds for no other."""
    closing: Closing | None = None
    leak: Leak | None = None
    relay: Relay = Relay.OFF
    corrected_with: LineParameters | None = None
    """The correction that the audit trail shows as in force, so that a restart can record its end."""

    def follow_calibration(self, old: tuple[float, float], new: tuple[float, float]) -> None:
        """Restate the pressures from before an opening as the new gain and offset would have shown them."""
        scale = new[0] / old[0]
        shift = new[1] - scale * old[1]
        if self.closing:
            self.closing = replace(self.closing, before=self.closing.before.restated(scale, shift))
        self.leak = self.leak and self.leak.restated(scale, shift)


@dataclass(slots=True)
class BedState:
    token: str = ""
    """Tells this bed's alarms from any with the same number before a crash."""
    alarm_serial: int = 0
    alarms: list[Alarm] = field(default_factory=list)
    fixed_patient: Patient | None = None
    """As last configured, so that only a change of the configuration overrules staff."""
    running_s: Moment = 0.0
    """When the bed was last known to be monitored."""
    is_new: bool = False
    """Made for want of a saved one. Only the audit trail can say whether one was lost."""
    flushes_known: bool = True
    """False from the loss of this memory or of the bed, until the audit trail says what the valves gave."""
    lines: dict[str, Equipment] = field(default_factory=dict)
    departed: list[PersonState] = field(default_factory=list)
    """Only their identity and flush records, in case a discharge was a mistake."""
