import errno
import os
import stat
import time
from contextlib import asynccontextmanager, contextmanager
from datetime import UTC, datetime

import anyio
import pytest
from sqlalchemy import select

from monitord.core.errors import InputError
from monitord.core.events.alarms import AlarmKind
from monitord.daemon.system_alarms import SystemAlarms
from monitord.storage import backlog as storage_backlog
from monitord.storage import task as storage_module
from monitord.storage.database import Database, DatabaseUnavailable
from monitord.storage.leases import release_beds
from monitord.storage.outbox import outbox
from monitord.storage.tables import trends
from monitord.storage.task import Storage
from monitord.storage.writer import Entry
from tests.support.databases import settings_for
from tests.support.facts import action, audit_events, column, epoch, execute, message, store, write_config
from tests.support.processes import running_daemon, wait_for

pytestmark = pytest.mark.anyio


@pytest.fixture(autouse=True)
def quick_timers(monkeypatch):
    for name in ("_ALARM_AFTER_S", "_GATHER_S"):
        monkeypatch.setattr(storage_module, name, 0)
    monkeypatch.setattr(storage_module, "_RETRY_S", 0.1)
    monkeypatch.setattr(storage_module, "_LAST_WRITE_S", 60)
    monkeypatch.setattr(storage_module, "_LAST_COUNT_S", 60)
    monkeypatch.setattr(storage_backlog, "_LOSS_REPORT_S", 0)


class Daemon:
    def __init__(self, state_dir, url, **settings):
        state_dir.mkdir(exist_ok=True)
        self.spool = state_dir / "spool"
        self.alarms = SystemAlarms(state_dir, lambda record: None)
        self.storage = Storage(settings_for(state_dir, url, **settings), self.alarms.report)

    def put(self, record, *messages):
        self.storage.put(Entry(record, messages))

    def alarming(self, kind=AlarmKind.DATABASE_DOWN):
        return kind in {alarm.kind for alarm in self.alarms.standing}

    def spooled(self):
        return b"".join(path.read_bytes() for path in self.spool.glob("*.spool")).count(b"\n")

    async def settled(self):
        await until(lambda: not self.storage.status().waiting_bytes and not self.alarming())


@asynccontextmanager
async def running(state_dir, url, killed=False, **settings):
    daemon = Daemon(state_dir, url, **settings)
    await daemon.storage.open()
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(daemon.storage.run)
        yield daemon
        tasks.cancel_scope.cancel()
    await (daemon.storage._link.close() if killed else daemon.storage.flush())


async def until(condition):
    with anyio.fail_after(120):
        while not condition():  # noqa: ASYNC110
            await anyio.sleep(0.02)


@contextmanager
def outage(database):
    """The same for both kinds: every write of a daemon's fails."""
    execute(database, "ALTER TABLE runs RENAME TO hidden")
    yield
    execute(database, "ALTER TABLE hidden RENAME TO runs")


@contextmanager
def full_disk(monkeypatch, spool):
    """Full for all but the room that the reserve gives back."""

    def fsync(descriptor, real=os.fsync):
        if (spool / "reserve").exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        yield


async def test_a_start_records_the_configuration_without_secrets(postgresql, tmp_path):
    url = postgresql.new_database().replace("monitord@", "monitord:hunter2@")
    async with running(tmp_path, url, beds=("icu-1", "icu-2")):
        pass
    with Database.of(settings_for(tmp_path, url)) as database:
        own, *beds = audit_events(database, "configuration")
    assert "monitord:***@127.0.0.1" in own.settings["database"]["url"]
    assert [bed.settings["id"] for bed in beds] == ["icu-1", "icu-2"]
    assert beds[0].settings["lines"][0]["flush"]["pulse_s"] == 0.3


async def test_a_commit_wakes_those_who_wait_for_it(database, database_url, tmp_path):
    async with running(tmp_path, database_url) as daemon:
        await daemon.settled()
        committed = daemon.storage.next_commit()
        daemon.put(epoch(0), message(1))
        await committed.wait()
        assert (
            await daemon.storage.read(lambda connection: connection.scalar(select(outbox.c.control_id)))
            == "1"
        )


async def test_rows_outlast_an_outage_and_a_kill_and_arrive_once(database, database_url, tmp_path):
    with outage(database):
        async with running(tmp_path, database_url, killed=True) as daemon:
            for number in range(600):
                daemon.put(epoch(number), message(number))
            await until(lambda: daemon.alarming() and daemon.spooled() == 602)
            with pytest.raises(DatabaseUnavailable):
                await daemon.storage.transact(lambda connection: None)
    segments = {path: path.read_bytes() for path in daemon.spool.glob("*.spool")}
    assert len(segments) > 1
    assert not any(path.stat().st_mode & stat.S_IRWXO for path in (daemon.spool, *daemon.spool.iterdir()))

    for number in (600, 601):
        # The second time as if the daemon had died between a commit and the deletion of its segment.
        for path, content in segments.items():
            path.write_bytes(content)
        async with running(tmp_path, database_url) as daemon:
            daemon.put(epoch(number), message(number))
            await daemon.settled()
    assert column(database, trends.c.time_s) == list(range(602))
    assert column(database, outbox.c.control_id) == [str(number) for number in range(602)]
    assert not daemon.spooled()


