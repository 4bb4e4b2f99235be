"""The `[hl7]` and `[adt]` sections: where messages are sent, what they hold, and who may send ADT."""

import re
from datetime import UTC, tzinfo
from difflib import get_close_matches
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from monitord.config.base import Port, Section, SettingsPath, require_unique
from monitord.core.charsets import codec_named
from monitord.core.default_codes import DEFAULT_CODES, STANDARD_CODES

MOST_MESSAGE_BYTES = 16 * 2**20
"""The most that a listener can be set to take."""
Charset = Literal["utf-8", "iso-8859-1", "ascii"]


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("it holds a control character")
    return text


def _host(name: str) -> str:
    try:
        name.encode("idna")
    except UnicodeError:
        raise ValueError(f"{name!r} is no host name") from None
    if re.search(r"[\s/]|^[^:]*:\d+$", name):
        raise ValueError(f"{name!r} is no host name; give the name or address alone")
    return name


def _code(code: Any) -> Any:
    if type(code) is int and code > 0:
        return code
    if isinstance(code, str) and re.fullmatch(r"[^^]+\^[^^]*\^[^^]+", _one_line(code)):
        return code
    raise ValueError('a code is an MDC number, or "code^text^system"')


def _network(peer: Any) -> IPv4Network | IPv6Network:
    return ip_network(str(peer))


def _zone(name: str) -> tzinfo | None:
    if name.lower() == "local":
        return None
    return UTC if name.upper() == "UTC" else ZoneInfo(name)


def _zone_name(name: str) -> str:
    try:
        _zone(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{name!r} is not "UTC", "local" or a zone such as "Europe/Oslo"') from None
    return name


def _charset_name(name: str) -> str:
    if not codec_named(name):
        raise ValueError(f'{name!r} is not a character set such as "utf-8", "8859/1" or "windows-1252"')
    return name


_ZoneName = Annotated[str, AfterValidator(_zone_name)]
_Name = Annotated[str, Field(max_length=20), AfterValidator(_one_line)]
_Host = Annotated[str, Field(min_length=1), AfterValidator(_one_line), AfterValidator(_host)]
_Peer = Annotated[IPv4Network | IPv6Network, BeforeValidator(_network)]


class TlsSettings(Section):
    ca_file: SettingsPath | None = None
    cert_file: SettingsPath | None = None
    key_file: SettingsPath | None = None
    """Absent if the key is in `cert_file`."""

    @model_validator(mode="after")
    def _key_has_its_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file")
        return self


class Hl7Settings(Section):
    host: _Host = "127.0.0.1"
    port: Port = 2575
    alarm_host: _Host | None = None
    alarm_port: Port | None = None
    tls: TlsSettings | None = None
    ack_timeout_s: float = Field(default=10, gt=0, le=600)
    down_after_s: float = Field(default=30, gt=0)
    no_patient_after_s: float | None = Field(default=None, ge=0)
    keep_days: float = Field(default=7, gt=0, le=36500)

    application: _Name = Field(default="MONITORD", min_length=1)
    eui64: str | None = Field(default=None, pattern=r"^[0-9A-Fa-f]{16}$")
    facility: _Name = ""
    receiving_application: _Name = ""
    receiving_facility: _Name = ""
    patient_authority: _Name = ""
    charset: Charset = "utf-8"
    time_zone: _ZoneName = "UTC"
    test_data: bool = False

    interval_s: float = Field(default=60, ge=1)
    arterial_codes: Literal["abp", "art"] = "abp"
    chart: Literal["corrected", "measured"] = "corrected"
    invalid: Literal["omit", "flag"] = "omit"
    loinc: bool = False
    research_values: bool = False
    observation_times: bool = False
    alarms: bool = True
    alarm_device_rows: bool = True
    codes: dict[str, Annotated[int | str, BeforeValidator(_code)]] = Field(default_factory=dict)

    @property
    def zone(self) -> tzinfo | None:
        """None is the machine's own zone."""
        return _zone(self.time_zone)

    @field_validator("codes")
    @classmethod
    def _codes_are_known_and_distinct(cls, codes: dict[str, int | str]) -> dict[str, int | str]:
        for name in codes.keys() - DEFAULT_CODES.keys():
            nearest = get_close_matches(name.lower(), DEFAULT_CODES, n=1, cutoff=0)[0]
            raise ValueError(f"unknown key {name!r}; did you mean {nearest!r}?")
        numbers = [str(code).partition("^")[0] for code in {**DEFAULT_CODES, **codes}.values()]
        require_unique("the code", numbers)
        if taken := set(map(str, STANDARD_CODES)).intersection(numbers):
            raise ValueError(f"the code {min(taken)} is sent as a standard measurement, and cannot be reused")
        return codes


class ListenerSettings(Section):
    host: _Host = "127.0.0.1"
    port: Port
    allowed_peers: tuple[_Peer, ...] = ()
    """Loopback alone if empty."""
    tls: TlsSettings | None = None
    max_message_bytes: int = Field(default=262144, ge=256, le=MOST_MESSAGE_BYTES)
    charset: Annotated[str, AfterValidator(_charset_name)] = "utf-8"
    """For a message that names none."""
    time_zone: _ZoneName = "local"
    """For a time that has no offset."""

    @property
    def zone(self) -> tzinfo | None:
        """None is the machine's own zone."""
        return _zone(self.time_zone)

    @property
    def encoding(self) -> str:
        return codec_named(self.charset) or self.charset

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if not self.allowed_peers and not _is_loopback(self.host):
            raise ValueError(f"listening on {self.host} needs allowed_peers, the senders' addresses")
        if self.tls and not self.tls.cert_file:
            raise ValueError("a listener with TLS needs tls.cert_file")
        return self


class AdtSettings(ListenerSettings):
    authority: str = ""
    identifier_order: tuple[Annotated[str, Field(pattern=r"^[^^]+(\^[^^]+)?$")], ...] = ()
    """Each is a type, an authority, or authority^type."""
    processing_ids: tuple[Literal["P", "T", "D"], ...] = Field(default=("P", "T", "D"), min_length=1)
    fill_empty_beds: bool = False
    doubt_after_s: float = Field(default=5, ge=0, le=300)
    """A judgement: the messages of one entry by a clerk, such as an A08 and its A02, come seconds apart."""
    silent_after_s: float = Field(default=86400, ge=0)
    """A judgement: a feed filtered to a small unit can be quiet all night, but hardly for a whole day."""
    no_patient_after_s: float | None = Field(default=None, ge=0)
    """Overrules that of `[hl7]`, which is there for a ward without a feed."""


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
