"""PCD-01 observations: one epoch of one bed."""

import math
from collections.abc import Collection, Iterator, Mapping
from datetime import timedelta
from typing import NamedTuple

from monitord.config.beds import BedSettings
from monitord.config.hl7 import Hl7Settings
from monitord.core.events import Record
from monitord.core.events.messages import OutboundMessage, Queue
from monitord.core.events.vitals import Pressures, Trend
from monitord.core.terms import LineKind, Vital
from monitord.hl7 import codes
from monitord.hl7.codes import Code, CodeBook
from monitord.hl7.draft import Draft, Profile, format_number

_PRESSURES = (Vital.SYSTOLIC, Vital.DIASTOLIC, Vital.MEAN)
_RATE_METRIC = 4
_ROUNDING_MMHG = 1e-6


class _Reading(NamedTuple):
    metric: int
    """The last number of OBX-4, which a quantity keeps for good."""
    code: Code
    value: float | None
    unit: Code = codes.MMHG
    decimals: int = 0
    calculated: bool = False
    vital: Vital | None = None
    """Of a pressure: which of the three it is."""


def observation(
    settings: Hl7Settings,
    bed: BedSettings,
    record: Record,
    trends: Mapping[str, Trend],
    doubtful: Collection[str] = (),
) -> OutboundMessage:
    """`record` gives the patient and the epoch's start, and `trends` the lines to be charted.

    The `doubtful` lines need flushing. They distort the pulse, but leave its mean and rate alone.
    """
    draft = Draft(settings, Profile.OBSERVATION, record.patient, bed.location or bed.id, record.simulated)
    # Rounded up, so that the time lies inside the epoch and leads an auditor to it.
    time = draft.time(record.at + timedelta(microseconds=999_999))
    draft.add_request({3: draft.entity(draft.control_id), 4: str(codes.MONITORING), 7: time})
    draft.add_device_rows()
    has_artery = any(line.kind is LineKind.ARTERIAL for line in bed.lines)
    for channel, line in enumerate(bed.lines, start=1):
        if line.name not in trends:
            continue
        draft.add_channel_row(channel, line.name)
        with_rate = line.kind is LineKind.ARTERIAL or not has_artery
        for reading in _readings(settings, line.kind, trends[line.name], with_rate):
            if fields := _fields(settings, reading, line.name in doubtful):
                fields[14] = time if settings.observation_times else ""
                draft.add_row(reading.code, f"1.1.{channel}.{reading.metric}", fields)
    return OutboundMessage(draft.control_id, Queue.OBSERVATIONS, draft.encoded())


def _fields(settings: Hl7Settings, reading: _Reading, doubtful: bool) -> dict[int, str] | None:
    if reading.value is not None and math.isfinite(reading.value):
        method = str(codes.CALCULATED) if reading.calculated else ""
        number = format_number(reading.value, reading.decimals)
        flag = "QUES" if doubtful and reading.vital in (Vital.SYSTOLIC, Vital.DIASTOLIC) else ""
        return {2: "NM", 5: number, 6: str(reading.unit), 8: flag, 11: "R", 17: method}
    if settings.invalid == "flag" and reading.metric <= _RATE_METRIC:
        return {2: "NM", 6: str(reading.unit), 8: "INV", 11: "X"}
    return None


def _readings(settings: Hl7Settings, kind: LineKind, trend: Trend, with_rate: bool) -> Iterator[_Reading]:
    book = CodeBook(settings)
    if not trend.valid:
        trend = Trend(trend.line, trend.time_s)
    corrected = trend.corrected or _differ(trend.shown, trend.measured)
    chart_shown = settings.chart == "corrected"
    charted = trend.shown if chart_shown else trend.measured
    for metric, vital in enumerate(_PRESSURES, start=1):
        value = getattr(charted, vital, None)
        yield _Reading(
            metric, book.vital(kind, vital), value, calculated=chart_shown and corrected, vital=vital
        )
    if with_rate:
        yield _Reading(_RATE_METRIC, book.vital(kind, Vital.RATE), trend.heart_rate, codes.BEATS_PER_MINUTE)
    if chart_shown:
        yield from _private_pressures(book, 5, f"{kind}_measured", trend.measured, calculated=False)
    elif corrected:
        yield from _private_pressures(book, 8, f"{kind}_corrected", trend.shown, calculated=True)
    if line := trend.parameters:
        yield _Reading(11, book.named("natural_frequency"), line.natural_frequency_hz, codes.HERTZ, 1, True)
        yield _Reading(12, book.named("damping"), line.damping, codes.DIMENSIONLESS, 2, True)
    yield from _private_pressures(book, 13, "end_expiratory", trend.end_expiratory, calculated=True)
    yield _Reading(16, book.ventilator_rate(), trend.ventilator_rate, codes.BREATHS_PER_MINUTE, 0, True)
    if settings.research_values:
        yield _Reading(17, book.named("end_pressure"), trend.end_pressure, calculated=True)
        yield _Reading(18, book.named("decay_time"), trend.decay_time_s, codes.SECONDS, 2, True)
        yield _Reading(19, book.named("ppv"), trend.ppv, codes.PERCENT, 0, True)


def _differ(shown: Pressures | None, measured: Pressures | None) -> bool:
    """In the epoch in which a correction starts or ends, `shown` is `measured` with rounding errors."""
    if shown is None or measured is None:
        return False
    return any(abs(getattr(shown, each) - getattr(measured, each)) > _ROUNDING_MMHG for each in _PRESSURES)


def _private_pressures(
    book: CodeBook, first_metric: int, name: str, pressures: Pressures | None, *, calculated: bool
) -> Iterator[_Reading]:
    for metric, vital in enumerate(_PRESSURES, start=first_metric):
        code = book.named(f"{name}_{vital}")
        yield _Reading(metric, code, getattr(pressures, vital, None), calculated=calculated, vital=vital)
