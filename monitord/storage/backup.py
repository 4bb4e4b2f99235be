"""Backup and restore. A backup is an SQLite database, whichever kind it was taken from or goes back to."""

import shutil
import tempfile
from pathlib import Path

from sqlalchemy import Connection, Table, delete, func, insert, select, text

from monitord.core.errors import InputError, Refusal
from monitord.storage import (
    outbox,  # noqa: F401 (they add their tables to the metadata)
    patients,  # noqa: F401 (they add their tables to the metadata)
    tables,
)
from monitord.storage.database import Database, DatabaseUnavailable, damage_named
from monitord.storage.findings import Verification
from monitord.storage.guards import guard_faults
from monitord.storage.handover import distrust_memories
from monitord.storage.numbering import last_number
from monitord.storage.private_files import drafting
from monitord.storage.schema import explained, is_current, migrate, migrate_within, stored_revision
from monitord.storage.verification import verify
from monitord.storage.waveform.backup import pack_files, packed_files, unpack_files
from monitord.storage.waveform.folder import WaveFolder

TABLES = tables.metadata.sorted_tables
_CHUNK_ROWS = 200
"""Few, since an audit row may hold a signal."""


def back_up(source: Connection, path: Path, waveform: WaveFolder | None = None) -> Verification:
    """Copies the snapshot that `source` sees and the waveform files, and then checks the copy."""
    if path.exists():
        raise InputError(f"{path}: exists already, and a backup overwrites nothing")
    with drafting(path) as draft, Database.in_file(draft, shared=False) as copy:
        try:
            with copy.writing() as target:
                migrate_within(target, str(path))
                _copy_tables(source, target)
                if waveform:
                    pack_files(waveform, target)
            with copy.reading() as written:
                result = verify(written, waves=packed_files(written))
        except DatabaseUnavailable as error:
            raise InputError(f"{path}: the backup failed: {error}") from None
    for fault in guard_faults(source):
        result.add_fault(fault)
    return result


def restore(path: Path, database: Database, state_dir: Path, *, despite_faults: bool = False) -> Verification:
    """All or nothing, into a database that holds no rows. An earlier release's backup is migrated."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with Database.in_file(path, shared=False) as backup:
        with explained(backup), backup.reading() as source:
            if stored_revision(source) is None:
                raise InputError(f"{path}: is not a backup of monitord")
            current = is_current(source, str(path))
        if current:
            return _restore_current(backup, database, state_dir, despite_faults)
    with tempfile.TemporaryDirectory(dir=state_dir) as folder:
        copy = shutil.copyfile(path, Path(folder) / path.name)
        with Database.in_file(copy, shared=False) as migrated:
            with explained(migrated):
                migrate(migrated)
            return _restore_current(migrated, database, state_dir, despite_faults)


def _restore_current(
    backup: Database, database: Database, state_dir: Path, despite_faults: bool
) -> Verification:
    with explained(backup), backup.reading() as source:
        result = verify(source, waves=packed_files(source))
        if result.faults and not despite_faults:
            raise Refusal(
                f"the backup's audit trail is not sound ({result.faults[0]}); --force restores it as it is"
            )
        with explained(database):
            database.create_if_missing()
            with database.writing() as target:
                migrate_within(target, str(database))
                _require_empty(target, database)
                _copy_tables(source, target)
                distrust_memories(target)
                unpack_files(source, WaveFolder(state_dir))
    return result


def _require_empty(target: Connection, database: Database) -> None:
    for table in TABLES:
        if table is not tables.audit_head and target.execute(select(table).limit(1)).first():
            raise Refusal(f"{database} already holds rows in {table.name}; restore into a new database")


def _copy_tables(source: Connection, target: Connection) -> None:
    target.execute(delete(tables.audit_head))
    for table in TABLES:
        query = select(table).order_by(*table.primary_key)
        with damage_named():
            for rows in (
                source.execute(query, execution_options={"yield_per": _CHUNK_ROWS}).mappings().partitions()
            ):
                target.execute(insert(table), [dict(row) for row in rows])
    for table in TABLES if target.dialect.name == "postgresql" else ():
        _continue_numbering(target, table)


def _continue_numbering(target: Connection, table: Table) -> None:
    if (column := table.autoincrement_column) is not None:
        advance = text("SELECT setval(pg_get_serial_sequence(:table, :column), :next, false)")
        sealed = table in tables.SEALED_TABLES
        highest = last_number(target, table) if sealed else target.scalar(select(func.max(column))) or 0
        target.execute(advance, {"table": table.name, "column": column.name, "next": highest + 1})
