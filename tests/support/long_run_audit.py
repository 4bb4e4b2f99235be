"""Holding what a long run stored and sent against what was done to it."""

import ast
import json
import math
from collections import Counter
from datetime import datetime

from sqlalchemy import select

from monitord.config.loading import load_settings
from monitord.core.terms import EPOCH_S
from monitord.storage.database import Database
from monitord.storage.outbox import outbox
from monitord.storage.tables import audit, trends
from monitord.storage.verification import verify
from tests.support.hl7_peers import fields
from tests.support.long_run import SUMMER_ENDS

STAMP_TOLERANCE_S = 0.1
_ALARMS = {"source": "no_signal", "receiver": "hl7_down", "database": "database_down", "crash": "bed_fault"}


def audited(life):
    """Figures to report, and counts that must all be zero."""
    with Database.of(load_settings(life.config)) as database, database.reading() as connection:
        epochs = connection.execute(
            select(*trends.c["time_s", "at", "valid", "corrected", "mean"]).order_by(trends.c.id)
        ).all()
        facts = connection.execute(select(*audit.c["kind", "detail"]).order_by(audit.c.sequence)).all()
        queued = dict(connection.execute(select(*outbox.c["control_id", "state"])).all())
        chain = verify(connection)
    messages = [
        ast.literal_eval(line).replace("\n", "\r").encode() for line in life.received.read_text().splitlines()
    ]
    runs = _runs(epochs)
    errors_s = [
        _stamp_error_s(life, start + epoch.time_s, epoch.at)
        for start, run in zip(life.starts, runs, strict=True)
        for epoch in run
    ]
    alarms = [json.loads(detail) for kind, detail in facts if kind == "alarm"]
    started, ended = (
        Counter(each["alarm"]["kind"] for each in alarms if each["phase"] == phase)
        for phase in ("start", "end")
    )
    offsets, message_faults = _audit_messages(messages, epochs)
    first, *later = life.censuses
    figures = {
        "incidents": dict(life.incidents),
        "alarms": dict(started),
        "audit rows": dict(Counter(kind for kind, _ in facts)),
        "epochs": len(epochs),
        "valid": sum(epoch.valid for epoch in epochs),
        "corrected": sum(epoch.corrected for epoch in epochs),
        "largest error of a stamp, ms": round(1000 * max(errors_s), 1),
        "observations by offset": dict(offsets),
    }
    return figures, {
        "epochs missing or repeated": _missing_epochs(life, runs),
        "epochs wrongly stamped": sum(error_s > STAMP_TOLERANCE_S for error_s in errors_s),
        "faults without their alarm": sum(
            max(0, life.incidents[fault] - min(started[kind], ended[kind])) for fault, kind in _ALARMS.items()
        ),
        "restarts without a crash": len(life.starts) - 1 - life.incidents["crash"],
        "messages that never arrived": len(queued.keys() - {fields(each, "MSH")[0][10] for each in messages}),
        **message_faults,
        "faults in the audit chain": chain.fault_count,
        "tasks lost": sum((first.tasks - each.tasks).total() for each in later),
        "tasks left over": sum((each.tasks - first.tasks).total() for each in later),
    }


def _runs(epochs):
    runs = []
    for epoch in epochs:
        if epoch.time_s == 0:
            runs.append([])
        runs[-1].append(epoch)
    return runs


def _missing_epochs(life, runs):
    """A crash costs its second of rest and the epoch under way."""
    missing = 0
    for start, stop, run in zip(life.starts, [*life.starts[1:], life.ended], runs, strict=True):
        missing += sum(epoch.time_s != place * EPOCH_S for place, epoch in enumerate(run))
        missing += max(0, int((stop - start - 1.5) // EPOCH_S) - len(run))
    return missing


def _stamp_error_s(life, moment, stamp):
    """A sample in the block during which the clock was stepped may be stamped by either side of the step."""
    readings = (
        moment + next(ahead for since, ahead in reversed(life.wall_ahead) if since <= near)
        for near in (max(moment - STAMP_TOLERANCE_S, life.wall_ahead[0][0]), moment + STAMP_TOLERANCE_S)
    )
    return min(abs(stamp.timestamp() - reading) for reading in readings)


def _audit_messages(messages, epochs):
    means = {}
    for epoch in epochs:
        if epoch.valid:
            means.setdefault(math.ceil(epoch.at.timestamp()), []).append(epoch.mean)
    offsets, wrong_offsets, unfounded = Counter(), 0, 0
    for message in messages:
        header, request = fields(message, "MSH")[0], fields(message, "OBR")[0]
        rows = fields(message, "OBX")
        for text in filter(None, (header[7], request[7], *(row[14] for row in rows))):
            wrong_offsets += text[-5:] != ("+0200" if _instant(text) < SUMMER_ENDS else "+0100")
        if "R01" in header[9]:
            offsets[request[7][-5:]] += 1
            mean = next(float(row[5]) for row in rows if row[3].startswith("150039^"))
            unfounded += not any(abs(mean - each) <= 0.5 for each in means.get(_instant(request[7]), ()))
    return offsets, {
        "HL7 times with the wrong offset": wrong_offsets,
        "observations that match no stored epoch in time and value": unfounded,
    }


def _instant(text):
    return datetime.strptime(text[:14] + text[-5:], "%Y%m%d%H%M%S%z").timestamp()
