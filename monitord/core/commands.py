"""What staff and the daemon can ask of a bed. `by` is a staff id, or the name of a feed."""

from dataclasses import dataclass

from monitord.core.terms import LineParameters, Patient, Vital


@dataclass(frozen=True, slots=True)
class Acknowledge:
    alarm_id: str
    by: str


@dataclass(frozen=True, slots=True)
class RequestTest:
    line: str
    by: str


@dataclass(frozen=True, slots=True)
class SetArmed:
    line: str
    armed: bool
    by: str


@dataclass(frozen=True, slots=True)
class ConfirmClamped:
    """Staff's word that the flush line of a stuck valve is clamped."""

    line: str
    by: str


@dataclass(frozen=True, slots=True)
class SetProcedure:
    """Staff are about to zero or sample the line, or have thought better of it."""

    line: str
    under_way: bool
    by: str


@dataclass(frozen=True, slots=True)
class SetContinuousFlow:
    """Staff's word that a pump drives this patient's blood, so that there need be no pulse."""

    line: str
    on_pump: bool
    by: str


@dataclass(frozen=True, slots=True)
class Calibrate:
    """The transducer now feels `reference_mmhg`. 0 zeroes it; any other pressure sets the gain."""

    line: str
    reference_mmhg: float
    by: str


@dataclass(frozen=True, slots=True)
class SetCorrection:
    line: str
    enabled: bool
    by: str


@dataclass(frozen=True, slots=True)
class SetParameters:
    line: str
    parameters: LineParameters
    by: str


@dataclass(frozen=True, slots=True)
class SetLimit:
    line: str
    vital: Vital
    low: float
    high: float
    by: str


@dataclass(frozen=True, slots=True)
class AssignPatient:
    """Bind a patient, or nobody. `same_person` marks a merged id, which clears nothing."""

    patient: Patient | None
    by: str
    reason: str = ""
    same_person: bool = False
    claimants: tuple[Patient, ...] = ()
    """In a conflict nobody is bound, and `patient` is whichever of these lay in the bed before."""


LineCommand = (
    RequestTest
    | SetArmed
    | ConfirmClamped
    | SetProcedure
    | SetContinuousFlow
    | Calibrate
    | SetCorrection
    | SetParameters
    | SetLimit
)
Command = Acknowledge | AssignPatient | LineCommand
