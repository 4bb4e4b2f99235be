import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from monitord.config.loading import load_settings
from monitord.core.shipped import shipped_folder
from monitord.storage.backup import TABLES
from monitord.storage.database import Database
from monitord.storage.schema import known_revisions, migrate
from monitord.storage.tables import audit_head
from tests.support.databases import settings_for
from tests.support.facts import column, execute, write_config


def test_the_migrations_build_the_tables_that_the_code_uses(database):
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), TABLES[0].metadata) == []


def test_migrations_are_named_after_their_revisions():
    scripts = ScriptDirectory(str(shipped_folder("migrations"))).walk_revisions()
    assert [script.revision for script in scripts][::-1] == known_revisions()


def test_daemons_that_start_together_migrate_once(database_url, tmp_path):
    def start(_):
        with Database.of(settings_for(tmp_path, database_url)) as database:
            database.create_if_missing()
            migrate(database)
            return column(database, audit_head.c.sequence)

    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(start, range(3))) == [[0]] * 3


def test_a_missing_postgresql_database_is_created_through_psycopg_3(postgresql, tmp_path):
    with Database.of(settings_for(tmp_path, postgresql.url("new ward"))) as database:
        database.create_if_missing()
        with database.reading() as connection:
            assert connection.dialect.driver == "psycopg"


def test_sqlite_files_are_private_whatever_the_umask(tmp_path):
    with Database.of(settings_for(tmp_path / "state", None)) as database:
        database.create_if_missing()
        migrate(database)
        paths = [tmp_path / "state", *(tmp_path / "state").iterdir()]
        assert [path.stat().st_mode & stat.S_IRWXO for path in paths] == [0] * 4


def test_a_relative_sqlite_path_starts_at_the_configuration(tmp_path):
    settings = load_settings(write_config(tmp_path, "sqlite:///data/facts.db"))
    assert Database.of(settings).path == tmp_path / "data" / "facts.db"


@pytest.mark.parametrize(("revision", "words"), [("9999", "a newer release"), ("0001", "earlier release")])
def test_a_command_says_when_the_schema_is_another_releases(database, config, command, revision, words):
    execute(database, f"UPDATE alembic_version SET version_num = '{revision}'")
    status, _, error = command("audit", "verify", "--config", config)
    assert (status, words in error) == (2, True)


def test_a_reading_command_creates_nothing(database_url, tmp_path, command):
    status, _, error = command("audit", "history", "--config", write_config(tmp_path, database_url))
    assert (status, "no monitord database yet" in error) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["ward.toml"]


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("mysql://me:hunter2@127.0.0.1/x", "expected postgresql://"),
        ("host=127.0.0.1 password=hunter2", "expected postgresql://"),
        ("postgresql+psycopg2://me:hunter2@127.0.0.1/x", "expected postgresql://"),
        ("postgresql://me:hunter2@127.0.0.1:port/x", "malformed"),
        ("postgresql://me:a@hunter2@127.0.0.1/x", "%40"),
        ("postgresql://me:a@127.0.0.1?hunter2@127.0.0.1/x", "%3F"),
        ("postgresql://me:12/hunter2@127.0.0.1/x", "%2F"),
        ("postgresql://me:hunter2@127.0.0.1/x?sslmod=require", "sslmod"),
        ("sqlite:///:memory:", "a file on disk"),
    ],
)
def test_a_bad_url_is_explained_without_its_password(tmp_path, command, url, words):
    status, _, error = command("audit", "history", "--config", write_config(tmp_path, url))
    assert status == 2
    assert words in error
    assert "hunter2" not in error


def test_a_server_that_refuses_is_named_without_its_password(postgresql, tmp_path, command):
    url = postgresql.url("absent").replace("monitord@", "monitord:hunter2@")
    status, _, error = command("audit", "history", "--config", write_config(tmp_path, url))
    assert (status, '"absent" does not exist' in error, "hunter2" in error) == (2, True, False)
