"""The settings of each kind of sample source and flush valve."""

from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from monitord.config.base import Section, SettingsPath
from monitord.config.simulation import SimulatedSource, SimulatedValve
from monitord.core.terms import MAX_RATE_HZ, MIN_RATE_HZ


def network_address(port: str) -> tuple[str, int] | None:
    """The host and number of a TCP port; None for a serial device."""
    if "://" not in port:
        return None
    url = urlsplit(port)
    if url.scheme not in ("tcp", "socket") or not url.hostname or not url.port or url.path or url.query:
        raise ValueError(f"{port!r} is neither a device's path nor tcp://HOST:PORT")
    return url.hostname, url.port


def _located(port: str, info: ValidationInfo) -> str:
    if not port.strip() or not port.isprintable():
        raise ValueError("a port is a device's path, such as /dev/ttyUSB0, or tcp://HOST:PORT")
    folder: Path = (info.context or {}).get("folder", Path())
    return port if network_address(port) else str(folder / Path(port).expanduser())


_DevicePort = Annotated[str, AfterValidator(_located)]
_Baud = Annotated[int, Field(ge=1200, le=4_000_000)]
_Rate = Annotated[float, Field(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)]


class ReplaySource(Section):
    kind: Literal["replay"]
    path: SettingsPath
    rate_hz: _Rate | None = None
    """For a text file without a time column."""
    start_s: float = Field(default=0, ge=0)
    speed: float = Field(default=1, gt=0)
    loop: bool = False


class SerialTextSource(Section):
    kind: Literal["serial-text"]
    port: _DevicePort
    rate_hz: _Rate
    baud: _Baud = 115_200


class DataqSource(Section):
    kind: Literal["dataq"]
    port: _DevicePort
    rate_hz: Literal[250, 500, 1000] = 500
    mmhg_per_volt: float = Field(default=100, gt=0)
    """The default is the scale of the analogue output of GE's S/5 and B30 monitors."""


class GeSource(Section):
    kind: Literal["ge-s5"]
    port: _DevicePort
    baud: Literal[19_200, 115_200] = 19_200
    flow_control: bool = True


class ModbusRelay(Section):
    kind: Literal["modbus-relay"]
    port: _DevicePort
    unit: int = Field(default=1, ge=1, le=247)
    relay: int = Field(default=0, ge=0, le=31)
    baud: _Baud = 9600

    @field_validator("port")
    @classmethod
    def _is_local(cls, port: str) -> str:
        if network_address(port):
            raise ValueError(
                "a valve needs a serial port: a network could deliver an opening at any later time"
            )
        return port


InstrumentSettings = SerialTextSource | DataqSource | GeSource
SourceSettings = Annotated[InstrumentSettings | ReplaySource | SimulatedSource, Field(discriminator="kind")]
ValveSettings = Annotated[ModbusRelay | SimulatedValve, Field(discriminator="kind")]
