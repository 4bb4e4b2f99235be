"""Real databases for tests: SQLite, and a throwaway PostgreSQL cluster on loopback.

As a pytest plugin it gives `database_url`, `database` (migrated), and `postgresql` (the cluster).
"""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from monitord.config import Settings
from monitord.storage.database import Database
from monitord.storage.schema import migrate
from tests.support.processes import wait_for


def postgresql_programs():
    """The folder of the newest server that is installed, or None."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    initdb = found[-1] if found else shutil.which("initdb")
    return initdb and Path(initdb).resolve().parent


class Cluster:
    def __init__(self, folder, durable):
        self._programs = postgresql_programs()
        self._folder = folder
        self._durable = durable
        self._server = None
        # PostgreSQL refuses to run as root.
        self._user = (
            {"user": "postgres", "group": "postgres", "extra_groups": []} if os.geteuid() == 0 else {}
        )
        if self._user:
            shutil.chown(folder, "postgres", "postgres")
        options = ["--auth=trust", "--username=monitord", "--encoding=UTF8", "--locale=C", "--no-sync"]
        command = [self._programs / "initdb", *options, folder / "data"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd=folder, **self._user)
        # Bound and never listening, this keeps the port ours while the server is stopped.
        self._reservation = socket.socket()
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reservation.bind(("127.0.0.1", 0))
        self.port = self._reservation.getsockname()[1]

    def url(self, name):
        return f"postgresql://monitord@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        import psycopg

        name = f"test_{secrets.token_hex(6)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def start(self):
        if self._server:
            return
        options = ["listen_addresses=127.0.0.1", f"port={self.port}", "unix_socket_directories="]
        options += [] if self._durable else ["fsync=off", "shared_buffers=16MB"]
        command = [
            self._programs / "postgres",
            "-D",
            self._folder / "data",
            *(f"--{each}" for each in options),
        ]
        with (self._folder / "log").open("a") as log:
            self._server = subprocess.Popen(command, stdout=log, stderr=log, cwd=self._folder, **self._user)
        wait_for(self._answers, "PostgreSQL to start")

    def stop(self, crash=False):
        """With `crash` there is no checkpoint, so the next start recovers from the log."""
        if self._server:
            self._server.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
            self._server.wait()
            self._server = None

    @contextmanager
    def stopped(self, crash=False):
        self.stop(crash)
        try:
            yield
        finally:
            self.start()

    def close(self):
        self.stop(crash=True)
        self._reservation.close()

    def _answers(self):
        import psycopg

        assert self._server.poll() is None, (self._folder / "log").read_text()
        try:
            psycopg.connect(self.url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True


@contextmanager
def throwaway_cluster(durable=False):
    # Not under pytest's own folder, which the postgres user cannot enter.
    with tempfile.TemporaryDirectory(prefix="monitord-postgresql-") as folder:
        cluster = Cluster(Path(folder), durable)
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.close()


def settings_for(state_dir, url, beds=("icu-1",), **database):
    """For tests that open no device."""
    source, lines = {"kind": "replay", "path": "unused.csv"}, [{"name": "ART"}]
    return Settings.model_validate(
        {
            "state_dir": state_dir,
            "database": {"url": url, **database},
            "beds": [{"id": bed, "source": source, "lines": lines} for bed in beds],
        }
    )


@pytest.fixture(scope="session")
def postgresql():
    """One cluster for each pytest process, so a test may stop it if it starts it again."""
    if not postgresql_programs():
        give_up = pytest.fail if os.environ.get("MONITORD_REQUIRE_POSTGRESQL") == "1" else pytest.skip
        give_up("PostgreSQL's server is not installed (on Debian: apt-get install postgresql)")
    with throwaway_cluster() as cluster:
        yield cluster


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database of each kind, as `[database] url` names it."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'facts.db'}"
    return request.getfixturevalue("postgresql").new_database()


@pytest.fixture
def database(database_url, tmp_path):
    with Database.of(settings_for(tmp_path, database_url)) as opened:
        opened.create_if_missing()
        migrate(opened)
        yield opened
