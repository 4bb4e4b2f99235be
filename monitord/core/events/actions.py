"""What people did at a bed."""

from dataclasses import dataclass

from monitord.core.terms import Patient

MONITORD, CONFIGURATION = "monitord", "configuration"
"""Who did what no member of staff and no feed asked for."""


@dataclass(frozen=True, slots=True)
class StaffAction:
    """A request by staff, or what monitord did in their place. `refusal` is empty if it was carried out."""

    line: str
    time_s: float
    action: str
    by: str
    detail: str = ""
    refusal: str = ""


@dataclass(frozen=True, slots=True)
class PatientChange:
    time_s: float
    old: Patient | None
    new: Patient | None
    by: str
    reason: str = ""


@dataclass(frozen=True, slots=True)
class CalibrationChange:
    """mmHg = gain * source value + offset, before and after a zeroing or a second point."""

    line: str
    time_s: float
    old_gain: float
    old_offset: float
    gain: float
    offset: float
    reference_mmhg: float
    by: str
    reason: str = ""
    """Why a zero ended, if nobody calibrated."""
