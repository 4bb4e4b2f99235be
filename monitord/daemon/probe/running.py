"""Runs a probe for its time or until it is interrupted, or replays a saved stream, and gives the survey."""

import signal
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import anyio
from pydantic import BaseModel, ValidationError

from monitord.config.devices import GeSource, IntellivueSource, SerialTextSource
from monitord.config.hl7 import MOST_MESSAGE_BYTES
from monitord.config.waves import WavesSettings
from monitord.core.errors import DeviceError, InputError
from monitord.core.terms import MIN_RATE_HZ
from monitord.daemon.probe.capture import Save, read_capture, saving
from monitord.daemon.probe.hl7_waves import Hl7WavesProbe
from monitord.daemon.probe.intellivue import IntellivueProbe
from monitord.daemon.probe.serial_sources import SerialProbe
from monitord.daemon.probe.survey import Survey
from monitord.daemon.service import until_signalled

_Settings = TypeVar("_Settings", bound=BaseModel)
_Probe = IntellivueProbe | Hl7WavesProbe | SerialProbe
_SOME_PORT = "/dev/ttyUSB0"
"""For the table of a saved stream, which does not say where it was heard."""


async def probe(
    kind: str, keys: dict[str, Any], seconds: float, save_to: Path | None = None, location: str | None = None
) -> Survey:
    """`keys` are those of the source, or of `[waves]`. Raises `InputError`."""
    prober: _Probe
    listen: Callable[[Save | None], Awaitable[None]]
    source = {"kind": kind, **keys}
    if kind == "hl7-waves":
        prober = Hl7WavesProbe(keys, location)
        listen = partial(
            prober.listen, _checked(WavesSettings, keys | {"max_message_bytes": MOST_MESSAGE_BYTES})
        )
    elif kind == "intellivue":
        prober = IntellivueProbe(source)
        listen = partial(prober.listen, _checked(IntellivueSource, source))
    elif kind == "ge-s5":
        prober = SerialProbe(source)
        listen = partial(prober.listen, _checked(GeSource, source))
    else:
        prober = SerialProbe(source)
        listen = partial(prober.listen, _checked(SerialTextSource, source | {"rate_hz": MIN_RATE_HZ}))
    failure = ""
    with saving(save_to, kind) as save:
        async with until_signalled(signal.SIGINT, signal.SIGTERM):
            with anyio.move_on_after(seconds):
                failure = await _failure_of(listen(save))
        if "cannot be opened" in failure:
            raise InputError(failure)
    return _survey(prober, failure)


async def replay(path: Path, location: str | None = None) -> Survey:
    """Raises `InputError`."""
    kind, entries = read_capture(path)
    source = {"kind": kind, "port": _SOME_PORT}
    if kind in ("ge-s5", "serial-text"):
        serial = SerialProbe(source)
        return _survey(serial, await _failure_of(serial.replay(entries)))
    prober = IntellivueProbe(source) if kind == "intellivue" else Hl7WavesProbe({"port": 6600}, location)
    prober.replay(entries)
    return prober.survey()


async def _failure_of(work: Awaitable[None]) -> str:
    try:
        await work
    except DeviceError as error:
        return str(error)
    return ""


def _survey(prober: _Probe, failure: str) -> Survey:
    survey = prober.survey()
    if failure:
        survey.notes.append(failure)
    return survey


def _checked(model: type[_Settings], keys: dict[str, Any]) -> _Settings:
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").replace("allowed_peers", "--allow")
        raise InputError(f"{first['loc'][0]}: {cause}" if first["loc"] else cause) from error
