"""Probes a GE monitor or a text sender, by running its driver for a bed that asks for all it could have.

These drivers read a port themselves, so a saved stream is played to them on loopback, at its own pace.
"""

import socket
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import anyio
import numpy as np

from monitord.acquisition.devices import dri
from monitord.acquisition.devices.catalogue import make_devices
from monitord.acquisition.devices.ge_channels import LABELS_OF_KIND
from monitord.acquisition.devices.link import Wire, connected, overheard
from monitord.config import Settings
from monitord.config.beds import MOST_LINES
from monitord.config.devices import GeSource, SerialTextSource
from monitord.config.wiring import MOST_TEXT_COLUMNS
from monitord.core.errors import DeviceError
from monitord.core.listening import accept_tcp
from monitord.core.terms import MAX_RATE_HZ, MIN_RATE_HZ
from monitord.daemon.doctor.sources import Heard
from monitord.daemon.probe.capture import Entry, Save
from monitord.daemon.probe.safe_hl7 import short_number
from monitord.daemon.probe.safe_serial import SafeGe, SafeText
from monitord.daemon.probe.stamped_beds import FILTER_ADVICE
from monitord.daemon.probe.survey import BedFound, Survey, WaveFound

_SAMPLE_LINES = 20
"""From which the columns are found: enough to outvote a greeting and a first line that is cut."""
_SAMPLE_BYTES = 32_768
_LAST_READ_S = 0.3
"""After a replay's last bytes, for the driver to take them."""
_ROUND_RATES_HZ = (100, 120, 125, 128, 200, 240, 250, 256, 360, 400, 500, 512, 1000)
_ROUNDED_WITHIN = 0.02
"""What a few seconds of arrivals can tell."""


class SerialProbe:
    def __init__(self, source: dict[str, Any]) -> None:
        self._source = source
        self._is_ge = source["kind"] == "ge-s5"
        self._lines: list[dict[str, Any]] = [
            {"name": label, "kind": kind.value, "channel": label}
            for kind, labels in LABELS_OF_KIND.items()
            for label in labels
        ]
        self._heard: Heard | None = None

    async def listen(self, settings: GeSource | SerialTextSource, save: Save | None) -> None:
        """Until cancelled. Raises `DeviceError`."""
        began, safe = anyio.current_time(), SafeGe() if self._is_ge else SafeText()

        def overhear(data: bytes) -> None:
            if save and (kept := safe.rewrite(data)):
                save(anyio.current_time() - began, kept)

        with overheard(overhear):
            if not self._is_ge:
                self._find_columns(await _first_lines(settings))
            await self._run(settings.model_dump())

    async def replay(self, entries: Sequence[Entry]) -> None:
        """Raises `DeviceError`."""
        if not self._is_ge:
            self._find_columns(b"".join(entry.data for entry in entries)[:_SAMPLE_BYTES])
        failure = None
        with socket.create_server(("127.0.0.1", 0)) as listening:
            source = {"kind": self._source["kind"], "port": f"tcp://127.0.0.1:{listening.getsockname()[1]}"}
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(_play, listening, entries, tasks.cancel_scope)
                try:
                    await self._run(source if self._is_ge else source | {"rate_hz": MIN_RATE_HZ})
                except DeviceError as error:
                    failure = DeviceError(str(error).removeprefix(f"{source['port']}: "))
                    tasks.cancel_scope.cancel()
        if failure:
            raise failure

    def survey(self) -> Survey:
        if not (heard := self._heard) or len(heard.blocks) < 2:
            return Survey()
        rows = np.concatenate(heard.blocks)
        present = np.flatnonzero(~np.isnan(rows).all(axis=0))
        bed = BedFound("monitor" if self._is_ge else "sender", dict(self._source), rows=rows[:, present])
        bed.lines = [self._lines[column] for column in present]
        if self._is_ge:
            bed.rate_hz, bed.advice = dri.PRESSURE_RATE_HZ, [FILTER_ADVICE]
        else:
            bed.rate_hz = bed.source["rate_hz"] = _rounded(heard.rate_hz())
            bed.advice = [
                "Keep the columns that are pressures, and give each its name, kind and calibration."
            ]
            if not MIN_RATE_HZ <= bed.rate_hz <= MAX_RATE_HZ:
                bed.advice.append(f"The rate must be {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz.")
        scale = f"{dri.MMHG_PER_COUNT:g} mmHg a count" if self._is_ge else ""
        for line, values in zip(bed.lines, bed.rows.T, strict=True):
            bed.waves.append(WaveFound(str(line["channel"]), bed.rate_hz, 0, scale, values))
        # Of GE's fault only the list of labels matters: no monitor has all that were asked for.
        return Survey([bed], [heard.fault.rpartition("; ")[2]] if heard.fault and self._is_ge else [])

    async def _run(self, source: dict[str, Any]) -> None:
        settings = Settings.model_validate(
            {"beds": [{"id": "probe", "source": source, "lines": self._lines}]}
        )
        self._heard = Heard(anyio.CancelScope(), 0)
        await make_devices(settings)["probe"].source.stream(self._heard.take)

    def _find_columns(self, data: bytes) -> None:
        rows = [line.split(",") for line in data.decode("latin-1").splitlines() if line.strip()]
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        columns = zip(*(row for row in rows if len(row) == width), strict=True)
        numeric = [
            place
            for place, cells in enumerate(columns)
            if 2 * sum(short_number(cell) not in ("", "?") for cell in cells) > len(cells)
        ]
        if not numeric or width > MOST_TEXT_COLUMNS:
            raise DeviceError("the data is not lines of numbers; check the baud rate")
        self._lines = [{"name": f"column-{place}", "channel": place} for place in numeric[:MOST_LINES]]


def _rounded(rate_hz: float) -> int:
    nearest = min(_ROUND_RATES_HZ, key=lambda each: abs(each - rate_hz))
    return nearest if abs(rate_hz / nearest - 1) <= _ROUNDED_WITHIN else max(1, round(rate_hz))


async def _first_lines(settings: GeSource | SerialTextSource) -> bytes:
    data = b""
    async with connected(settings.port, Wire(settings.baud)) as link:
        while len(data.splitlines()) < _SAMPLE_LINES and len(data) < _SAMPLE_BYTES:
            data += await link.gather()
    return data


async def _play(listening: socket.socket, entries: Sequence[Entry], whole: anyio.CancelScope) -> None:
    async with await accept_tcp(listening) as stream:
        began = anyio.current_time() - (entries[0].time_s if entries else 0)
        with suppress(anyio.BrokenResourceError):
            for time_s, data in entries:
                await anyio.sleep_until(began + time_s)
                await stream.send(data)
        await anyio.sleep(_LAST_READ_S)
        whole.cancel()
