"""Connecting to PostgreSQL as hospitals run it: with any settings, behind a pooler, and on two hosts.

Nothing is kept in a session, since a pooler gives each transaction another one.
"""

import logging
import os
import re
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, Literal

from sqlalchemy import URL, Connection, Engine, event, exc, make_url

from monitord.config.database import split_hosts
from monitord.core.errors import InputError

_LIBPQ_DEFAULTS = {
    "application_name": "monitord",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    # A server that vanishes is noticed in about half a minute, where the kernel alone would take far longer.
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}
_WITH_SEVERAL_HOSTS = {"target_session_attrs": "read-write", "connect_timeout": "2"}
"""Only the primary will do, and a dead first host must leave time for the second."""
_READABLE_VALUES = "SET LOCAL datestyle = 'ISO'; SET LOCAL extra_float_digits = 3"
"""psycopg reads no other style of time, and a rounded number would break its seal."""
_ROWS_AT_ONCE = 50
"""In one INSERT: few round trips, and yet a statement that a socket takes whole."""
_ABOUT_THE_PASSWORD = re.compile("passwor|auth?enti", re.IGNORECASE)
"""A failed connection has no SQLSTATE. These stems are in the server's text in most of its languages."""
_FIRST_REFUSAL_S, _LONGEST_REFUSAL_S = 2.0, 120.0
"""Doubling between these finds a mended password soon, and spares a directory that locks accounts."""


class Call:
    """One thread's use of the server, which another thread can end although the server never answers."""

    def __init__(self) -> None:
        self.given_up = False
        self._turn = threading.Lock()
        self._socket: socket.socket | None = None

    @property
    def is_connected(self) -> bool:
        return self._socket is not None

    def give_up(self) -> None:
        with self._turn, suppress(OSError):
            self.given_up = True
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)

    def use(self, descriptor: int | None) -> None:
        with self._turn:
            if self._socket:
                self._socket.close()
            # A copy, since libpq may close its own, and the number then be some device's.
            self._socket = None if descriptor is None else socket.socket(fileno=os.dup(descriptor))
        if self.given_up:
            self.give_up()


current_call: ContextVar[Call | None] = ContextVar("current_call", default=None)


def server_url(text: str) -> URL:
    """SQLAlchemy takes libpq's list of hosts only as options."""
    try:
        rest, hosts = split_hosts(text)
        if len(hosts) == 1:
            return make_url(text).set(drivername="postgresql+psycopg")
        names, ports = (host for host, _ in hosts), (str(port or 5432) for _, port in hosts)
        url = make_url(rest).set(drivername="postgresql+psycopg")
        return url.update_query_dict({"host": ",".join(names), "port": ",".join(ports)})
    except (exc.ArgumentError, ValueError):
        raise InputError("database.url: expected postgresql://USER@HOST/DATABASE") from None


def connect_arguments(url: URL) -> dict[str, Any]:
    try:
        from psycopg import ProgrammingError
        from psycopg.conninfo import make_conninfo
    except ImportError:
        raise InputError("database.url: PostgreSQL needs `pip install 'monitord[postgresql]'`") from None
    try:
        make_conninfo("", **dict.fromkeys(url.query, ""))
    except ProgrammingError as error:
        raise InputError(f"database.url: {str(error).strip()}") from None
    several = "," in ",".join(url.normalized_query.get("host", ()))
    defaults = _LIBPQ_DEFAULTS | (_WITH_SEVERAL_HOSTS if several else {})
    # A prepared statement lives in the session.
    return {key: value for key, value in defaults.items() if key not in url.query} | {
        "prepare_threshold": None
    }


def equip(engine: Engine, frozen_s: float) -> None:
    """The server ends a writer that stands still for `frozen_s`, so that it keeps no lock from others."""
    login = _Login()
    # It would log a traceback for each cursor that dies with its connection, which is reported anyway.
    logging.getLogger("sqlalchemy.pool").setLevel(logging.CRITICAL)

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, arguments: list[Any], options: dict[str, Any]) -> Any:
        connection = login.connect(arguments, options)
        _use(connection.fileno())
        return connection

    # psycopg would send many rows as a pipeline, and the server's limit does not run while one is open.
    engine.dialect.use_insertmanyvalues_wo_returning = True
    engine.dialect.insertmanyvalues_page_size = _ROWS_AT_ONCE

    @event.listens_for(engine, "do_executemany")
    def execute_each(cursor: Any, statement: str, rows: Sequence[Any], _context: object) -> Literal[True]:
        for row in rows:
            cursor.execute(statement, row)
        return True

    event.listen(engine, "checkout", lambda connection, *_: _use(connection.fileno()))
    event.listen(engine, "checkin", lambda *_: _use(None))

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        limit = f"; SET LOCAL idle_in_transaction_session_timeout = {round(1000 * frozen_s)}"
        reads = connection.get_execution_options().get("postgresql_readonly")
        connection.exec_driver_sql(_READABLE_VALUES + ("" if reads else limit))


def _use(descriptor: int | None) -> None:
    if call := current_call.get():
        call.use(descriptor)


class _Login:
    """After a refused password, no caller reaches the server until a wait is over."""

    def __init__(self) -> None:
        self._refusal = ""
        self._wait_s = self._next_try = 0.0

    def connect(self, arguments: list[Any], options: dict[str, Any]) -> Any:
        import psycopg

        if time.monotonic() < self._next_try:
            raise psycopg.OperationalError(self._refusal)
        try:
            connection = psycopg.connect(*arguments, **options)
        except psycopg.OperationalError as error:
            if refusal := next(filter(_ABOUT_THE_PASSWORD.search, str(error).splitlines()), ""):
                self._wait_s = min(max(2 * self._wait_s, _FIRST_REFUSAL_S), _LONGEST_REFUSAL_S)
                self._refusal, self._next_try = refusal, time.monotonic() + self._wait_s
            raise
        self._wait_s = 0.0
        return connection
