"""A message on its way to the hospital record."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class OutboundMessage:
    control_id: str
    queue: str
    """Messages of one queue leave in order, and no queue waits for another."""
    payload: bytes
