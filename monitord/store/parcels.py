"""A row on its way to the database, with the messages that report it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from pydantic import ConfigDict, with_config

from monitord.events import Event, Record
from monitord.events.messages import OutboundMessage
from monitord.events.vitals import Trend
from monitord.store.audit_form import adapter_for, audit_values
from monitord.store.columns import storable
from monitord.store.notes import Note
from monitord.store.trend_form import trend_values

_OVERHEAD_BYTES = 600


@with_config(ConfigDict(ser_json_bytes="base64", val_json_bytes="base64"))
@dataclass(frozen=True, slots=True)
class Parcel:
    """The parcels of one `origin` are stored in the order of `number`, which is how each is stored once."""

    origin: str
    number: int
    table: Literal["trends", "audit"]
    bed: str
    at: datetime
    values: dict[str, Any]
    signal: bytes | None = None
    messages: tuple[OutboundMessage, ...] = ()

    @property
    def is_essential(self) -> bool:
        """An audit row, or a trend that is to be charted."""
        return self.table == "audit" or bool(self.messages)

    @property
    def size(self) -> int:
        """Roughly its bytes in the spool."""
        binary = len(self.signal or b"") + sum(len(message.payload) for message in self.messages)
        return _OVERHEAD_BYTES + len(self.values.get("detail", "")) + binary * 4 // 3

    def to_json(self) -> bytes:
        return adapter_for(Parcel).dump_json(self)

    @staticmethod
    def from_json(text: bytes) -> "Parcel":
        parcel: Parcel = adapter_for(Parcel).validate_json(text)
        return parcel


def record_parcel(
    origin: str,
    number: int,
    record: Record,
    messages: tuple[OutboundMessage, ...] = (),
    context: Mapping[str, Any] | None = None,
) -> Parcel:
    event: Event = record.event
    who = {"patient": record.patient and storable(record.patient.id), "simulated": record.simulated}
    if isinstance(event, Trend):
        return Parcel(
            origin, number, "trends", record.bed, record.at, trend_values(event) | who, None, messages
        )
    values, signal = audit_values(event, dict(context or {}))
    return Parcel(origin, number, "audit", record.bed, record.at, values | who, signal, messages)


def note_parcel(origin: str, number: int, bed: str, at: datetime, note: Note) -> Parcel:
    values, _ = audit_values(note, {})
    return Parcel(origin, number, "audit", bed, at, values | {"patient": None, "simulated": False})
