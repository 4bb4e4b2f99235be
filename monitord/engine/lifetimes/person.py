"""What belongs to the person in the bed, whether or not anyone has said who that is.

It ends with a discharge or another person. A late admission, a merge, a conflict of claims and a
restart change nothing in it but the person's name.
"""

from dataclasses import dataclass, field

from monitord.core.events.alarms import Alarm
from monitord.core.events.vitals import Doubt
from monitord.core.terms import AgeGroup, Limit, Moment, Patient, Vital

_YOUNG = (AgeGroup.CHILD, AgeGroup.NEONATE)


@dataclass(frozen=True, slots=True)
class Dose:
    """One opening of the valve."""

    time_s: Moment
    volume_ml: float


@dataclass(frozen=True, slots=True)
class Occlusion:
    """The pulse has all but gone while the mean holds. `open_pulse_mmhg` would show the line open again."""

    reason: str
    open_pulse_mmhg: float


@dataclass(frozen=True, slots=True)
class FailedTest:
    """The pulse of a line that failed its test, or None until enough beats have shown it."""

    pulse_mmhg: float | None = None
    steepness_per_s: float = 0.0
    by_pulse: bool = False
    """No flush was needed to tell: the pulse was plainly damped."""


@dataclass(slots=True)
class FlushRecord:
    """What flushing has done to this person, and what it has found in their line."""

    doses: list[Dose] = field(default_factory=list)
    attempts: int = 0
    """Tests since the last one that passed or failed."""
    unjudged_s: Moment | None = None
    """The release of the latest flush, until its verdict has come."""
    occlusion: Occlusion | None = None
    failed: FailedTest | None = None
    distortion: Doubt | None = None
    """What the last conclusive test found against the line. No handling or restart shows it to be gone."""


@dataclass(slots=True)
class PersonsLine:
    armed_by: str = ""
    """Empty while the valve is disarmed."""
    disarmed_because: str = ""
    """Set by staff or by a fault, which the configuration must not undo at a restart."""
    flushes: FlushRecord = field(default_factory=FlushRecord)
    offset: float | None = None
    """From this person's zeroing, if there was one."""
    needs_zero: bool = False
    """The last person's zero showed that the configured one is wrong, or this person's may be lost."""
    limits: dict[Vital, Limit] = field(default_factory=dict)
    """Only those that staff have set."""
    correction_enabled: bool | None = None
    """None unless staff have overruled the configuration."""


@dataclass(slots=True)
class PersonState:
    identity: Patient | None = None
    """None until they are admitted."""
    mark: str = field(default="0", compare=False)
    """Tells them from the bed's other patients, whatever becomes of their id. An admission sets it."""
    claimants: tuple[AgeGroup, ...] = ()
    """During a conflict of claims, the age group of each patient who may be the one in the bed."""
    vacated: bool = False
    """The bed was emptied by a discharge, and nobody has been admitted since."""
    follows_child: bool = False
    """The patient who was discharged is a child, and may well still be lying there."""
    was_seen: bool = False
    continuous_flow: bool = False
    """Staff have said that a pump drives their blood."""
    empty_since_s: Moment | None = None
    """Since when no line has been on anybody, once one had."""
    alarms: list[Alarm] = field(default_factory=list)
    lines: dict[str, PersonsLine] = field(default_factory=dict)

    @property
    def patient(self) -> Patient | None:
        """Whose record the values go to."""
        return None if self.claimants else self.identity

    @property
    def age_group(self) -> AgeGroup:
        return self.identity.age_group if self.identity else AgeGroup.UNKNOWN

    @property
    def may_be_child(self) -> bool:
        groups = (self.age_group, *self.claimants)
        return any(group in _YOUNG for group in groups) or (self.follows_child and self.identity is None)
