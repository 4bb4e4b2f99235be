"""How a bed passes between daemons: the rules, and the transactions that keep them.

1. **One holder.** A bed's lease is timed on the database's clock, and is taken only once it has run out.
   A daemon that lost the database for over half a lease waits one more, so that an outage moves no bed.
2. **Monitoring.** A daemon runs a bed from when it takes the lease until it learns that another has.
   A lease that has run out is no such news.
   Without the database it runs the beds that it ran before, and no others.
3. **The valve** opens only while the lease is sure to hold on the holder's own clock, and only after the
   opening is in the stored memory. So whoever takes over has the whole budget.
4. **The chart.** Each holding is a tenure, which ends where the next begins. A trend or a message is stored
   only if its time lies in no other daemon's tenure, however late it comes. Audit rows are always stored.
   No trend is stored over another daemon's either, unless their clocks are so far apart that it alarms.
   A state folder that has only changed its name goes on from where its lease ended, with its own memory.
5. **The memory** is stored by the holder alone, with each change, and goes to whoever takes over.
6. **Doubt.** An inherited memory is in doubt unless its daemon was heard of just before, or stopped in
   order minutes ago. So it is if the trail shows, then or later, a change by staff or a flush that it lacks.

`tenure_checks` holds each row against rules 4 and 6 as it is stored.
Locks are taken in the order leases, head of the trail, tenures.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, insert, select, update

from monitord.storage import chain
from monitord.storage.database import insert_with_conflicts
from monitord.storage.leases import Lease, database_time, hold_beds, is_same_folder, release_beds
from monitord.storage.patients import load_claims
from monitord.storage.tables import audit, audit_head, bed_memories, leases, tenures
from monitord.storage.tenure_checks import IS_CHANGE

_UNHEARD_S = 20.0
"""Past the end of a lease. A standby needs 2 s and a restart about 10, so only an outage takes longer."""
_STOPPED_S = 600.0
"""Enough for an upgrade or a reboot. After longer, the database may be a restored one, or the daemon may
have run again without it."""
_ALWAYS = datetime(1970, 1, 1, tzinfo=UTC)


class Snapshot(NamedTuple):
    """A bed's memory as JSON. `serial` grows with each, and `known_until` is on the clock of its rows."""

    serial: int
    known_until: datetime
    memory: str


class Inheritance(NamedTuple):
    serial: int
    memory: str
    age_s: float
    """By the database's clock alone, so that no daemon's can make a dose look older."""
    daemon: str
    claims: str | None
    its_clock: datetime
    """What that daemon's clock shows by now."""


@dataclass(frozen=True, slots=True)
class Holder:
    daemon: str
    origin: str
    lease_s: float
    audit_days: int | None = None
    sole: bool = False
    """No other daemon can be alive."""


@dataclass(frozen=True, slots=True)
class Offer:
    """What a daemon brings to one renewal."""

    beds: Collection[str]
    may_take: bool = True
    tenures: Mapping[str, int] = field(default_factory=dict)
    """Those that it knows to be its own. No memory is stored under any other."""
    serials: Mapping[str, int] = field(default_factory=dict)
    snapshots: Mapping[str, Snapshot] = field(default_factory=dict)
    heeded: Mapping[int, int] = field(default_factory=dict)
    """By tenure, the count of missed changes that the snapshots have been put in doubt for."""
    final: bool = False
    resumed: Mapping[str, int] = field(default_factory=dict)
    """The beds that it has run from their files ever since its start, with the serial that each had."""
    is_current: Callable[[str], bool] = lambda _: True
    """Whether a bed is still as in its snapshot. It is asked from the transaction's thread."""


@dataclass(slots=True)
class Outcome:
    tenures: dict[str, int] = field(default_factory=dict)
    rivals: list[Lease] = field(default_factory=list)
    lapsed: set[str] = field(default_factory=set)
    """The beds of those rivals whose lease has run out."""
    inherited: dict[str, Inheritance] = field(default_factory=dict)
    missed: dict[str, dict[int, int]] = field(default_factory=dict)
    added: set[str] = field(default_factory=set)
    """The beds that no daemon has ever held, in a database that knows of others."""
    has_twin: bool = False
    """A later run under the same name has a bed, as on a cloned machine. Nothing else is filled in."""


