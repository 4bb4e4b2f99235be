"""Which epochs of a bed go to the hospital record.

Intervals count from a patient's first valid epoch. In each interval a line is charted at its first
valid epoch, so a flush delays a value and does not cost it. Nothing is carried over from an earlier
epoch, so no value is stale and none can outlast its patient.
"""

import math

from monitord.config.beds import BedSettings
from monitord.config.hl7 import Hl7Settings
from monitord.core.events import Record
from monitord.core.events.messages import OutboundMessage
from monitord.core.events.vitals import Trend
from monitord.core.terms import Patient
from monitord.hl7.observations import observation


class BedChart:
    def __init__(self, settings: Hl7Settings, bed: BedSettings) -> None:
        self._settings = settings
        self._bed = bed
        self._epoch_s = -math.inf
        self._epoch: dict[str, Trend] = {}
        self._begin(None)

    def add(self, record: Record, trend: Trend) -> OutboundMessage | None:
        """An epoch's message comes with the last of its lines."""
        if record.patient != self._patient or trend.time_s < self._epoch_s:
            self._begin(record.patient)
        if trend.time_s != self._epoch_s:
            self._epoch_s, self._epoch = trend.time_s, {}
        self._epoch[trend.line] = trend
        if record.patient is None or len(self._epoch) < len(self._bed.lines):
            return None
        epoch, self._epoch = self._epoch, {}
        due = self._take_due(epoch)
        return observation(self._settings, self._bed, record, due) if due else None

    def _begin(self, patient: Patient | None) -> None:
        self._patient = patient
        self._epoch = {}
        self._origin_s: float | None = None
        self._last_told: dict[str, tuple[int, bool]] = {}
        """For each line, the interval of its last message, and whether that held numbers."""

    def _take_due(self, epoch: dict[str, Trend]) -> dict[str, Trend]:
        if self._origin_s is None:
            if not any(trend.valid for trend in epoch.values()):
                return {}
            self._origin_s = self._epoch_s
        interval = int((self._epoch_s - self._origin_s) // self._settings.interval_s)
        due = {
            line: trend
            for line, trend in epoch.items()
            if (trend.valid or self._settings.invalid == "flag")
            and (interval, trend.valid) > self._last_told.get(line, (-1, True))
        }
        self._last_told |= {line: (interval, trend.valid) for line, trend in due.items()}
        return due
