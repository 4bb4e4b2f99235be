"""SQLite takes a value of any type in any column. No command may meet one with a traceback."""

import pytest

from monitord.storage.database import Database
from monitord.storage.outbox import enqueue
from monitord.storage.queries import Selection, history
from monitord.storage.schema import migrate
from tests.support.facts import NOON, action, epoch, message, store, tamper, write_config

EXPLAIN = ("audit", "explain", "--at", NOON.isoformat())
BACKUP = ("backup", "--out", "backup.db")


@pytest.mark.parametrize(
    ("edit", "arguments", "status"),
    [
        ("audit_head SET sequence = 'x'", ("audit", "verify"), 1),
        ("audit SET staff = x'41'", ("audit", "history", "--format", "json"), 2),
        ("audit SET signal = 7", BACKUP, 2),
        ("trends SET systolic = 'x'", BACKUP, 2),
        ("trends SET systolic = 'x'", EXPLAIN, 2),
        ("outbox SET queued_at = 'x'", ("outbox", "list"), 2),
        ("outbox SET payload = x'00'", ("outbox", "show", "1"), 2),
    ],
)
def test_a_damaged_row_is_reported(tmp_path, monkeypatch, command, edit, arguments, status):
    monkeypatch.chdir(tmp_path)
    with Database.in_file(tmp_path / "ward.db") as database:
        migrate(database)
        store(database, [epoch(0), action(0)])
        with database.writing() as connection:
            enqueue(connection, [("icu-1", message(1))])
        tamper(database, f"UPDATE {edit}")
    found, output, error = command(*arguments, "--config", write_config(tmp_path, "sqlite:///ward.db"))
    assert found == status
    assert "damaged" in error or "FAULT" in output


def test_rows_that_outlive_their_connection_log_no_traceback(tmp_path, caplog):
    with Database.in_file(tmp_path / "ward.db") as database:
        migrate(database)
        store(database, [action(second) for second in range(600)])
        with database.reading() as connection:
            rows = history(connection, Selection())
            next(rows)
    rows.close()
    assert not caplog.records
