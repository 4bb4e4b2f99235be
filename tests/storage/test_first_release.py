"""What the first release stored must open in every later one. Mend the code, never these files."""

import json
import shutil
from pathlib import Path

import pytest

from monitord.core.events.messages import DeliveryState
from monitord.reports.listings.charting_words import reading_of
from monitord.storage import outbox
from monitord.storage.audit_form import as_json_value, stored_event
from monitord.storage.chain import ChainLink
from monitord.storage.database import Database
from monitord.storage.findings import Policy
from monitord.storage.numbering import settled_numbers
from monitord.storage.patients import load_claims
from monitord.storage.provenance import provenance_of
from monitord.storage.queries import Selection, latest_history, latest_trends, trend_columns
from monitord.storage.schema import migrate
from monitord.storage.sealing import seal
from monitord.storage.spool import Spool
from monitord.storage.verification import verify
from monitord.storage.writer import store_once
from tests.support.databases import settings_for
from tests.support.facts import holds, write_config
from tests.support.frozen import copy_in_its_schema, load_dump

FILES = Path(__file__).parent / "first_release"
HEAD = "17:21685c6fe845be272191f52468aeaff54a139c8b432dbad390d2b6aa767de3e5"
NOTES = {
    "loss": '{"reason":"the spool was full","beds":["icu-1"],"first":"2025-03-29T12:00:00+00:00",'
    '"last":"2025-03-29T13:00:00+00:00","trend_rows":720,"audit_rows":1,"messages":2,"content":""}',
    "retention": '{"table":"audit","before":"2025-03-30T00:00:00+00:00","rows":9,"through":9,"hash":"ab"}',
}


@pytest.fixture
def first_file(tmp_path):
    return load_dump(FILES / "database.sql", tmp_path / "facts.db")


@pytest.fixture
def migrated(first_file, database_url, tmp_path):
    with Database.of(settings_for(tmp_path, database_url)) as database:
        if not database.path:
            copy_in_its_schema(first_file, database)
        migrate(database)
        yield database


def test_the_first_database_opens_whole_and_verifies(migrated):
    with migrated.reading() as connection:
        result = verify(connection)
        assert (str(result.head), result.faults) == (HEAD, [])

        rows = latest_history(connection, Selection())
        assert len(rows) == 17
        for row in rows:
            stored = json.loads(row.detail)
            stored.pop("correction_settings", None)
            assert holds(as_json_value(row.event), stored), row.kind

        epochs = latest_trends(connection, Selection("icu-1"))
        assert len(epochs) == 44
        assert {row["doubtful"] for row in trend_columns(connection, Selection("icu-1"))} == {None}
        found = provenance_of(connection, next(row for row in epochs if row.trend.corrected))
        assert (found.flush.event.accepted, found.unsound) == (True, ())
        samples = found.flush.event.capture.samples
        assert (len(samples), sum(samples)) == (2574, 248837.75)
        assert sum(len(outbox.listed(connection, None, state, 10)) for state in DeliveryState) == 5
        assert "T0001" in load_claims(connection, ["icu-1"])["icu-1"]


def test_the_first_rows_are_sealed_under_the_old_head_and_their_messages_are_known(migrated):
    with migrated.writing() as connection:
        assert seal(connection, "new", settled_numbers(connection))
        result = verify(connection, ChainLink(17, HEAD[3:]), Policy(None, None, None))
        assert (result.faults, result.remarks) == (
            [],
            ["trend rows: 44 sealed", "message log rows: 5 sealed"],
        )
        found = [provenance_of(connection, row) for row in latest_trends(connection, Selection("icu-1"))]
    charted = [(each.epoch.trend, message) for each in found for message in each.messages]
    assert len(charted) == 4
    assert all(
        f"{trend.shown.mean:.0f}" == reading_of(message, trend.line).mean for trend, message in charted
    )


def test_the_first_spool_is_stored(migrated, tmp_path):
    spool = Spool(shutil.copytree(FILES, tmp_path / "spool"))
    spool.recover()
    segment = spool.oldest()
    with migrated.writing() as connection:
        assert (segment.damaged, store_once(connection, segment.rows)) == (False, [])
        assert (verify(connection).rows, verify(connection).faults) == (18, [])
        assert outbox.find(connection, None, "SPOOLED").message.payload.startswith(b"MSH|")


def test_the_first_database_restores_as_a_backup(first_file, command):
    status, output, _ = command("restore", first_file, "--config", write_config(first_file.parent / "new"))
    assert (status, output.split()[-1]) == (0, HEAD)


@pytest.mark.parametrize("kind", NOTES)
def test_the_notes_that_the_first_database_lacks_are_read(kind):
    assert holds(as_json_value(stored_event(kind, NOTES[kind])), json.loads(NOTES[kind]))
