"""Reads a patient's identity from a PID segment or from staff, and the age group from the birth date."""

import re
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

from monitord.core.terms import AgeGroup, Patient, is_same_authority
from monitord.hl7.acks import ErrorCode, Rejection
from monitord.hl7.parsing import Segment, Value

_NULL = '""'
_NEONATAL_DAYS, _ADULT_YEARS = 28, 18
"""The customary ends of the neonatal period and of childhood. Only an adult is flushed automatically."""
_OLDEST_YEARS = 120
"""Registries give an unidentified patient a birth date such as 1 January 1900."""


class Identifier(NamedTuple):
    id: str
    authority: str = ""

    def is_same(self, other: "Identifier") -> bool:
        return self.id == other.id and is_same_authority(self.authority, other.authority)


@dataclass(frozen=True, slots=True)
class Person:
    """What one message says of a patient. None leaves a detail as it was, and empty text erases it."""

    identifier: Identifier
    elsewhere: tuple[Identifier, ...] = ()
    """Numbers that other authorities know the patient by."""
    name: tuple[str, str] | None = None
    born: str | None = None
    sex: str | None = None

    def is_known_as(self, identifier: Identifier) -> bool:
        return self.identifier.is_same(identifier) or identifier in self.elsewhere

    def applied_to(self, known: Patient | None, today: date) -> Patient:
        patient = known or Patient(self.identifier.id)
        if patient.id == self.identifier.id and not patient.authority:
            patient = replace(patient, authority=self.identifier.authority)
        if self.name is not None:
            patient = replace(patient, family=self.name[0], given=self.name[1])
        if self.sex is not None:
            patient = replace(patient, sex=self.sex)
        if self.born is not None:
            patient = replace(patient, birth_date=_birth_date(self.born), age_group=AgeGroup.UNKNOWN)
        if patient.birth_date:
            patient = replace(patient, age_group=age_group(patient.birth_date, today))
        return patient


def identifier_of(patient: Patient) -> Identifier:
    return Identifier(patient.id, patient.authority)


def age_group(birth_date: date, today: date) -> AgeGroup:
    years = today.year - birth_date.year - ((today.month, today.day) < (birth_date.month, birth_date.day))
    if birth_date > today or years > _OLDEST_YEARS:
        return AgeGroup.UNKNOWN
    if (today - birth_date).days < _NEONATAL_DAYS:
        return AgeGroup.NEONATE
    return AgeGroup.ADULT if years >= _ADULT_YEARS else AgeGroup.CHILD


def read_person(pid: Segment, authority: str) -> Person:
    names = [name for name in pid.values(5) if name.text(1) or name.text(2)]
    name = min(names, key=lambda each: each.text(7) != "L", default=None)
    return replace(
        read_identifiers(pid, 3, authority),
        name=(plain(name.text(1)), plain(name.text(2))) if name else None,
        born=plain(pid.text(7)) if pid.text(7) else None,
        sex=plain(pid.text(8)) if pid.text(8) else None,
    )


def read_identifiers(segment: Segment, field: int, authority: str) -> Person:
    """Of several identifiers, the medical record number counts, or else the first."""
    values = sorted(segment.values(field), key=lambda value: value.text(5) != "MR")
    identifiers = [each for each in map(_identifier, values) if each.id]
    chosen = next((each for each in identifiers if authority in ("", each.authority)), None)
    if chosen is None:
        wanted = f" from {authority}" if authority else ""
        raise Rejection(ErrorCode.REQUIRED_FIELD_MISSING, f"{segment.name}-{field} has no identifier{wanted}")
    if "\ufffd" in chosen.id:
        raise Rejection(
            ErrorCode.DATA_TYPE_ERROR, f"{segment.name}-{field} is not in the stated character set"
        )
    others = tuple(each for each in identifiers if each.authority not in ("", chosen.authority))
    return Person(chosen, others)


def plain(text: str) -> str:
    """Without HL7's explicit null, control characters or padding."""
    return "" if text == _NULL else re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).strip()


def _identifier(value: Value) -> Identifier:
    return Identifier(plain(value.text(1)), plain(value.text(4, 1)) or plain(value.text(4, 2)))


def _birth_date(text: str) -> date | None:
    try:
        return date.fromisoformat(text[:8]) if re.match(r"\d{8}", text) else None
    except ValueError:
        return None