def renew(connection: Connection, holder: Holder, offer: Offer) -> Outcome:
    """Safe to repeat after a commit whose answer was lost."""
    now, outcome = database_time(connection), Outcome()
    held, before = _hold(connection, holder, offer, now)
    outcome.rivals = [Lease(bed, row.daemon, row.since) for bed, row in before.items() if bed not in held]
    outcome.lapsed = {lease.bed for lease in outcome.rivals if before[lease.bed].until <= now}
    added = set(held) - before.keys()
    if added and connection.scalar(select(leases.c.bed).where(leases.c.bed.not_in(added)).limit(1)):
        outcome.added = added
    is_open = select(tenures).where(tenures.c.bed.in_(held), tenures.c.ended.is_(None))
    latest = {row.bed: row for row in connection.execute(is_open)}
    if any(_is_twins(row, holder, offer) for row in latest.values()):
        return Outcome(has_twin=True)
    if new := [bed for bed in held if bed not in latest or latest[bed].origin != holder.origin]:
        chain.lock_head(connection)
        silent_s = {bed: (now - row.until).total_seconds() for bed, row in before.items()}
        _begin_tenures(connection, holder, {bed: latest.get(bed) for bed in new}, offer, silent_s, before)
        latest = {row.bed: row for row in connection.execute(is_open)}
    outcome.tenures = {bed: row.id for bed, row in latest.items()}
    known = {bed for bed, row in latest.items() if offer.tenures.get(bed) == row.id}
    if heirs := [bed for bed, row in latest.items() if bed not in known and row.known_until]:
        claims = load_claims(connection, heirs)
        for row in connection.execute(select(bed_memories).where(bed_memories.c.bed.in_(heirs))):
            age_s = max(0.0, (now - row.stored_at).total_seconds())
            its_clock = row.known_until + timedelta(seconds=age_s)
            outcome.inherited[row.bed] = Inheritance(
                row.serial, row.memory, age_s, row.daemon, claims.get(row.bed), its_clock
            )
    stored = known & offer.snapshots.keys()
    _store_memories(connection, holder, offer, stored, now)
    unheeded = select(tenures).where(tenures.c.bed.in_(held), tenures.c.missed > tenures.c.heeded)
    for row in connection.execute(unheeded).all():
        if (heeded := offer.heeded.get(row.id, 0)) < row.missed:
            outcome.missed.setdefault(row.bed, {})[row.id] = row.missed
        elif row.bed in stored:
            connection.execute(update(tenures).where(tenures.c.id == row.id).values(heeded=heeded))
    if offer.final:
        release_beds(connection, holder.daemon)
    return outcome


def distrust_memories(connection: Connection) -> None:
    """For a restored backup, after which anything may have happened: as if its daemons had vanished."""
    long_ago = database_time(connection) - timedelta(seconds=_UNHEARD_S + 1)
    connection.execute(update(leases).where(leases.c.until > long_ago).values(until=long_ago))
    connection.execute(update(bed_memories).values(final=False))


def _hold(
    connection: Connection, holder: Holder, offer: Offer, now: datetime
) -> tuple[list[str], dict[str, Row[Any]]]:
    """The beds that it holds, and the leases as they were. A standby locks nothing, in case it stalls."""
    found = select(*leases.c["bed", "daemon", "since", "until"]).where(leases.c.bed.in_(offer.beds))
    before = {row.bed: row for row in connection.execute(found)}
    free = [
        bed
        for bed in offer.beds
        if (row := before.get(bed)) is None
        or (row.daemon != holder.daemon and (holder.sole or (offer.may_take and row.until <= now)))
    ]
    if free:
        hold_beds(connection, holder.daemon, free, holder.audit_days, holder.lease_s, sole=holder.sole)
    renewal = (
        update(leases)
        .where(leases.c.bed.in_(offer.beds), leases.c.daemon == holder.daemon)
        .values(until=now + timedelta(seconds=holder.lease_s), audit_days=holder.audit_days)
    )
    held = sorted(connection.scalars(renewal.returning(leases.c.bed)))
    if len(held) < len(offer.beds):
        before |= {row.bed: row for row in connection.execute(found.where(leases.c.bed.not_in(held)))}
    return held, before