async def test_postgresql_may_be_down_at_the_start_and_crash_later(postgresql, tmp_path):
    url = postgresql.new_database()
    postgresql.stop()
    try:
        async with running(tmp_path, url) as daemon:
            assert daemon.alarming()
            daemon.put(epoch(0))
            postgresql.start()
            await daemon.settled()
            with postgresql.stopped(crash=True):
                daemon.put(epoch(5))
                await until(daemon.alarming)
            await daemon.settled()
    finally:
        postgresql.start()
    with Database.of(settings_for(tmp_path, url)) as database:
        assert column(database, trends.c.time_s) == [0, 5]


async def test_at_the_bound_plain_trends_go_first_and_the_loss_is_on_the_record(
    database, database_url, tmp_path
):
    with outage(database):
        async with running(tmp_path, database_url, killed=True, spool_mb=1) as daemon:
            for number in range(2000):
                daemon.put(epoch(number))
            daemon.put(action(2000))
            daemon.put(epoch(2001), message(1))
            dropped = daemon.storage.status().dropped_rows
            await until(lambda: daemon.spooled() == 2004 - dropped and list(daemon.spool.glob("[!.]*.loss")))
    assert sum(path.stat().st_size for path in daemon.spool.glob("*.spool")) < 1e6

    async with running(tmp_path, database_url) as daemon:
        await daemon.settled()
    [loss], stored = audit_events(database, "loss"), column(database, trends.c.time_s)
    assert stored == [*range(2000 - dropped), 2001]
    assert (loss.trend_rows, loss.audit_rows, loss.messages) == (dropped, 0, 0)
    assert (loss.first, loss.last) == (epoch(2000 - dropped).at, epoch(1999).at)
    assert len(audit_events(database, "action")) == 1
    assert not list(daemon.spool.glob("*.loss"))


async def test_with_a_full_disk_rows_wait_in_bounded_memory(
    database, database_url, tmp_path, monkeypatch, caplog
):
    async with running(tmp_path, database_url) as daemon:
        await daemon.settled()
        with outage(database), full_disk(monkeypatch, daemon.spool):
            daemon.put(epoch(0))
            await until(lambda: "No space left" in caplog.text)
            assert not daemon.spooled()
            monkeypatch.setattr(storage_backlog, "MEMORY_BYTES", 10_000)
            for number in range(1, 50):
                daemon.put(epoch(number))
            assert daemon.storage.status().waiting_bytes <= 10_000
        await until(lambda: audit_events(database, "loss"))
    [loss] = audit_events(database, "loss")
    assert 0 < loss.trend_rows < 50
    assert column(database, trends.c.time_s) == list(range(50 - loss.trend_rows))


async def test_what_a_stop_on_a_full_disk_costs_is_counted(database, database_url, tmp_path, monkeypatch):
    daemon = Daemon(tmp_path, database_url)
    await daemon.storage.open()
    daemon.put(epoch(0), message(1))
    with outage(database), full_disk(monkeypatch, daemon.spool):
        await daemon.storage.flush()
    async with running(tmp_path, database_url):
        pass
    [loss] = audit_events(database, "loss")
    assert (loss.trend_rows, loss.audit_rows, loss.messages) == (1, 2, 1)


async def test_a_damaged_spool_line_costs_only_itself(database, database_url, tmp_path):
    with outage(database):
        daemon = Daemon(tmp_path, database_url)
        await daemon.storage.open()
        for number in range(4):
            daemon.put(epoch(number))
        await daemon.storage.flush()
    [segment] = daemon.spool.glob("*.spool")
    segment.write_bytes(segment.read_bytes().replace(b'"time_s":1.0', b'"time_s":7.0')[:-20])
    async with running(tmp_path, database_url):
        pass
    assert column(database, trends.c.time_s) == [0, 2]
    assert "2 of its lines are damaged" in audit_events(database, "loss")[0].reason
    assert segment.with_suffix(".damaged").exists()


async def test_a_bed_belongs_to_one_daemon_at_a_time(database, database_url, tmp_path):
    async with running(tmp_path / "a", database_url, killed=True, lease_s=300):
        pass
    async with running(tmp_path / "c", database_url, beds=["c", "icu-1"]) as daemon:
        assert daemon.storage.owned_beds == {"c"}
    for folder in ("a", "c"):
        async with running(tmp_path / folder, database_url) as daemon:
            await until(lambda: daemon.storage.owned_beds == {"icu-1"})


