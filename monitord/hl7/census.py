"""Who lies in which bed, by the word of the ADT feed and of staff. No I/O.

A bed holds claims. It has an occupant only if it holds exactly one, and that patient claims no other
bed. Every notice may be applied twice without harm, since a sender repeats what was not acknowledged.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime

from monitord.core.errors import Refusal
from monitord.core.terms import AgeGroup, Patient
from monitord.hl7.adt import Action, Location, Notice, as_location
from monitord.hl7.identity import Identifier, Person, age_group, identifier_of

_REMEMBERED_DEPARTURES = 20
"""For each bed, to know a late admission of someone who has left. It bounds the saved file."""


@dataclass(frozen=True, slots=True)
class Claim:
    patient: Patient
    since: datetime | None = None
    """When the feed's latest move of this patient happened."""


@dataclass(frozen=True, slots=True)
class Departure:
    identifier: Identifier
    at: datetime


@dataclass(frozen=True, slots=True)
class BedClaims:
    claims: tuple[Claim, ...] = ()
    departures: tuple[Departure, ...] = ()
    """So that a message that is sent again late cannot bring back someone who has left."""


class Census:
    def __init__(self, locations: Mapping[str, str]) -> None:
        self._locations = {bed: as_location(location.split("^")) for bed, location in locations.items()}
        self.beds = dict.fromkeys(locations, BedClaims())

    def occupant(self, bed: str) -> Patient | None:
        claims = self.beds[bed].claims
        return claims[0].patient if claims and not self.dispute(bed) else None

    def dispute(self, bed: str) -> str:
        """Why a claimed bed has no occupant, without naming anyone."""
        claims = self.beds[bed].claims
        if len(claims) != 1:
            return f"{len(claims)} patients are assigned to it" if claims else ""
        others = [
            each for each, _ in self._claims_of(Person(identifier_of(claims[0].patient))) if each != bed
        ]
        return f"its patient is also assigned to {others[0]}" if others else ""

    def admit(self, bed: str, patient: Patient, today: date) -> None:
        """Staff at the bedside overrule every other claim on the bed."""
        person = Person(identifier_of(patient))
        held = dict(self._claims_of(person))
        claim = held.get(bed) or next(iter(held.values()), None)
        patient = completed(patient, claim.patient if claim else None, today)
        self._release(person, None)
        self.beds[bed] = replace(self.beds[bed], claims=(Claim(patient, claim.since if claim else None),))

    def discharge(self, bed: str) -> None:
        for claim in self.beds[bed].claims:
            self._drop(bed, claim, claim.since)

    def apply(self, notice: Notice, now: datetime) -> bool:
        """False if the notice is passed over, because a later event is already known."""
        today = now.date()
        # A mistyped year must not silence every later event.
        happened = min(notice.happened, now) if notice.happened else None
        match notice.action:
            case Action.UPDATE:
                for bed, claim in self._claims_of(notice.person):
                    self._swap(
                        bed, claim, replace(claim, patient=notice.person.applied_to(claim.patient, today))
                    )
            case Action.MERGE:
                self._merge(notice, today)
            case Action.LEAVE | Action.WITHDRAW:
                self._leave(notice, happened)
            case Action.RETURN:
                if notice.location and all(_same_visit(notice, c) for _, c in self._claims_of(notice.person)):
                    self._forget_departures(notice.person)
                    self._place(notice, None, today)
            case _:
                if happened and self._is_outdated(notice.person, happened):
                    return False
                if self._moves_anyone(notice):
                    self._place(notice, happened, today)
        return True

    def _moves_anyone(self, notice: Notice) -> bool:
        if notice.action is Action.REGISTER:
            return self._bed_at(notice.location) is not None
        return notice.action is Action.MOVE or bool(notice.location)

    def _is_outdated(self, person: Person, happened: datetime) -> bool:
        known = [claim.since for _, claim in self._claims_of(person) if claim.since] + [
            departure.at
            for bed in self.beds.values()
            for departure in bed.departures
            if person.is_known_as(departure.identifier)
        ]
        # To the minute, since feeds mix stamps with and without seconds.
        return any(happened < time.replace(second=0, microsecond=0) for time in known)

    def _place(self, notice: Notice, happened: datetime | None, today: date) -> None:
        person, bed = notice.person, self._bed_at(notice.location)
        known = next((claim.patient for _, claim in self._claims_of(person)), None)
        self._release(person, None if bed else happened)
        if bed:
            self._forget_departures(person)
            patient = person.applied_to(known, today)
            claim = Claim(replace(patient, visit=notice.visit or patient.visit), happened)
            self.beds[bed] = replace(self.beds[bed], claims=(*self.beds[bed].claims, claim))

    def _leave(self, notice: Notice, happened: datetime | None) -> None:
        """However old its time stamp: discharges are often entered late, and stopping is the safe side."""
        for bed, claim in self._claims_of(notice.person):
            if _same_visit(notice, claim):
                self._drop(bed, claim, happened if notice.action is Action.LEAVE else None)

    def _merge(self, notice: Notice, today: date) -> None:
        survivor = notice.person
        for bed, claim in self._claims_of(notice.retired or survivor):
            patient = replace(
                claim.patient, id=survivor.identifier.id, authority=survivor.identifier.authority
            )
            merged = replace(claim, patient=survivor.applied_to(patient, today))
            twice = any(each == bed and other != claim for each, other in self._claims_of(survivor))
            self._swap(bed, claim, None if twice else merged)

    def _bed_at(self, location: Location) -> str | None:
        """The facility counts only for a bed whose location names one."""
        matches = [
            bed
            for bed, own in self._locations.items()
            if own and own[:3] == location[:3] and own[3] in ("", location[3])
        ]
        return max(matches, key=lambda bed: self._locations[bed][3], default=None)

    def _claims_of(self, person: Person) -> Iterator[tuple[str, Claim]]:
        for bed, held in list(self.beds.items()):
            yield from (
                (bed, each) for each in held.claims if person.is_known_as(identifier_of(each.patient))
            )

    def _release(self, person: Person, left_at: datetime | None) -> None:
        for bed, claim in self._claims_of(person):
            self._drop(bed, claim, left_at)

    def _drop(self, bed: str, claim: Claim, left_at: datetime | None) -> None:
        self._swap(bed, claim, None)
        if left_at:
            departures = (*self.beds[bed].departures, Departure(identifier_of(claim.patient), left_at))
            self.beds[bed] = replace(self.beds[bed], departures=departures[-_REMEMBERED_DEPARTURES:])

    def _swap(self, bed: str, old: Claim, new: Claim | None) -> None:
        claims = (new if each == old else each for each in self.beds[bed].claims)
        self.beds[bed] = replace(self.beds[bed], claims=tuple(filter(None, claims)))

    def _forget_departures(self, person: Person) -> None:
        for bed, held in self.beds.items():
            others = tuple(each for each in held.departures if not person.is_known_as(each.identifier))
            self.beds[bed] = replace(held, departures=others)


def completed(typed: Patient, known: Patient | None, today: date) -> Patient:
    """A patient as staff typed them, with what they left blank taken from what is known."""
    patient = typed
    if known:
        patient = Patient(
            typed.id,
            typed.family or known.family,
            typed.given or known.given,
            known.age_group if typed.age_group is AgeGroup.UNKNOWN else typed.age_group,
            typed.authority or known.authority,
            typed.visit or known.visit,
            typed.birth_date or known.birth_date,
            typed.sex or known.sex,
        )
    if typed.birth_date and typed.birth_date > today:
        raise Refusal("the birth date lies in the future")
    group = age_group(patient.birth_date, today) if patient.birth_date else AgeGroup.UNKNOWN
    if group is AgeGroup.UNKNOWN:
        return patient
    if typed.age_group not in (AgeGroup.UNKNOWN, group):
        raise Refusal(f"by the birth date the age group is {group}, not {typed.age_group}")
    return replace(patient, age_group=group)


def _same_visit(notice: Notice, claim: Claim) -> bool:
    return len({notice.visit, claim.patient.visit} - {""}) <= 1
