"""Builds the PCD-01 observation message for one epoch of one bed.

Each line gets the pressures that the site charts under the standard codes, and then a row for each
other value of `monitord.core.values` that has an HL7 identity and a number.
"""

import math
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import NamedTuple

from monitord.config.beds import BedSettings
from monitord.config.hl7 import Hl7Settings
from monitord.core.events import Record
from monitord.core.events.messages import OutboundMessage, Queue
from monitord.core.events.vitals import DOUBTS_OF_THE_MEAN, Doubt, Pressures, Trend
from monitord.core.terms import LineKind, Vital
from monitord.core.values import MEASURED, PRESSURES, PULSE_RATE, SHOWN, VALUES, Private, Value
from monitord.hl7 import codes
from monitord.hl7.codes import Code, CodeBook
from monitord.hl7.draft import Draft, Profile, format_number

_ROUNDING_MMHG = 1e-6
"""Far above the error of float arithmetic, and far below any real correction."""
_SENT = sorted(((value.obx, value) for value in VALUES if value.obx), key=lambda row: row[0].metric)


class _Row(NamedTuple):
    metric: int
    code: Code
    value: Value
    number: float | None
    calculated: bool


def observation(
    settings: Hl7Settings,
    bed: BedSettings,
    record: Record,
    trends: Mapping[str, Trend],
) -> OutboundMessage:
    """`record` gives the patient and the epoch's start, and `trends` the lines to be charted."""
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
        for row in _rows(settings, line.kind, trends[line.name], with_rate):
            if fields := _fields(settings, row, trends[line.name].doubt):
                fields[14] = time if settings.observation_times else ""
                draft.add_row(row.code, f"1.1.{channel}.{row.metric}", fields)
    return OutboundMessage(draft.control_id, Queue.OBSERVATIONS, draft.encoded())


def _fields(settings: Hl7Settings, row: _Row, doubt: str) -> dict[int, str] | None:
    unit = str(codes.unit_code(row.value.unit))
    if row.number is not None and math.isfinite(row.number):
        method = str(codes.CALCULATED) if row.calculated else ""
        flag = "QUES" if doubt and _is_touched(row.value, doubt) else ""
        return {
            2: "NM",
            5: format_number(row.number, row.value.decimals),
            6: unit,
            8: flag,
            11: "R",
            17: method,
        }
    # Only the standard pressures and the pulse rate, which come first, are ever sent without a number.
    if settings.invalid == "flag" and row.metric <= PULSE_RATE.metric:
        return {2: "NM", 6: unit, 8: "INV", 11: "X"}
    return None


def _is_touched(value: Value, doubt: str) -> bool:
    if value.obx is PULSE_RATE:
        return doubt == Doubt.COMPRESSIONS
    return doubt in DOUBTS_OF_THE_MEAN or value.part in (Vital.SYSTOLIC, Vital.DIASTOLIC)


def _rows(settings: Hl7Settings, kind: LineKind, trend: Trend, with_rate: bool) -> Iterator[_Row]:
    book = CodeBook(settings)
    if not trend.valid:
        trend = Trend(trend.line, trend.time_s)
    corrected = trend.corrected or _differ(trend.shown, trend.measured)
    charted = SHOWN if settings.chart == "corrected" else MEASURED
    for metric, value in enumerate(charted.values, start=1):
        code = book.vital(kind, Vital(value.part))
        yield _Row(metric, code, value, value.read(trend), calculated=charted is SHOWN and corrected)
    for obx, value in _SENT:
        left_out = (
            kind not in value.kinds
            or value.group == charted.group
            or (value.group == SHOWN.group and not corrected)
            or (obx is PULSE_RATE and not with_rate)
            or (isinstance(obx, Private) and obx.research and not settings.research_values)
        )
        if not left_out:
            measured = obx is PULSE_RATE or value.group == MEASURED.group
            yield _Row(obx.metric, book.row(kind, obx), value, value.read(trend), calculated=not measured)


def _differ(shown: Pressures | None, measured: Pressures | None) -> bool:
    """In the epoch in which a correction starts or ends, `shown` is `measured` with rounding errors."""
    if shown is None or measured is None:
        return False
    return any(abs(getattr(shown, each) - getattr(measured, each)) > _ROUNDING_MMHG for each in PRESSURES)
