"""The task that holds this daemon's beds, stores their memories, and takes over those that come free.

The rules are in `handover`. `state_dir/held.json` says which beds it had, for a start without the database.
"""

import logging
import math
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Protocol

import anyio
from pydantic import TypeAdapter, ValidationError

from monitord.config import Settings
from monitord.core.threads import detached
from monitord.storage.async_database import DatabaseLink
from monitord.storage.database import DatabaseUnavailable
from monitord.storage.handover import Holder, Inheritance, Offer, Outcome, Snapshot, renew
from monitord.storage.leases import Lease, daemon_name, folder_token
from monitord.storage.private_files import replace_durably

log = logging.getLogger(__name__)

_RENEWALS = 5
"""In a lease, so that several may fail. A standby looks as often."""
_SURE_SHARE = 0.8
"""Of a lease, from the start of its renewal. The rest is for an opening under way, and two clocks' rates."""
_LEAST_PATIENCE_S = 2.5
"""For a renewal, however short the lease: time to try two hosts."""
_GATHER_S = 0.25
"""Changes that nobody waits for share a transaction."""
_SHARE_S = 1.0
"""Staff wait this long for a change to be stored. An opening is too late well before."""
_HELD = TypeAdapter(dict[str, bool])


class Beds(Protocol):
    """The daemon's side. Nothing here may block."""

    def serial(self, bed: str) -> int: ...
    def snapshot(self, bed: str) -> Snapshot: ...
    def take_up(self, bed: str, inheritance: Inheritance | None) -> None: ...
    def put_down(self, bed: str, holder: str) -> None: ...
    def doubt(self, bed: str) -> None: ...


