"""Listens to a source for a few seconds, and checks its rate and that each line looks like a pressure."""

from dataclasses import dataclass, field

import anyio
import numpy as np
from scipy.stats import theilslopes

from monitord.acquisition.devices.catalogue import BedDevices
from monitord.acquisition.devices.hl7_waves.source import Hl7Waves
from monitord.acquisition.devices.interfaces import Instrument, RateChanged, Source, StampedInstrument
from monitord.acquisition.jitter_buffer import NOTABLE_RATE_ERROR, RATE_TOLERANCE
from monitord.config import Settings
from monitord.config.beds import BedSettings, LineSettings
from monitord.core.errors import DeviceError, InputError
from monitord.core.samples import Samples
from monitord.daemon.doctor.findings import CheckResult, Grade
from monitord.daemon.doctor.ports import LISTENER_REMEDY, RATE_REMEDY, SOURCE_REMEDY, remedy_for
from monitord.daemon.wave_listener import WaveListener

_FIRST_SAMPLE_S = 5.0
"""As long as the daemon waits on a silent source before it reconnects."""
_LISTEN_S = 4.0
"""Several beats at any usual heart rate, and enough deliveries to measure the rate."""
_FEWEST_ARRIVALS = 4
"""Give six slopes between them. With fewer, one late delivery would decide the rate."""
_PLAUSIBLE_MMHG = (-10, 320)
"""From a little under a transducer open to air to a little over a flush bag's 300."""
_LEAST_PULSE_MMHG = 3
"""Above the noise of a still transducer, and below the pulse in a pulmonary artery."""
_MOST_MISSING = 0.02
"""A share. A stray bad line stays under it; a loss that breaks up the beats does not."""
_RANGE_PERCENTILES = (2, 98)
"""In place of the extremes, which one spike would set."""
_FIRST_STAMPED_S = 15.0
"""For a sender to connect and gather its longest block, or for an association and its scales."""
_STAMPED_REMEDIES = {
    "no messages": "check the sender's address and port, allowed_peers, and `location` with `monitord probe`",
    "demo mode": "leave demo mode on the monitor; on a bench, set allow_demo",
    "no scale": "have the sender state it, or set the source's `scales`",
    "s old": "set the sender's clock and waves.time_zone, or wait for its backlog to pass",
    "another client": "disconnect the other client, or use another port of the monitor",
}
_STAMPED_REMEDY = "see what the monitor sends with `monitord probe`, and compare the line's `channel`"


@dataclass
class Heard:
    scope: anyio.CancelScope
    listen_s: float
    times: list[float] = field(default_factory=list)
    blocks: list[Samples] = field(default_factory=list)
    fault: str = ""

    async def take(self, samples: Samples, fault: str = "", disarm: str = "", first: int = 0) -> None:
        if not len(samples):
            return
        if not self.times:
            self.scope.deadline = anyio.current_time() + self.listen_s
        self.times.append(anyio.current_time())
        self.blocks.append(samples)
        self.fault = fault or self.fault

    def rate_hz(self) -> float:
        """A median of slopes, which neither a stale buffer nor a late delivery moves."""
        return float(theilslopes(np.cumsum([len(block) for block in self.blocks]), self.times).slope)


async def check_source(bed: BedSettings, source: Source) -> list[CheckResult]:
    subject = f"{bed.id} source"
    if isinstance(source, StampedInstrument):
        # Those of the wave listener are heard together, by `check_wave_sources`.
        return [] if isinstance(source, Hl7Waves) else await _check_stamped(bed, source)
    if not isinstance(source, Instrument):
        return [CheckResult(Grade.OK, subject, f"{bed.source.kind} at {source.rate_hz:g} Hz, not a device")]
    patience = 1 + source.record_s
    try:
        with anyio.move_on_after(_FIRST_SAMPLE_S * patience) as scope:
            heard = Heard(scope, _LISTEN_S * patience)
            await source.stream(heard.take)
    except DeviceError as error:
        return [CheckResult(Grade.FAILED, subject, str(error), remedy_for(str(error), SOURCE_REMEDY))]
    if len(heard.times) < _FEWEST_ARRIVALS:
        seen = f"{source.port}: {'hardly any' if heard.times else 'no'} samples are arriving"
        return [CheckResult(Grade.FAILED, subject, seen, SOURCE_REMEDY)]
    # The first block holds whatever was in the buffer, and the lines that the parser does not believe yet.
    lines = _judge_lines(bed, heard.blocks[1:], heard.fault)
    return [judge_rate(subject, source, heard.rate_hz()), *lines]


