"""A bed as it is now, for display. A number that is invalid or stale is absent."""

from dataclasses import dataclass

from monitord.core.events.alarms import Alarm
from monitord.core.events.flushes import FlushTest
from monitord.core.events.vitals import Trend
from monitord.core.terms import Limit, LineKind, LineParameters, Patient, Vital
from monitord.engine.alarms.pulse_watch import Signal
from monitord.engine.valve.scheduler import Phase


@dataclass(frozen=True, slots=True)
class LineStatus:
    name: str
    kind: LineKind
    signal: Signal
    trend: Trend | None
    """The last epoch, if it is valid and the pulse is still there."""
    parameters: LineParameters | None
    """The correction in force."""
    correction_enabled: bool
    correction_reason: str
    last_test: FlushTest | None
    test_stands: bool
    """Whether `last_test` still describes the line."""
    test_phase: Phase
    test_due_s: float
    test_refusal: str
    disarmed: str
    """Why the valve is not armed; empty while it is."""
    flushed_ml: tuple[float, float]
    """In the last hour, and in the last day."""
    limits: dict[Vital, Limit]


@dataclass(frozen=True, slots=True)
class BedStatus:
    time_s: float
    patient: Patient | None
    lines: tuple[LineStatus, ...]
    alarms: tuple[Alarm, ...]
