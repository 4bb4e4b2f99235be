"""A message on its way to the hospital record."""

from dataclasses import dataclass
from enum import StrEnum


class Queue(StrEnum):
    """Messages of one queue leave in order, and no queue waits for another. The first is served first."""

    ALARMS = "alarms"
    OBSERVATIONS = "observations"


@dataclass(frozen=True, slots=True)
class OutboundMessage:
    control_id: str
    queue: Queue
    payload: bytes
    """In the site's character set, which need not be UTF-8."""
    subject: str = ""
    """Shared by the messages about one alarm."""
    carrier: str = ""
    """For a message that belongs to no bed: the bed whose daemon sends it."""


class DeliveryState(StrEnum):
    WAITING = "waiting"
    DELIVERED = "delivered"
    PARKED = "parked"
    """Refused by the receiver, and kept until someone resends or discards it."""
    DISCARDED = "discarded"
