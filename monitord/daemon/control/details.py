"""Builds a line's last flush test, trend and history for the console's bed view.

Stored rows are read from the newest back, and only as far as they are the present person's, under any id.
"""

from collections.abc import Collection, Iterator
from datetime import datetime
from functools import partial
from itertools import takewhile

import numpy as np
from sqlalchemy import Connection

from monitord.control.details import DetailsView, FlushView, HistoryEntry, TrendPoint
from monitord.control.requests import Details
from monitord.core.events.actions import PatientChange
from monitord.core.events.flushes import Finding, FlushTest
from monitord.core.flush_outcome import outcome_of
from monitord.core.terms import Patient
from monitord.daemon.control.actions import find_bed
from monitord.daemon.control.history import history_entry, meaning
from monitord.daemon.control.snapshot import reading
from monitord.daemon.control.waves import wave
from monitord.daemon.ward import Ward
from monitord.storage import queries
from monitord.storage.aliases import ids_in_bed
from monitord.storage.audit_form import AuditKind
from monitord.storage.database import DatabaseUnavailable

_EPOCHS = 360
"""The 30 minutes that the console draws."""
_ENTRIES = 80
"""Audit rows of the bed: more than a screen holds, and few enough to read every few seconds."""
_KINDS = (AuditKind.PARAMETERS, AuditKind.ALARM, AuditKind.FLUSH, AuditKind.ACTION)
_BEFORE_RELEASE_S, _SHORTEST_RESPONSE_S = 0.06, 0.4
"""The least that is drawn around the release, so that a test without a fit still shows its ringing."""


async def details_view(ward: Ward, request: Details) -> DetailsView:
    bed = find_bed(ward, request.bed, request.line)
    status = bed.engine.status()
    test = next(line.last_test for line in status.lines if line.name == request.line)
    flush = _flush_view(test, bed.clock.wall_time(test.time_s)) if test else None
    occupant, trouble = bed.engine.occupant, ""
    try:
        trend, history = await ward.storage.read(
            partial(_read, request, status.patient, bed.clock.wall_time(status.time_s))
        )
    except DatabaseUnavailable:
        trend, history, trouble = (), (), "The database does not answer"
    return DetailsView(occupant=occupant, flush=flush, trend=trend, history=history, trouble=trouble)


def _read(
    request: Details, patient: Patient | None, now: datetime, connection: Connection
) -> tuple[tuple[TrendPoint, ...], tuple[HistoryEntry, ...]]:
    changes = queries.latest_history(
        connection, queries.Selection(request.bed), [AuditKind.PATIENT], _ENTRIES
    )
    events = [(row.at, row.event) for row in changes if isinstance(row.event, PatientChange)]
    ids, since = ids_in_bed(patient, events) if patient else ({None}, None)
    epochs = queries.latest_trends(
        connection, queries.Selection(request.bed, request.line, since=since), _EPOCHS
    )
    rows = queries.latest_history(connection, queries.Selection(request.bed, since=since), _KINDS, _ENTRIES)
    entries = [
        history_entry(row)
        for row in takewhile(lambda row: row.patient in ids, rows)
        if row.line in ("", request.line)
    ]
    return tuple(_points(epochs, ids, now)), tuple(filter(None, entries))


def _points(
    epochs: list[queries.TrendRow], ids: Collection[str | None], now: datetime
) -> Iterator[TrendPoint]:
    for row in takewhile(lambda row: row.patient in ids, reversed(epochs)):
        if row.trend.valid:
            yield TrendPoint(
                age_s=(now - row.at).total_seconds(),
                shown=reading(row.trend.shown),
                mean_alone=row.trend.mean_alone,
                measured=reading(row.trend.measured),
                end_expiratory=reading(row.trend.end_expiratory),
                doubtful=row.trend.doubtful,
                corrected=row.trend.corrected,
            )


def _flush_view(test: FlushTest, at: datetime) -> FlushView:
    rate_hz = test.capture.rate_hz
    first_s, fit_start_s = test.capture.first_sample_s - test.time_s, test.fit_start_s - test.time_s
    until_s = max(_SHORTEST_RESPONSE_S, fit_start_s + len(test.fit) / rate_hz if test.fit else 0)
    start, stop = (max(0, round((time_s - first_s) * rate_hz)) for time_s in (-_BEFORE_RELEASE_S, until_s))
    counted = (each.parameters for each in test.estimates if each.parameters and not each.remark)
    return FlushView(
        at=at,
        verdict=outcome_of(test).capitalize(),
        meaning=meaning(test),
        reason=test.reason,
        parameters=test.parameters,
        rough=next(counted, None) if test.finding is Finding.DAMPED else None,
        estimates=test.estimates,
        response=wave(np.array(test.capture.samples[start:stop], float), first_s + start / rate_hz, rate_hz),
        fit=wave(test.fit, fit_start_s, rate_hz),
    )
