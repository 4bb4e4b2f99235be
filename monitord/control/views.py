"""The ward as clients see it. `WardView` is also the output of `monitord status --json`."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict

from monitord.core.events.alarms import AlarmKind, AlarmState, Priority
from monitord.core.terms import Limit, LineKind, LineParameters, Patient, Vital


class View(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Reading(View):
    systolic: float
    diastolic: float
    mean: float


class LineView(View):
    """A number that is invalid or stale is None. The fields with defaults are those of the last epoch.

    Each of `LIVE_VALUES` is a key too, whether or not it is declared here.
    """

    model_config = ConfigDict(extra="allow")

    name: str
    kind: LineKind
    signal: str
    state: str
    """In plain words."""
    shown: Reading | None = None
    measured: Reading | None = None
    heart_rate: float | None = None
    corrected: bool = False
    doubtful: bool = False
    """Systolic and diastolic should not be believed."""
    doubt: str = ""
    """Why, in a word."""
    end_expiratory: Reading | None = None
    ventilator_rate: float | None = None
    ventilation: str = ""
    correction_enabled: bool
    correction_reason: str
    parameters: LineParameters | None
    tested_at: datetime | None
    has_valve: bool
    armed: bool
    disarmed_because: str
    flushed_last_hour_ml: float
    flushed_last_day_ml: float
    limits: dict[Vital, Limit]


class BedView(View):
    id: str
    location: str
    simulated: bool
    stale: bool
    patient: Patient | None
    occupant: str
    """Changes when the patient does."""
    lines: tuple[LineView, ...]


class AlarmView(View):
    id: str
    bed: str
    line: str
    kind: AlarmKind
    priority: Priority
    state: AlarmState
    title: str
    advice: str
    detail: str
    value: float | None
    limit: float | None
    started_at: datetime
    acknowledged_by: str
    acknowledged_at: datetime | None

    @property
    def urgency(self) -> tuple[bool, int, bool, datetime]:
        """Sorts the most urgent first: what nobody has seen, then by priority, what still lasts, and age."""
        seen = self.state is AlarmState.ACKNOWLEDGED
        return seen, list(Priority).index(self.priority), self.state is AlarmState.LATCHED, self.started_at


class OutboxView(View):
    waiting: int
    parked: int
    delivered: int
    oldest_waiting_s: float | None
    trouble: str


class DatabaseView(View):
    available: bool
    problem: str
    waiting_bytes: int
    dropped_rows: int


class WardView(View):
    at: datetime
    beds: tuple[BedView, ...]
    alarms: tuple[AlarmView, ...]
    outbox: OutboxView | None
    """None where no HL7 receiver is configured."""
    database: DatabaseView
    pin_required: bool


class StaffView(View):
    enrolled: tuple[str, ...]


class Done(View):
    summary: str
