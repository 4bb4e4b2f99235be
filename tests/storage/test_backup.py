import sqlite3
import stat
from contextlib import closing

import pytest
from alembic.command import upgrade
from alembic.config import Config

from monitord.config.loading import load_settings
from monitord.core.shipped import shipped_folder
from monitord.storage.backup import TABLES, back_up
from monitord.storage.database import Database
from monitord.storage.leases import hold_beds
from monitord.storage.pending_rows import row_of_record
from monitord.storage.tables import leases, trends
from monitord.storage.verification import verify
from monitord.storage.writer import store_once
from tests.support.facts import action, column, epoch, execute, message, store, tamper, write_config

PENDING_ROWS = [row_of_record("run", n, (epoch if n % 2 else action)(n), (message(n),)) for n in range(1, 7)]


@pytest.fixture
def backup(database, config, command, tmp_path):
    with database.writing() as connection:
        store_once(connection, PENDING_ROWS[:4])
        hold_beds(connection, "old machine", ["icu-1"], None)
    assert command("backup", "--config", config, "--out", tmp_path / "backup.db")[0] == 0
    return tmp_path / "backup.db"


def contents(database):
    with database.reading() as connection:
        return {
            table.name: connection.execute(table.select().order_by(*table.primary_key)).all()
            for table in TABLES
            if table is not leases
        }


@pytest.mark.parametrize("target", ["sqlite", "postgresql"])
def test_a_backup_restores_whole_into_either_kind_and_work_goes_on(
    backup, database, command, request, target
):
    url = request.getfixturevalue("postgresql").new_database() if target == "postgresql" else None
    config, before = write_config(backup.parent / "new", url), backup.read_bytes()
    assert command("restore", backup, "--config", config)[0] == 0
    assert backup.read_bytes() == before
    assert not backup.stat().st_mode & stat.S_IRWXO

    with Database.of(load_settings(config)) as restored:
        assert contents(restored) == contents(database)
        store(restored, [action(9)])
        with restored.writing() as connection:
            assert hold_beds(connection, "new machine", ["icu-1"], None) == []
            assert store_once(connection, PENDING_ROWS) == []
            assert (verify(connection).rows, verify(connection).faults) == (4, [])
        assert column(restored, trends.c.time_s) == [1, 3, 5]
        with pytest.raises(Exception, match="append-only"):
            execute(restored, "DELETE FROM audit")


def test_neither_backup_nor_restore_overwrites_anything(backup, database, config, command):
    store(database, [action(9)])
    before = contents(database), backup.read_bytes()
    status, _, error = command("restore", backup, "--config", config)
    assert (status, "already holds rows" in error) == (1, True)
    assert command("backup", "--config", config, "--out", backup)[0] == 2
    assert (contents(database), backup.read_bytes()) == before


def test_a_backup_is_one_snapshot_of_a_database_in_use(backup, database, tmp_path):
    with database.reading() as connection:
        connection.execute(trends.select()).all()
        store(database, [action(9)])
        result = back_up(connection, tmp_path / "live.db")
    assert (result.rows, result.faults) == (2, [])


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_an_edited_backup_is_restored_only_by_force(backup, command):
    with Database.in_file(backup, shared=False) as copy:
        tamper(copy, "UPDATE audit SET staff = 'x'")
    config = write_config(backup.parent / "new")
    status, _, error = command("restore", backup, "--config", config)
    assert (status, "not sound" in error, (config.parent / "state" / "monitord.db").exists()) == (
        1,
        True,
        False,
    )
    status, output, _ = command("restore", backup, "--config", config, "--force")
    assert (status, "restored" in output, "NOT sound" in output) == (1, True, True)


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    "damage", [lambda content: b"", lambda content: b"text" * 99, lambda content: content[:9000]]
)
def test_a_damaged_backup_is_named(backup, command, damage):
    backup.write_bytes(damage(backup.read_bytes()))
    status, _, error = command("restore", backup, "--config", write_config(backup.parent / "new"))
    assert (status, error.startswith(f"monitord: {backup}: ")) == (2, True)


def as_first_schema(backup):
    """Keeps its rows in the tables and columns of the first migration, whatever later ones have added."""
    newest = backup.rename(backup.with_suffix(".newest"))
    with Database.in_file(backup, shared=False) as first, first.writing() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(shipped_folder("migrations")))
        upgrade(config, "0001")
    with closing(sqlite3.connect(backup)) as first, first:
        first.execute("ATTACH ? AS newest", [str(newest)])
        for table in TABLES:
            if names := ", ".join(row[1] for row in first.execute(f"PRAGMA main.table_info({table.name})")):
                first.execute(f"REPLACE INTO {table.name} ({names}) SELECT {names} FROM newest.{table.name}")


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_an_earlier_releases_backup_is_migrated_on_a_copy(backup, command):
    as_first_schema(backup)
    before = backup.read_bytes()
    status, output, _ = command("restore", backup, "--config", write_config(backup.parent / "new"))
    assert (status, "sound: 2 rows" in output, backup.read_bytes()) == (0, True, before)
