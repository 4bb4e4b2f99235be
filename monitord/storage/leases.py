"""A bed belongs to one daemon at a time, by a lease that is timed on the database's clock."""

import secrets
import socket
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, case, func, select, update

from monitord.storage.database import insert_with_conflicts
from monitord.storage.private_files import replace_durably
from monitord.storage.tables import leases

_TOKEN_FILE = "daemon.id"


class Lease(NamedTuple):
    bed: str
    daemon: str
    since: datetime
    ended: datetime | None = None
    origin: str = ""
    charted_until: datetime | None = None
    """The end of its last trend, if that lies after `ended`."""


def folder_token(state_dir: Path) -> str:
    """Empty until a daemon has run there."""
    try:
        return (state_dir / _TOKEN_FILE).read_text(encoding="ascii").strip()
    except (OSError, UnicodeDecodeError):
        return ""


def daemon_name(state_dir: Path) -> str:
    """The same after a crash, so a restart waits for no lease; different for a copy on another host."""
    if not (token := folder_token(state_dir)):
        token = secrets.token_hex(4)
        with suppress(OSError):
            replace_durably(state_dir / _TOKEN_FILE, token.encode())
    return f"{socket.gethostname()}:{state_dir.resolve()} ({token})"


def is_same_folder(name: str, other: str) -> bool:
    """Whether two daemons' names are of one state folder, which has moved or been copied."""
    return name.rpartition(" (")[2] == other.rpartition(" (")[2]


def database_time(connection: Connection) -> datetime:
    if connection.dialect.name == "sqlite":
        return datetime.now(UTC)
    return connection.execute(select(func.now())).scalar_one().astimezone(UTC)


def hold_beds(
    connection: Connection,
    daemon: str,
    beds: Collection[str],
    audit_days: int | None,
    lease_s: float = 10,
    *,
    sole: bool = False,
) -> list[Lease]:
    """Take or renew what is free, and return the leases of others. `sole` says that no other can be alive."""
    if sole:
        release_beds(connection, but=daemon)
    now = database_time(connection)
    terms = {
        "daemon": daemon,
        "since": now,
        "until": now + timedelta(seconds=lease_s),
        "audit_days": audit_days,
    }
    offer = insert_with_conflicts(connection, leases)
    ours = leases.c.daemon == offer.excluded.daemon
    renewal: dict[str, ColumnElement[Any]] = {name: offer.excluded[name] for name in terms}
    renewal["since"] = case((ours, leases.c.since), else_=offer.excluded.since)
    connection.execute(
        offer.on_conflict_do_update(
            index_elements=["bed"], set_=renewal, where=ours | (leases.c.until <= now)
        ),
        [terms | {"bed": bed} for bed in sorted(beds)],
    )
    others = select(*leases.c["bed", "daemon", "since"]).where(
        leases.c.daemon != daemon, leases.c.until > now
    )
    return [Lease(*row) for row in connection.execute(others.order_by(leases.c.bed))]


def release_beds(connection: Connection, daemon: str | None = None, *, but: str = "") -> None:
    """Those of one daemon, or of all."""
    now = database_time(connection)
    ending = update(leases).where(leases.c.until > now, leases.c.daemon != but).values(until=now)
    connection.execute(ending if daemon is None else ending.where(leases.c.daemon == daemon))