async def test_a_spool_charts_nothing_for_a_time_when_another_had_the_bed(database, database_url, tmp_path):
    first = Daemon(tmp_path / "a", database_url, beds=["icu-1", "icu-2"])
    await first.storage.open()
    with database.writing() as connection:
        release_beds(connection)
    before = datetime.now(UTC)
    async with running(tmp_path / "b", database_url):
        taken = datetime.now(UTC)
    first.put(epoch(-5, start=before), message("before"))
    first.put(epoch(-4, start=before), message("overlapping"))
    first.put(epoch(0, start=taken), message("after"))
    first.put(epoch(2, start=taken, bed="icu-2"), message("other bed"))
    first.put(action(0, start=taken))
    # The other has gone again, and this one has the bed back, before any of them is stored.
    await first.storage.custody.renew()
    first.put(epoch(3, start=datetime.now(UTC)), message("back"))
    await first.storage.flush()
    assert column(database, outbox.c.control_id) == ["before", "other bed", "back"]
    assert column(database, trends.c.time_s) == [-5, 2, 3]
    assert [(loss.trend_rows, loss.messages) for loss in audit_events(database, "loss")] == [(2, 2)]
    assert audit_events(database, "action")


async def test_a_standby_whose_clock_is_behind_charts_no_second_twice(database, database_url, tmp_path):
    now = datetime.now(UTC)
    async with running(tmp_path / "a", database_url) as first:
        first.put(epoch(20, start=now), message("its last"))
    async with running(tmp_path / "b", database_url) as second:
        second.put(action(15, start=now), message("no trend"))
        for time_s in (17, 22, 27):
            second.put(epoch(time_s, start=now), message(time_s))
    assert column(database, trends.c.time_s) == [20, 27]
    assert column(database, outbox.c.control_id) == ["its last", "no trend", "27"]
    assert [loss.trend_rows for loss in audit_events(database, "loss")] == [2]


@pytest.mark.parametrize(("away_s", "takes"), [(4, True), (6, False)])
async def test_only_a_lasting_outage_makes_a_standby_wait_another_lease(
    database, database_url, tmp_path, monkeypatch, away_s, takes
):
    def refuse(*_, **__):
        raise DatabaseUnavailable("the connection was dropped")

    first, second = (Daemon(tmp_path / name, database_url).storage for name in "ab")
    await first.open()
    await second.open()
    with monkeypatch.context() as patch, pytest.raises(DatabaseUnavailable):
        patch.setattr("monitord.storage.custody.renew", refuse)
        await second.custody.renew()
    second.custody._reached = time.monotonic() - away_s
    await first.flush()
    for _ in range(2):
        await second.custody.renew()
    assert bool(second.owned_beds) == takes
    await second.flush()


async def test_a_daemon_refuses_a_newer_releases_database(database, database_url, tmp_path):
    execute(database, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match=r"a newer release .*schema 9999"):
        await Daemon(tmp_path, database_url).storage.open()


async def test_a_daemon_applies_its_retention(database, database_url, tmp_path):
    store(database, [epoch(0), action(0), action(1)])
    async with running(tmp_path, database_url, trend_days=7, audit_days=7):
        await until(lambda: len(audit_events(database, "retention")) == 2)
    assert not column(database, trends.c.id)
    # Nothing older follows it, so the last one stays as proof of the age of what went.
    assert [event.time_s for event in audit_events(database, "action")] == [1]


def test_sigterm_stops_a_daemon_whose_database_hangs(postgresql, tmp_path):
    url = postgresql.new_database()
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND mode <> 'AccessShareLock'"
    with (
        running_daemon(write_config(tmp_path, url, source="speed = 10")) as daemon,
        Database.of(settings_for(tmp_path, url)) as database,
        database.writing() as connection,
    ):
        connection.exec_driver_sql("SET idle_in_transaction_session_timeout = 0; LOCK TABLE runs")
        wait_for(lambda: connection.exec_driver_sql(waiting).scalar(), "the daemon's write to hang")
        assert daemon.stop() == 0
    assert "Traceback" not in daemon.log
    assert list((tmp_path / "state" / "spool").glob("*.spool"))


async def test_a_fault_in_retention_stops_nothing_else(database, database_url, tmp_path, monkeypatch, caplog):
    def damaged(*_, **__):
        raise ValueError("T0001")

    monkeypatch.setattr("monitord.storage.retention.retire_trends", damaged)
    async with running(tmp_path, database_url, trend_days=7) as daemon:
        await until(lambda: "retention waits" in caplog.text)
        daemon.put(action(0))
        await daemon.settled()
    assert audit_events(database, "action")
    assert "T0001" not in caplog.text