def _is_twins(tenure: Row[Any], holder: Holder, offer: Offer) -> bool:
    is_later = tenure.bed in offer.tenures and tenure.id > offer.tenures[tenure.bed]
    return is_later and not holder.sole and tenure.daemon == holder.daemon and tenure.origin != holder.origin


def _begin_tenures(
    connection: Connection,
    holder: Holder,
    last: Mapping[str, Row[Any] | None],
    offer: Offer,
    silent_s: Mapping[str, float],
    before: Mapping[str, Row[Any]],
) -> None:
    """They begin on this host's clock, as do the times of its rows. A ward takes three statements."""
    now, memories = datetime.now(UTC), bed_memories.c
    later = select(audit.c.sequence).where(
        audit.c.bed == memories.bed,
        IS_CHANGE,
        audit.c.at > memories.known_until,
        audit.c.sequence > memories.trail,
    )
    query = select(*memories["bed", "daemon", "serial", "known_until", "final"], later.exists().label("lags"))
    copies = {row.bed: row for row in connection.execute(query.where(memories.bed.in_(list(last))))}
    begun = []
    for bed, tenure in last.items():
        copy = copies.get(bed)
        values = {"bed": bed, "since": now if tenure else _ALWAYS, "known_until": None, "missed": 0}
        was_away = not holder.sole and any(each and each.daemon != holder.daemon for each in (tenure, copy))
        if was_away and tenure and bed in before and _was_renamed(holder, offer, tenure, copy):
            values["since"] = since = min(now, max(before[bed].until, tenure.since))
            connection.execute(update(tenures).where(tenures.c.id == tenure.id).values(ended=since))
        elif copy and (was_away or copy.serial > offer.serials.get(bed, 0)):
            missed = copy.lags or silent_s.get(bed, math.inf) > (_STOPPED_S if copy.final else _UNHEARD_S)
            values |= {"known_until": copy.known_until, "missed": int(missed)}
        begun.append(values | {"daemon": holder.daemon, "origin": holder.origin, "heeded": 0})
    ending = update(tenures).where(tenures.c.bed.in_(list(last)), tenures.c.ended.is_(None))
    connection.execute(ending.values(ended=now))
    connection.execute(insert(tenures), begun)


def _was_renamed(holder: Holder, offer: Offer, tenure: Row[Any], copy: Any) -> bool:
    """A copy of the folder whose original worked on has an older file."""
    is_ours = all(is_same_folder(each.daemon, holder.daemon) for each in (tenure, copy) if each)
    return is_ours and offer.resumed.get(tenure.bed, 0) >= (copy.serial if copy else 1)


def _store_memories(
    connection: Connection, holder: Holder, offer: Offer, beds: Collection[str], now: datetime
) -> None:
    if not beds:
        return
    head = connection.scalar(select(audit_head.c.sequence)) or 0
    # The row of a later change may have overtaken a snapshot, which then vouches for none of the trail.
    trails = {bed: head if offer.is_current(bed) else 0 for bed in sorted(beds)}
    common = {"daemon": holder.daemon, "stored_at": now, "final": offer.final}
    upsert = insert_with_conflicts(connection, bed_memories)
    connection.execute(
        upsert.on_conflict_do_update(
            index_elements=["bed"],
            set_={name: upsert.excluded[name] for name in ("trail", *common, *Snapshot._fields)},
        ),
        [common | offer.snapshots[bed]._asdict() | {"bed": bed, "trail": trails[bed]} for bed in trails],
    )
