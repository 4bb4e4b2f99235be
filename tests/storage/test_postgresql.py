"""PostgreSQL as hospitals run it."""

import socket
from datetime import UTC, datetime

import pytest
from pydantic import ValidationError
from sqlalchemy import Double, bindparam, func, literal, select

from monitord.storage import async_database
from monitord.storage import postgresql as connecting
from monitord.storage.async_database import DatabaseLink
from monitord.storage.database import Database, DatabaseUnavailable
from monitord.storage.leases import database_time, hold_beds
from monitord.storage.schema import migrate
from monitord.storage.tables import leases, trends
from tests.storage.test_storage import until
from tests.support.databases import Proxy, settings_for
from tests.support.facts import action, column, epoch, store

pytestmark = pytest.mark.anyio


@pytest.fixture
def link_to(tmp_path):
    links = []

    def link(url):
        links.append(DatabaseLink(Database.of(settings_for(tmp_path, url))))
        return links[-1]

    yield link
    for each in links:
        each.database.close()


def one(connection):
    return connection.scalar(select(literal(1)))


@pytest.mark.parametrize("pooled", [False, True])
async def test_the_servers_own_settings_change_no_value(postgresql, link_to, request, pooled):
    url = postgresql.new_database()
    for setting in (
        "datestyle = 'SQL, DMY'",
        "timezone = 'Asia/Kathmandu'",
        "extra_float_digits = -10",
        "default_transaction_isolation = 'serializable'",
    ):
        postgresql.execute(f"ALTER DATABASE {url.rpartition('/')[2]} SET {setting}")
    link = link_to(request.getfixturevalue("pooler").before(url) if pooled else url)
    await link.prepare()
    for call in (link.read, link.write) * 2:
        assert abs(await call(database_time) - datetime.now(UTC)).total_seconds() < 60
        assert await call(lambda each: each.scalar(select(literal(1 / 3, Double)))) == 1 / 3
    isolation = select(func.current_setting("transaction_isolation"))
    assert await link.write(lambda each: each.scalar(isolation)) == "read committed"


async def test_nothing_is_kept_in_a_poolers_session(postgresql, pooler, link_to):
    url = pooler.before(postgresql.new_database())
    for link in (link_to(url), link_to(url)):
        assert [await link.write(one) for _ in range(10)] == [1] * 10


async def test_connections_that_hang_are_given_up_however_often(postgresql, link_to, monkeypatch):
    with Proxy(postgresql.port) as proxy:
        link = link_to(proxy.before(postgresql.new_database()))
        for _ in range(8):
            assert await link.write(one) == 1
            proxy.hang()
            with monkeypatch.context() as patch, pytest.raises(DatabaseUnavailable, match="no answer"):
                patch.setattr(async_database, "PATIENCE_S", 0.1)
                await link.write(one)
            await until(lambda: not proxy.hung)


async def test_any_error_in_a_call_is_an_outage_and_quotes_nothing(database_url, link_to):
    with pytest.raises(DatabaseUnavailable, match=r"^unexpected ValueError$"):
        await link_to(database_url).write(lambda _: int("T0001"))


async def test_of_two_hosts_the_one_that_takes_writes_is_used(postgresql, link_to):
    url = postgresql.new_database()
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        link = link_to(url.replace("@", f":hunter2@127.0.0.1:{dead.getsockname()[1]},"))
        await link.prepare()
        assert str(postgresql.port) in str(link.database)
        assert "hunter2" not in str(link.database)
        link.database.close()
        postgresql.execute(f"ALTER DATABASE {url.rpartition('/')[2]} SET default_transaction_read_only = on")
        with pytest.raises(DatabaseUnavailable):
            await link.read(one)


def test_a_list_of_hosts_is_read_as_libpq_does(tmp_path):
    url = connecting.server_url("postgresql://me:a%2Cb@[::1]:1,localhost/db?sslmode=require")
    assert (url.password, url.database) == ("a,b", "db")
    assert url.query == {"host": "::1,localhost", "port": "1,5432", "sslmode": "require"}
    for hosts in ("a:1,b:x", "a,", "a:0,b"):
        with pytest.raises(ValidationError, match="malformed"):
            settings_for(tmp_path, f"postgresql://me@{hosts}/db")


async def test_a_wrong_password_is_not_tried_again_at_once(postgresql, link_to, monkeypatch):
    monkeypatch.setattr(connecting, "_FIRST_REFUSAL_S", 100)
    postgresql.execute("CREATE ROLE forgetful LOGIN PASSWORD 'right'")
    postgresql.require_password("forgetful")
    link = link_to(postgresql.url("postgres").replace("monitord@", "forgetful:wrong@"))
    for _ in range(5):
        with pytest.raises(DatabaseUnavailable, match="password authentication failed"):
            await link.prepare()
    assert postgresql.log.count('password authentication failed for user "forgetful"') == 1


def test_no_rows_go_as_a_pipeline_in_which_a_stalled_writer_would_keep_its_locks(
    postgresql, tmp_path, monkeypatch
):
    def refuse(*_):
        raise AssertionError("the server cannot time out a pipeline")

    with Database.of(settings_for(tmp_path, postgresql.new_database())) as database:
        migrate(database)
        monkeypatch.setattr("psycopg.Pipeline.__enter__", refuse)
        store(database, [each(number) for number in range(60) for each in (action, epoch)])
        with database.writing() as connection:
            hold_beds(connection, "here", ["a", "b"], None)
            renaming = leases.update().where(leases.c.bed == bindparam("old")).values(bed=bindparam("new"))
            connection.execute(renaming, [{"old": "a", "new": "c"}, {"old": "b", "new": "d"}])
        assert (column(database, trends.c.time_s), column(database, leases.c.bed)) == (
            [*range(60)],
            ["c", "d"],
        )
