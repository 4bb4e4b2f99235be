"""The settings of each kind of sample source and flush valve."""

from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from monitord.config.base import Section, SettingsPath
from monitord.config.simulation import SimulatedSource, SimulatedValve
from monitord.config.wave_labels import label_of
from monitord.config.waves import plain_location
from monitord.core.reading_options import checked_encoding, checked_separator, checked_units
from monitord.core.terms import MAX_RATE_HZ, MIN_RATE_HZ

_DATA_EXPORT_PORT = 24105
"""On which an IntelliVue monitor listens."""


def network_address(port: str) -> tuple[str, int] | None:
    """The host and number of a TCP port; None for a serial device."""
    if "://" not in port:
        return None
    url = urlsplit(port)
    if url.scheme not in ("tcp", "socket") or not url.hostname or not url.port or url.path or url.query:
        raise ValueError(f"{port!r} is neither a device's path nor tcp://HOST:PORT")
    return url.hostname, url.port


def datagram_address(port: str) -> tuple[str, int] | None:
    """The host and number of a UDP port; None for any other."""
    if not port.lower().startswith("udp://"):
        return None
    url = urlsplit(port)
    if not url.hostname or url.port == 0 or url.path or url.query:
        raise ValueError(f"{port!r} is not udp://HOST or udp://HOST:PORT")
    return url.hostname, url.port or _DATA_EXPORT_PORT


def _located(port: str, info: ValidationInfo) -> str:
    if not port.strip() or not port.isprintable():
        raise ValueError("a port is a device's path, such as /dev/ttyUSB0, or tcp://HOST:PORT")
    folder: Path = (info.context or {}).get("folder", Path())
    return port if network_address(port) else str(folder / Path(port).expanduser())


def _located_or_udp(port: str, info: ValidationInfo) -> str:
    return port if port.isprintable() and datagram_address(port) else _located(port, info)


_DevicePort = Annotated[str, AfterValidator(_located)]
_Baud = Annotated[int, Field(ge=1200, le=4_000_000)]
_Rate = Annotated[float, Field(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)]


class ReplaySource(Section):
    kind: Literal["replay"]
    path: SettingsPath
    rate_hz: float | None = Field(default=None, ge=MIN_RATE_HZ)
    """This and the next three are the flags of `analyze`, for what the file does not say."""
    units: Annotated[str, AfterValidator(checked_units)] | None = None
    separator: Annotated[str, AfterValidator(checked_separator)] | None = None
    encoding: Annotated[str, AfterValidator(checked_encoding)] | None = None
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


class IntellivueSource(Section):
    kind: Literal["intellivue"]
    port: Annotated[str, AfterValidator(_located_or_udp)]
    baud: Literal[19_200, 115_200] = 115_200
    allow_demo: bool = False


class Hl7WavesSource(Section):
    kind: Literal["hl7-waves"]
    location: Annotated[str, AfterValidator(plain_location)]
    """The whole of PV1-3."""
    allow_demo: bool = False
    rate_hz: _Rate | None = None
    """For a sender that states neither a rate nor the end of a block."""
    scales: dict[Annotated[str, AfterValidator(label_of)], Annotated[float, Field(gt=0)]] = Field(
        default_factory=dict
    )
    """mmHg a count, by label, for a wave that states no scale."""

    @field_validator("location")
    @classmethod
    def _names_a_place(cls, location: str) -> str:
        if not location or not location.isprintable() or "|" in location:
            raise ValueError('a location is the whole of PV1-3, such as "ICU^4^A"')
        return location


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


InstrumentSettings = SerialTextSource | DataqSource | GeSource | IntellivueSource
"""The sources that have a `port`."""
SourceSettings = Annotated[
    InstrumentSettings | Hl7WavesSource | ReplaySource | SimulatedSource, Field(discriminator="kind")
]
ValveSettings = Annotated[ModbusRelay | SimulatedValve, Field(discriminator="kind")]