class Custody:
    def __init__(self, settings: Settings, link: DatabaseLink, origin: str) -> None:
        database, self._link = settings.database, link
        # A start that was refused leaves a token, but no bed's file.
        was_used = bool(folder_token(settings.state_dir)) and (settings.state_dir / "beds").exists()
        # The state folder's lock keeps other daemons from the database that lies in it.
        self.holder = Holder(
            daemon_name(settings.state_dir), origin, database.lease_s, database.audit_days, not database.url
        )
        self._configured = [bed.id for bed in settings.beds]
        self._path = settings.state_dir / "held.json"
        self._filed = self._read_file()
        unknown = self._configured if was_used and not self._filed else ()
        self.held_before = frozenset(unknown or (bed for bed, held in self._filed.items() if held))
        """Those that must have left a file. Without that list, any that the database does not know as new."""
        self.held = frozenset(
            bed for bed in self._configured if self.holder.sole or self._filed.get(bed, True)
        )
        """The beds that it runs: no other daemon is known to have them."""
        self.rivals: list[Lease] = []
        self.beds: Beds | None = None
        self.resumed: dict[str, int] = {}
        """As in `Offer`, until the database has said whose each bed is."""
        self._tenures: dict[str, int] = {}
        self._heeded: dict[int, int] = {}
        self._changes = dict.fromkeys(self._configured, 0)
        self._stored, self._awaited = dict(self._changes), dict(self._changes)
        self._sure_until = self._take_from = 0.0
        self._reached = -math.inf
        self._failure = ""
        self._wake, self._hurry, self._tried = anyio.Event(), anyio.Event(), anyio.Event()

    def why_not_held(self, bed: str) -> str:
        """Empty while no other daemon can be working this bed."""
        if bed not in self.held:
            return "another daemon has this bed"
        if self.holder.sole or (bed in self._tenures and time.monotonic() < self._sure_until):
            return ""
        return "the database cannot confirm that no other daemon has this bed"

    def require_tenures(self) -> None:
        """Raises `DatabaseUnavailable` while it runs a bed whose rows may yet prove to be its own or not."""
        if not (self.holder.sole or self.held <= self._tenures.keys()):
            raise DatabaseUnavailable(self._failure or "waiting for a bed's last daemon to come back")

    @property
    def problem(self) -> str:
        """Why leases have run out, which stops valves and charting although the database may take rows."""
        is_sure = self.holder.sole or not self.held or time.monotonic() < self._sure_until
        return "" if is_sure or not self._failure else f"the beds' leases are not renewed: {self._failure}"

    def note_change(self, bed: str) -> None:
        self._changes[bed] += 1
        self._wake.set()

    async def share(self, bed: str) -> bool:
        """True once any daemon that takes the bed over will have its memory as it is now."""
        self.note_change(bed)
        self._awaited[bed] = change = self._changes[bed]
        if self.holder.sole:
            return True
        self._hurry.set()
        with anyio.move_on_after(_SHARE_S):
            while self._stored[bed] < change and not self._failure:
                await self._tried.wait()
        return self._stored[bed] >= change

    async def renew(self, *, final: bool = False) -> None:
        """Of all beds. Raises `DatabaseUnavailable`."""
        began = time.monotonic()
        for bed in self.held if final else ():
            self.note_change(bed)
        await self._exchange(self._configured, final=final)
        self._sure_until = 0.0 if final else began + _SURE_SHARE * self.holder.lease_s
        if (held := {bed: bed in self.held for bed in self._configured}) != self._filed:
            with anyio.move_on_after(_GATHER_S), suppress(OSError):
                await detached(partial(replace_durably, self._path, _HELD.dump_json(held)))
                self._filed = held

    async def run(self) -> None:
        period_s, due = self.holder.lease_s / _RENEWALS, 0.0
        while True:
            self._wake, self._hurry = anyio.Event(), anyio.Event()
            try:
                if time.monotonic() >= due:
                    due = time.monotonic() + period_s
                    await self.renew()
                elif changed := self._changed(self.held):
                    await self._exchange(changed)
            except DatabaseUnavailable:
                due = 0.0
                await anyio.sleep(min(period_s, 2 * _GATHER_S))
            with anyio.move_on_after(due - time.monotonic()):
                await self._wake.wait()
                with anyio.move_on_after(_GATHER_S):
                    await self._hurry.wait()

    @property
    def _is_after_outage(self) -> bool:
        """A shorter failure, such as a dropped connection, left any living holder time to renew."""
        return bool(self._failure) and time.monotonic() - self._reached > self.holder.lease_s / 2

    def _changed(self, beds: Collection[str]) -> list[str]:
        return [bed for bed in beds if bed in self._tenures and self._stored[bed] < self._changes[bed]]

    async def _exchange(self, beds: Collection[str], *, final: bool = False) -> None:
        changes = {bed: self._changes[bed] for bed in self._changed(beds)}
        may_take = not (final or self._is_after_outage) and time.monotonic() >= self._take_from
        offer = Offer(beds, may_take, dict(self._tenures), heeded=dict(self._heeded), final=final)
        if self.beds:
            serials = {bed: self.beds.serial(bed) for bed in beds}
            snapshots = {bed: self.beds.snapshot(bed) for bed in changes}
            offer = replace(offer, serials=serials, snapshots=snapshots, resumed=dict(self.resumed))
            offer = replace(offer, is_current=lambda bed: self._changes[bed] == changes[bed])
        try:
            patience_s = max(self.holder.lease_s / 2, _LEAST_PATIENCE_S) if self._sure_until else math.inf
            outcome = await self._link.write_first(
                partial(renew, holder=self.holder, offer=offer), patience_s
            )
            if outcome.has_twin:
                log.error("another daemon has this one's host name and state folder; delete its daemon.id")
                self.holder = replace(self.holder, daemon=f"{self.holder.daemon} {self.holder.origin[:8]}")
                self._sure_until = 0.0
                raise DatabaseUnavailable("another daemon goes by this one's name")
        except DatabaseUnavailable as error:
            if not self._failure:
                log.info("the beds' leases cannot be reached: %s", error)
            self._failure = str(error) or "no cause was given"
            raise
        else:
            if self._failure:
                log.info("the beds' leases are reached again")
            if self._is_after_outage:
                self._take_from = time.monotonic() + self.holder.lease_s
            self._failure, self._reached = "", time.monotonic()
            self._stored |= {
                bed: count for bed, count in changes.items() if outcome.tenures.get(bed) == offer.tenures[bed]
            }
            if not final:
                self._follow(beds, outcome)
        finally:
            self._tried.set()
            self._tried = anyio.Event()

    def _follow(self, asked: Collection[str], outcome: Outcome) -> None:
        """Nothing is awaited here, so no bed works on between the news and its consequence."""
        known = {lease.bed: lease.daemon for lease in self.rivals}
        # The trail would show this too, but only once the spool has emptied.
        undone = {
            bed for bed in self.held & outcome.inherited.keys() if self._stored[bed] < self._awaited[bed]
        }
        if not self._filed:
            self.held_before -= outcome.added
        undecided = self.held & outcome.lapsed
        rivals = [lease for lease in outcome.rivals if lease.bed not in undecided]
        self.rivals = [lease for lease in self.rivals if lease.bed not in asked] + rivals
        self.held = self.held.difference(asked).union(outcome.tenures, undecided)
        self.resumed = {
            bed: serial for bed, serial in self.resumed.items() if bed in undecided or bed not in asked
        }
        for lease in outcome.rivals:
            self._tenures.pop(lease.bed, None)
        for lease in rivals:
            if self.beds and known.get(lease.bed) != lease.daemon:
                self.beds.put_down(lease.bed, lease.daemon)
        for bed, tenure in outcome.tenures.items():
            if self._tenures.get(bed) != tenure:
                self._tenures[bed] = tenure
                if self.beds:
                    self.beds.take_up(bed, outcome.inherited.get(bed))
                self.note_change(bed)
        for bed in undone | outcome.missed.keys():
            self._heeded |= outcome.missed.get(bed, {})
            if self.beds:
                self.beds.doubt(bed)
            self.note_change(bed)

    def _read_file(self) -> dict[str, bool]:
        try:
            return _HELD.validate_json(self._path.read_bytes())
        except (OSError, ValidationError):
            return {}
