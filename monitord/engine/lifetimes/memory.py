"""The two lifetimes that outlast a restart, and the passing of the bed from one person to the next."""

import hashlib
from dataclasses import dataclass, field, is_dataclass, replace
from functools import cache
from typing import Any, get_args, get_type_hints

from monitord.core.terms import Moment, Patient
from monitord.engine.lifetimes.bed import BedState, Equipment
from monitord.engine.lifetimes.person import PersonsLine, PersonState

_REMEMBERED_DEPARTURES = 4
"""Enough to undo a wrong discharge, and a few wrong admissions after it."""
NEGLIGIBLE_ZERO_MMHG = 2.0
"""A zero this close to the configured one confirms it, so the next person is not asked for another."""


@dataclass(slots=True)
class BedMemory:
    bed: BedState = field(default_factory=BedState)
    person: PersonState = field(default_factory=PersonState)

    def aged(self, elapsed_s: float) -> "BedMemory":
        """A copy, on a time axis that begins `elapsed_s` later."""
        aged: BedMemory = _aged(self, elapsed_s)
        return aged

    def is_same_person(self, patient: Patient) -> bool:
        """Someone who lies in the bed without a name is whoever is admitted to it."""
        return self.person.identity is None or self.person.identity.is_same(patient)

    def replace_person(self) -> None:
        """Whoever lies here from now on is someone else, and has no name yet."""
        old = self.person
        if old.identity:
            records = {name: PersonsLine(flushes=line.flushes) for name, line in old.lines.items()}
            self.bed.departed.append(PersonState(old.identity, lines=records))
            del self.bed.departed[:-_REMEMBERED_DEPARTURES]
        lines = {
            name: PersonsLine(needs_zero=relies_on_zeroing(line, self.bed.lines[name]))
            for name, line in old.lines.items()
        }
        for name, line in old.lines.items():
            equipment = self.bed.lines[name]
            equipment.follow_calibration(
                calibration_of(line, equipment), calibration_of(lines[name], equipment)
            )
        self.person = PersonState(mark=old.mark, follows_child=old.may_be_child, lines=lines)

    def identify(self, patient: Patient) -> None:
        """Name the person. One who comes back gets no fresh budget, and is no less likely to have a clot."""
        if self.person.identity is None:
            # The last patient's mark goes in, since two people can have one id in turn.
            self.person.mark = hashlib.sha256(repr((self.person.mark, patient.id)).encode()).hexdigest()[:16]
        self.person.identity, self.person.vacated = patient, False
        for earlier in [
            each for each in self.bed.departed if each.identity and each.identity.is_same(patient)
        ]:
            self.bed.departed.remove(earlier)
            for name in earlier.lines.keys() & self.person.lines.keys():
                now, before = self.person.lines[name].flushes, earlier.lines[name].flushes
                now.doses = sorted(before.doses + now.doses, key=lambda dose: dose.time_s)
                now.attempts += before.attempts
                now.unjudged_s = before.unjudged_s if now.unjudged_s is None else now.unjudged_s
                now.occlusion, now.failed = now.occlusion or before.occlusion, now.failed or before.failed
                now.distortion = now.distortion or before.distortion


def calibration_of(line: PersonsLine, equipment: Equipment) -> tuple[float, float]:
    """The gain and the offset in force. Without a zero of the person's own, the configured one holds."""
    gain, offset = equipment.configured_calibration
    return equipment.gain, offset * (equipment.gain / gain) if line.offset is None else line.offset


def relies_on_zeroing(line: PersonsLine, equipment: Equipment) -> bool:
    """Whether the configured zero is known to be wrong, or cannot be known to be right."""
    if line.offset is None or line.needs_zero:
        return line.needs_zero
    return abs(line.offset - calibration_of(PersonsLine(), equipment)[1]) > NEGLIGIBLE_ZERO_MMHG


def _aged(value: Any, elapsed_s: float) -> Any:
    if isinstance(value, list):
        return [_aged(each, elapsed_s) for each in value]
    if isinstance(value, dict):
        return {key: _aged(each, elapsed_s) for key, each in value.items()}
    if not is_dataclass(value) or isinstance(value, type):
        return value
    changes = {}
    for name, is_moment in _fields(type(value)).items():
        part = getattr(value, name)
        # An opening is ordered a moment ahead, but nothing saved lies in the next run's future.
        changes[name] = (
            min(0.0, part - elapsed_s) if is_moment and part is not None else _aged(part, elapsed_s)
        )
    return replace(value, **changes)


@cache
def _fields(kind: type) -> dict[str, bool]:
    """By name, whether the field is a `Moment`."""
    hints = get_type_hints(kind, include_extras=True)
    return {name: Moment in (hint, *get_args(hint)) for name, hint in hints.items()}
