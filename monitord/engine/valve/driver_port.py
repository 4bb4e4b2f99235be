"""What a driver that works real valves asks of the engine, and tells it."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import ValveOpening
from monitord.engine.context import BedContext
from monitord.engine.lifetimes.person import Dose
from monitord.engine.line import LineMonitor
from monitord.engine.valve.arming import disarm_for_fault

LOST = "the record of earlier flushes was lost"
_SAME_OPENING_S = 8.0
"""The least `spacing_s`. The trail's clock and the bed's differ by less."""


class _Monitors(Protocol):
    lines: dict[str, LineMonitor]


class ValvePort:
    def __init__(self, bed: BedContext, monitors: _Monitors) -> None:
        self._bed = bed
        self._monitors = monitors

    @property
    def flushes_known(self) -> bool:
        return self._bed.memory.bed.flushes_known

    def confirm(self, opening: ValveOpening, *, late_s: float = 0.0, saved: bool = True) -> bool:
        """Whether the valve may move now. `saved` says that the order is in the budget on the disk."""
        line = self._monitors.lines[opening.line]
        if reason := line.guard.confirm(opening, late_s, saved):
            self.not_given(opening, reason)
        if not saved:
            self.disarm(opening.line, "the flush budget cannot be written to the disk")
        return not reason

    def not_given(self, opening: ValveOpening, reason: str) -> None:
        """The valve certainly stayed shut."""
        self._monitors.lines[opening.line].scheduler.on_not_given(opening, reason)

    def unconfirmed(self, opening: ValveOpening, fault: str) -> None:
        """The relay did not answer the order. It may have fired, so the order is never sent again."""
        self._monitors.lines[opening.line].guard.flow.on_unconfirmed(f"an opening was not confirmed: {fault}")
        self.relay_checked(opening.line, fault)

    def relay_checked(self, line: str, fault: str = "") -> None:
        """Without a fault, the relay answers and is off."""
        self._bed.alarms.report(line, AlarmKind.VALVE_UNREACHABLE, bool(fault), fault)
        if not fault:
            self._monitors.lines[line].guard.flow.on_relay_found_off()

    def relay_found_on(self, line: str, reason: str) -> None:
        self._bed.alarms.stop(line, AlarmKind.VALVE_UNREACHABLE)
        self._monitors.lines[line].guard.flow.on_relay_found_on(reason)

    def disarm(self, line: str, reason: str) -> None:
        disarm_for_fault(self._monitors.lines[line].context, reason)

    def disarm_all(self, reason: str) -> None:
        for line in self._monitors.lines:
            self.disarm(line, reason)

    def set_not_held(self, reason: str) -> None:
        """Why this daemon cannot be sure that it alone works the bed; empty if it can."""
        self._bed.not_held = reason

    def forget_flushes(self) -> None:
        """The valves may have done what this engine has no record of."""
        self._bed.memory.bed.flushes_known = False

    def recover_flushes(self, doses: Mapping[str, Sequence[Dose]], *, used_before: bool) -> None:
        """By line, what the audit trail shows for the last day."""
        bed = self._bed.memory.bed
        if bed.is_new and used_before:
            self.disarm_all(LOST)
        bed.is_new, bed.flushes_known = False, True
        for name, line in self._monitors.lines.items():
            flushes = line.context.own.flushes
            # The trail holds this daemon's openings too, unless its rows were lost.
            others = [dose for dose in doses.get(name, ()) if not _is_among(dose, flushes.doses)]
            flushes.doses = sorted([*flushes.doses, *others], key=lambda dose: dose.time_s)


def _is_among(dose: Dose, doses: Sequence[Dose]) -> bool:
    return any(abs(dose.time_s - each.time_s) < _SAME_OPENING_S for each in doses)
