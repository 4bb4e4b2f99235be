"""Listens to a source for a few seconds, and checks its rate and that each line looks like a pressure."""

from dataclasses import dataclass, field

import anyio
import numpy as np
from scipy.stats import theilslopes

from monitord.acquisition.devices.interfaces import Instrument, Source
from monitord.acquisition.jitter_buffer import NOTABLE_RATE_ERROR, RATE_TOLERANCE
from monitord.config.beds import BedSettings, LineSettings
from monitord.core.errors import DeviceError
from monitord.core.samples import Samples
from monitord.daemon.doctor.findings import CheckResult, Grade
from monitord.daemon.doctor.ports import RATE_REMEDY, SOURCE_REMEDY, remedy_for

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


@dataclass
class _Heard:
    scope: anyio.CancelScope
    listen_s: float
    times: list[float] = field(default_factory=list)
    blocks: list[Samples] = field(default_factory=list)
    fault: str = ""

    async def take(self, samples: Samples, fault: str = "", disarm: str = "") -> None:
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
    if not isinstance(source, Instrument):
        return [CheckResult(Grade.OK, subject, f"{bed.source.kind} at {source.rate_hz:g} Hz, not a device")]
    patience = 1 + source.record_s
    try:
        with anyio.move_on_after(_FIRST_SAMPLE_S * patience) as scope:
            heard = _Heard(scope, _LISTEN_S * patience)
            await source.stream(heard.take)
    except DeviceError as error:
        return [CheckResult(Grade.FAILED, subject, str(error), remedy_for(str(error), SOURCE_REMEDY))]
    if len(heard.times) < _FEWEST_ARRIVALS:
        seen = f"{source.port}: {'hardly any' if heard.times else 'no'} samples are arriving"
        return [CheckResult(Grade.FAILED, subject, seen, SOURCE_REMEDY)]
    # The first block holds whatever was in the buffer, and the lines that the parser does not believe yet.
    columns = np.concatenate(heard.blocks[1:]).T
    lines = zip(bed.lines, columns, strict=False)
    return [
        judge_rate(subject, source, heard.rate_hz()),
        *(judge_line(f"{bed.id} {line.name}", line, values, heard.fault) for line, values in lines),
    ]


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
