"""The links to the hospital record."""

from pydantic import Field

from monitord.config.base import Port, Section


class Hl7Settings(Section):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: Port = 2575
    interval_s: float = Field(default=60, ge=1)
    ack_timeout_s: float = Field(default=10, gt=0)
    application: str = "MONITORD"


class AdtSettings(Section):
    host: str = "127.0.0.1"
    port: Port
