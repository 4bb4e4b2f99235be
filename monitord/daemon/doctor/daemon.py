"""Reports on ports and links while a daemon holds them, by turning its status and alarms into findings."""

from collections.abc import Iterator

from monitord.config import Settings
from monitord.control.adt_text import feed_text, near_miss_text
from monitord.control.views import AdtView, AlarmView, BedView, WardView
from monitord.core.events.alarms import AlarmKind
from monitord.daemon.doctor.findings import CheckResult, Grade
from monitord.daemon.doctor.network import RECEIVER_REMEDY
from monitord.daemon.doctor.ports import RELAY_REMEDY, SOURCE_REMEDY, remedy_for
from monitord.engine.alarms.pulse_watch import Signal

_REMEDIES = {
    AlarmKind.NO_SIGNAL: SOURCE_REMEDY,
    AlarmKind.VALVE_UNREACHABLE: RELAY_REMEDY,
    AlarmKind.OVERLOAD: "find what else uses the processor, or move beds to a second daemon",
    AlarmKind.BED_FAULT: "report the failure that the log shows",
    AlarmKind.BED_TAKEN: "give each bed an id of its own among the daemons that share the database",
}
_ABOUT_THE_PATIENT = (AlarmKind.PATIENT_CONFLICT, AlarmKind.PATIENT_IN_DOUBT, AlarmKind.NO_PATIENT)


def relay_daemon(settings: Settings, ward: WardView) -> Iterator[CheckResult]:
    yield CheckResult(Grade.OK, "daemon", "running, so its ports and the receiver were left to it")
    if [bed.id for bed in ward.beds] != [bed.id for bed in settings.beds]:
        yield CheckResult(Grade.WARNING, "daemon", "it has other beds than the configuration", "restart it")
    troubled = set()
    for alarm in ward.alarms:
        if alarm.kind in _REMEDIES:
            troubled.add(alarm.bed)
            remedy = remedy_for(alarm.detail, _REMEDIES[alarm.kind])
            yield CheckResult(Grade.FAILED, f"{alarm.bed} {alarm.line}".strip(), _seen(alarm), remedy)
    yield from (_bed(bed) for bed in ward.beds if bed.id not in troubled)
    yield from _links(ward)
    for alarm in ward.alarms:
        if alarm.kind in _ABOUT_THE_PATIENT:
            yield CheckResult(Grade.WARNING, alarm.bed, _seen(alarm), alarm.advice)
    if ward.adt:
        yield from _feed(ward.adt)


def _seen(alarm: AlarmView) -> str:
    return f"{alarm.title}: {alarm.detail}".removesuffix(": ")


def _bed(bed: BedView) -> CheckResult:
    if bed.stale or any(line.signal == Signal.MISSING for line in bed.lines):
        return CheckResult(
            Grade.WARNING, bed.id, "no current signal", "look again in 10 s, then read the log"
        )
    return CheckResult(Grade.OK, bed.id, "samples are arriving")


def _feed(feed: AdtView) -> Iterator[CheckResult]:
    if feed.silent:
        remedy = "check the sender's channel, the firewall and adt.allowed_peers, or raise adt.silent_after_s"
        yield CheckResult(Grade.FAILED, "ADT feed", feed_text(feed), remedy)
    elif feed.trouble:
        yield CheckResult(Grade.WARNING, "ADT feed", feed_text(feed), "the sender's log has each answer")
    else:
        yield CheckResult(Grade.OK if feed.accepted else Grade.SKIPPED, "ADT feed", feed_text(feed))
    for miss in feed.near_misses:
        remedy = f"if that is this bed, make it the location of {miss.bed}"
        yield CheckResult(Grade.WARNING, "ADT feed", near_miss_text(miss), remedy)


def _links(ward: WardView) -> Iterator[CheckResult]:
    if not ward.database.available:
        seen = f"the daemon cannot write: {ward.database.problem}"
        yield CheckResult(
            Grade.FAILED, "database", seen, "mend the database; rows wait in the spool meanwhile"
        )
    if dropped := ward.database.dropped_rows:
        yield CheckResult(
            Grade.WARNING, "database", f"{dropped} rows were dropped", "raise database.spool_mb"
        )
    if not (outbox := ward.outbox):
        return
    counts = f"{outbox.delivered} delivered, {outbox.waiting} waiting"
    if outbox.trouble:
        yield CheckResult(Grade.FAILED, "receiver", f"{outbox.trouble}; {counts}", RECEIVER_REMEDY)
    elif outbox.delivered:
        yield CheckResult(Grade.OK, "receiver", counts)
    else:
        yield CheckResult(Grade.SKIPPED, "receiver", "the daemon has delivered nothing yet")
    if outbox.parked:
        yield CheckResult(
            Grade.WARNING, "receiver", f"it refused {outbox.parked}", "see `monitord outbox list`"
        )
