"""Bringing a database to this release's schema, and opening one for a command."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, func, inspect, select, text

from monitord.config import Settings
from monitord.core.errors import InputError
from monitord.core.shipped import shipped_folder
from monitord.storage.database import Database, DatabaseUnavailable

_MIGRATION_LOCK = int.from_bytes(b"monitord")
_NO_LOG_FILES = "; while no daemon runs, only the daemon's user can open it, so use `sudo -u`"
_alembic_turn = threading.Lock()
"""Alembic keeps the migration under way in a global."""


def migrate(database: Database) -> None:
    """All or nothing, and safe when many daemons start at once."""
    with database.writing() as connection:
        migrate_within(connection, str(database))


def migrate_within(connection: Connection, name: str) -> None:
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
    if not is_current(connection, name):
        _upgrade(connection)


def stored_revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def known_revisions() -> list[str]:
    """Oldest first. Their files' names give them, which spares most commands the import of Alembic."""
    return sorted(path.name[:4] for path in (shipped_folder("migrations") / "versions").glob("[0-9]*.py"))


def is_current(connection: Connection, name: str) -> bool:
    """Raises `InputError` for a database that a newer release has migrated."""
    known = known_revisions()
    revision = stored_revision(connection)
    if revision is not None and revision not in known:
        raise InputError(
            f"{name}: a newer release of monitord wrote this database"
            f" (schema {revision}; this release knows up to {known[-1]}); upgrade monitord"
        )
    return revision == known[-1]


@contextmanager
def command_connection(settings: Settings, *, write: bool = False) -> Iterator[Connection]:
    """One snapshot, or one transaction. Nothing is created or migrated, and a failure is an `InputError`."""
    with Database.of(settings) as database, explained(database):
        absent = f"{database}: holds no monitord database yet; `monitord run` creates it"
        if database.path and not database.path.exists():
            raise InputError(absent)
        with database.writing() if write else database.reading() as connection:
            if stored_revision(connection) is None:
                raise InputError(absent)
            if not is_current(connection, str(database)):
                raise InputError(f"{database}: has an earlier release's schema; `monitord run` migrates it")
            yield connection


@contextmanager
def explained(database: Database) -> Iterator[None]:
    try:
        yield
    except DatabaseUnavailable as error:
        # Even a reader of SQLite must make its log files, unless a daemon has them open.
        hint = _NO_LOG_FILES if database.path and "readonly database" in str(error) else ""
        raise InputError(f"{database}: {error}{hint}") from None


def _upgrade(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(shipped_folder("migrations")).replace("%", "%%"))
    with _alembic_turn:
        command.upgrade(config, known_revisions()[-1])
