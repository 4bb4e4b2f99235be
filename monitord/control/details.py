"""What only the console asks for: waveforms, a line's details, and the messages that were sent."""

from datetime import datetime

from pydantic import ConfigDict

from monitord.control.views import Reading, View
from monitord.core.events.alarms import Priority
from monitord.core.events.flushes import Estimate
from monitord.core.terms import LineParameters

SAMPLE_FORMAT = "<f4"


class Wave(View):
    """Samples in mmHg, packed as `SAMPLE_FORMAT`. NaN marks a gap."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    start_s: float
    rate_hz: float
    samples: bytes


class LineWaves(View):
    bed: str
    line: str
    shown: Wave
    measured: Wave | None


class WavesView(View):
    lines: tuple[LineWaves, ...]
    """Without those of stale beds."""


class PastView(View):
    occupant: str
    until: datetime
    now: datetime
    """By the bed's clock."""
    pieces: tuple[LineWaves, ...]
    """Their times count from `until`."""
    remark: str
    """Why some is missing, if that is known."""


class FlushView(View):
    at: datetime
    verdict: str
    meaning: str
    """In a nurse's words. `reason` may speak of the estimators."""
    reason: str
    parameters: LineParameters | None
    rough: LineParameters | None
    """Where a line lies that is too damped to be identified."""
    estimates: tuple[Estimate, ...]
    response: Wave
    """Its time counts from the release, as does the fit's."""
    fit: Wave


class TrendPoint(View):
    age_s: float
    shown: Reading | None
    measured: Reading | None
    end_expiratory: Reading | None
    doubtful: bool = False
    corrected: bool = False
    mean_alone: float | None = None


class AlarmMoment(View):
    """Where an alarm's strip lies."""

    key: str
    title: str
    at: datetime


class HistoryEntry(View):
    at: datetime
    text: str
    priority: Priority | None = None
    alarm: AlarmMoment | None = None


class DetailsView(View):
    occupant: str
    flush: FlushView | None
    trend: tuple[TrendPoint, ...]
    history: tuple[HistoryEntry, ...]
    """Newest first."""
    trouble: str
    """Why the trend and history are missing."""


class MessageView(View):
    at: datetime
    bed: str
    control_id: str
    queue: str
    state: str
    text: str


class MessagesView(View):
    messages: tuple[MessageView, ...]
    """Oldest first."""
