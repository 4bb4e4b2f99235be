"""Opening a frozen dump of an SQLite database, as a database of either kind in the schema that it had."""

import sqlite3
from contextlib import closing

from alembic import command as alembic
from alembic.config import Config
from sqlalchemy import MetaData, inspect

from monitord.core.shipped import shipped_folder
from monitord.storage.database import Database
from monitord.storage.schema import stored_revision
from tests.support.facts import execute


def load_dump(dump, path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA synchronous = OFF")
        connection.executescript(dump.read_text(encoding="utf-8"))
    return path


def copy_in_its_schema(path, database):
    """To PostgreSQL."""
    with Database.in_file(path) as frozen, frozen.reading() as source, database.writing() as target:
        config = Config(attributes={"connection": target})
        config.set_main_option("script_location", str(shipped_folder("migrations")).replace("%", "%%"))
        alembic.upgrade(config, stored_revision(source))
        target.exec_driver_sql(
            "SET LOCAL TIME ZONE 'UTC'; DELETE FROM audit_head; DELETE FROM alembic_version"
        )
        (tables := MetaData()).reflect(source, only=inspect(target).get_table_names())
        for table in tables.sorted_tables:
            if rows := [row._asdict() for row in source.execute(table.select())]:
                target.execute(table.insert(), rows)
    counted = ("runs", "trends", "outbox")
    execute(database, *(f"SELECT setval('{name}_id_seq', max(id)) FROM {name}" for name in counted))
