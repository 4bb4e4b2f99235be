"""Binding patients to the running beds.

A change reaches the bed before it is stored, so that nothing is charted for someone who has left
while a disk is slow. Whoever asked for it gets the answer afterwards.
"""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import anyio

from monitord.config import Settings
from monitord.core.commands import AssignPatient
from monitord.core.errors import Refusal
from monitord.core.events.alarms import AlarmKind
from monitord.core.terms import Patient
from monitord.daemon.bed import BedRunner
from monitord.daemon.hospital.claims_store import ClaimsStore
from monitord.hl7.adt import Notice
from monitord.hl7.census import BedClaims, Census, Claim, completed
from monitord.hl7.identity import identifier_of, plain
from monitord.storage.task import Storage

log = logging.getLogger(__name__)


class Admissions:
    """A bed with a fixed patient is not in the census: staff alone change it, and its engine remembers."""

    def __init__(self, settings: Settings, storage: Storage) -> None:
        self._census = Census({bed.id: bed.location for bed in settings.beds if bed.patient is None})
        self._store = ClaimsStore(settings.state_dir, [bed.id for bed in settings.beds], storage)
        self._noted: dict[str, BedClaims] = {}
        self._beds: Mapping[str, BedRunner] = {}
        self._resumed = anyio.Event()

    def resume(self, beds: Mapping[str, BedRunner]) -> None:
        """What was stored overrules the patient that an engine remembers."""
        self._beds = beds
        for bed in self._census.beds:
            if patient := beds[bed].engine.patient:
                self._census.beds[bed] = BedClaims((Claim(patient),))
        self._noted = dict(self._census.beds)
        known = self._store.known
        self._adopt(known)
        # Otherwise an earlier patient would come back on the day that a fixed one is removed.
        fixed = beds.keys() - self._census.beds.keys()
        self._store.note({bed: BedClaims() for bed in fixed if known.get(bed) != BedClaims()})
        self._resumed.set()

    async def run(self) -> None:
        await self._store.run(self._adopt)

    async def admit(self, bed: str, patient: Patient, by: str) -> bool:
        """False if it could not be stored."""
        runner, patient = await self._runner(bed), replace(patient, id=plain(patient.id))
        if not patient.id:
            raise Refusal("a patient needs an id")
        for other, each in self._beds.items():
            if other != bed and _is_same(each.engine.patient, patient):
                raise Refusal(f"that patient is in bed {other}; discharge them there first")
        today = datetime.now(UTC).astimezone().date()
        if bed in self._census.beds:
            self._census.admit(bed, patient, today)
            return await self._carry_out(by, "admitted by hand")
        known = runner.engine.patient if _is_same(runner.engine.patient, patient) else None
        patient = completed(patient, known, today)
        runner.command(AssignPatient(patient, by, "admitted by hand"))
        return await runner.remember()

    async def discharge(self, bed: str, by: str) -> bool:
        """False if it could not be stored."""
        runner = await self._runner(bed)
        if bed in self._census.beds and self._census.beds[bed].claims:
            self._census.discharge(bed)
            return await self._carry_out(by, "discharged by hand")
        if not runner.engine.patient:
            raise Refusal(f"bed {bed} has no patient")
        runner.command(AssignPatient(None, by, "discharged by hand"))
        return await runner.remember()

    async def apply(self, notices: Sequence[Notice], by: str, reason: str) -> bool:
        """All at once, so that a swap is never seen half done. False if it could not be stored."""
        now = datetime.now(UTC).astimezone()
        for notice in notices:
            if not self._census.apply(notice, now):
                log.warning("%s: %s is passed over: a later move of that patient is known", by, reason)
        return await self._carry_out(by, reason, notices)

    async def _runner(self, bed: str) -> BedRunner:
        # Waiting always yields, and the feed could then change the patient whom staff have just checked.
        if not self._resumed.is_set():
            await self._resumed.wait()
        if bed not in self._beds:
            raise Refusal(f"there is no bed {bed!r}; this daemon has {', '.join(self._beds)}")
        return self._beds[bed]

    async def _carry_out(self, by: str, reason: str, merges: Collection[Notice] = ()) -> bool:
        self._store.note({bed: held for bed, held in self._census.beds.items() if held != self._noted[bed]})
        self._noted = dict(self._census.beds)
        self._bind(by, reason, merges)
        return await self._store.commit()

    def _adopt(self, stored: dict[str, BedClaims]) -> None:
        stored = {bed: held for bed, held in stored.items() if bed in self._census.beds}
        self._census.beds |= stored
        self._noted |= stored
        self._bind("monitord", "restored from the stored admissions")

    def _bind(self, by: str, reason: str, merges: Collection[Notice] = ()) -> None:
        for bed, runner in self._beds.items():
            dispute = self._census.dispute(bed) if bed in self._census.beds else ""
            if not dispute:
                # First, or it would start once more in the record of the patient who settles it.
                runner.report(AlarmKind.PATIENT_CONFLICT, False)
            if bed not in self._census.beds:
                continue
            claimants = tuple(claim.patient for claim in self._census.beds[bed].claims)
            staying = _staying(runner.engine.identity, claimants, merges)
            if dispute:
                runner.command(AssignPatient(staying, by, f"{reason}: {dispute}", bool(staying), claimants))
                runner.report(AlarmKind.PATIENT_CONFLICT, True, dispute)
            else:
                runner.command(AssignPatient(self._census.occupant(bed), by, reason, bool(staying)))


def _staying(
    known: Patient | None, claimants: Sequence[Patient], merges: Collection[Notice]
) -> Patient | None:
    """The claimant who lay in the bed before, perhaps under an id that has just been merged."""
    if known is None:
        return None
    old = identifier_of(known)
    ids = [
        old,
        *(each.person.identifier for each in merges if each.retired and each.retired.is_known_as(old)),
    ]
    return next((each for each in claimants if any(map(identifier_of(each).is_same, ids))), None)


def _is_same(one: Patient | None, other: Patient) -> bool:
    return one is not None and one.is_same(other)