async def check_wave_sources(settings: Settings, devices: dict[str, BedDevices]) -> list[CheckResult]:
    """Listens in the daemon's place. The senders get their acknowledgements."""
    if not (waves := settings.waves):
        return []
    try:
        listener = WaveListener.for_beds(waves, [each.source for each in devices.values()])
    except InputError as error:
        return [CheckResult(Grade.FAILED, "waves.port", str(error).removeprefix("waves: "), LISTENER_REMEDY)]
    results: dict[str, list[CheckResult]] = {bed.id: [] for bed in settings.beds}

    async def check(bed: BedSettings, source: Hl7Waves) -> None:
        results[bed.id] = await _check_stamped(bed, source)

    async with listener.running(), anyio.create_task_group() as tasks:
        for bed in settings.beds:
            if isinstance(source := devices[bed.id].source, Hl7Waves):
                tasks.start_soon(check, bed, source)
    free = CheckResult(Grade.OK, "waves.port", f"{waves.host} port {waves.port} is free")
    return [free, *(finding for result in results.values() for finding in result)]


async def _check_stamped(bed: BedSettings, source: StampedInstrument) -> list[CheckResult]:
    """Its rate is the sender's own word, which the driver checks against the stamps."""
    subject, why_silent = f"{bed.id} source", ""
    with anyio.move_on_after(_FIRST_STAMPED_S) as scope:
        heard = Heard(scope, _LISTEN_S)
        while not why_silent:
            try:
                await source.stream(heard.take)
            except RateChanged:
                continue
            except DeviceError as error:
                why_silent = str(error)
    if why_silent or not heard.blocks:
        seen = why_silent or source.why_silent or f"{source.port}: no samples are arriving"
        return [CheckResult(Grade.FAILED, subject, seen, _stamped_remedy(seen))]
    seen = f"{source.port}: {source.rate_hz:g} Hz in blocks of {source.record_s:.1f} s"
    found = CheckResult(Grade.OK, subject, seen)
    if source.simulated:
        found = CheckResult(Grade.WARNING, subject, f"{seen}, a demo signal", "on a ward, remove allow_demo")
    return [found, *_judge_lines(bed, heard.blocks, heard.fault)]


def _judge_lines(bed: BedSettings, blocks: list[Samples], fault: str) -> list[CheckResult]:
    lines = zip(bed.lines, np.concatenate(blocks).T, strict=False)
    return [judge_line(f"{bed.id} {line.name}", line, values, fault) for line, values in lines]


def _stamped_remedy(fault: str) -> str:
    otherwise = SOURCE_REMEDY if "does not answer" in fault else _STAMPED_REMEDY
    remedies = (remedy for words, remedy in _STAMPED_REMEDIES.items() if words in fault)
    return next(remedies, remedy_for(fault, otherwise))


def judge_rate(subject: str, source: Instrument, measured_hz: float) -> CheckResult:
    error = abs(measured_hz / source.rate_hz - 1)
    seen = f"{source.port}: {measured_hz:.0f} samples a second"
    if error <= NOTABLE_RATE_ERROR:
        return CheckResult(Grade.OK, subject, seen)
    grade = Grade.WARNING if error <= RATE_TOLERANCE else Grade.FAILED
    return CheckResult(grade, subject, f"{seen}, not {source.rate_hz:g}", RATE_REMEDY)


def judge_line(subject: str, line: LineSettings, values: Samples, fault: str) -> CheckResult:
    present = values[~np.isnan(values)] * line.calibration.gain + line.calibration.offset
    if (missing := 1 - len(present) / len(values)) > _MOST_MISSING:
        seen = f"{missing:.0%} of the samples are missing: {fault}".removesuffix(": ")
        remedy = remedy_for(fault, "check the line's `channel`, the transducer and the cable")
        return CheckResult(Grade.WARNING if len(present) else Grade.FAILED, subject, seen, remedy)
    low, high = np.percentile(present, _RANGE_PERCENTILES)
    seen = f"{low:.0f} to {high:.0f} mmHg"
    if low < _PLAUSIBLE_MMHG[0] or high > _PLAUSIBLE_MMHG[1]:
        return CheckResult(
            Grade.WARNING, subject, f"{seen} is no pressure", "check `channel` and `calibration`"
        )
    if high - low < _LEAST_PULSE_MMHG:
        remedy = "if a patient is connected, check the stopcocks, `channel` and `calibration`"
        return CheckResult(Grade.WARNING, subject, f"{seen}, without a pulse", remedy)
    return CheckResult(Grade.OK, subject, seen)
