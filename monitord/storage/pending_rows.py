"""A row on its way to the database, with the messages that report it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from pydantic import ConfigDict, with_config

from monitord.core.events import Record
from monitord.core.events.messages import OutboundMessage
from monitord.core.events.vitals import Trend
from monitord.storage.audit_form import adapter_for, as_json, audit_values
from monitord.storage.columns import storable
from monitord.storage.notes import Loss, Note
from monitord.storage.trend_form import trend_values

_OVERHEAD_BYTES = 600


@with_config(ConfigDict(val_json_bytes="base64"))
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
        return as_json(self).encode()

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
    event = record.event
    who = {"patient": record.patient and storable(record.patient.id), "simulated": record.simulated}
    if isinstance(event, Trend):
        return Parcel(
            origin, number, "trends", record.bed, record.at, trend_values(event) | who, None, messages
        )
    values, signal = audit_values(event, dict(context or {}))
    return Parcel(origin, number, "audit", record.bed, record.at, values | who, signal, messages)


def loss_of(parcels: Sequence[Parcel], reason: str) -> Loss:
    return Loss(
        reason,
        tuple(sorted({parcel.bed for parcel in parcels})),
        min(parcel.at for parcel in parcels),
        max(parcel.at for parcel in parcels),
        trend_rows=sum(parcel.table == "trends" for parcel in parcels),
        audit_rows=sum(parcel.table == "audit" for parcel in parcels),
        messages=sum(len(parcel.messages) for parcel in parcels),
    )


def note_parcel(bed: str, at: datetime, note: Note, origin: str = "", number: int = 1) -> Parcel:
    values, _ = audit_values(note, {})
    return Parcel(origin, number, "audit", bed, at, values | {"patient": None, "simulated": False})
