import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from monitord.core.terms import Patient
from monitord.storage.outbox import outbox
from monitord.storage.pending_rows import row_of_record
from monitord.storage.tables import audit, trends
from monitord.storage.verification import verify
from monitord.storage.writer import store_once
from tests.support.facts import action, audit_events, column, epoch, message, store


def numbered(count):
    return [
        row_of_record("run", n, (epoch if n % 2 else action)(n), (message(n),)) for n in range(1, count + 1)
    ]


def write(database, pending_rows):
    with database.writing() as connection:
        return store_once(connection, pending_rows)


def test_pending_rows_that_are_offered_again_are_stored_once(database):
    pending_rows = numbered(6)
    for offer in (pending_rows[:2] + pending_rows[:4], pending_rows[:4], pending_rows[2:], pending_rows[:1]):
        write(database, offer)
    assert column(database, trends.c.time_s) == [1, 3, 5]
    assert [event.time_s for event in audit_events(database)] == [2, 4, 6]
    assert column(database, outbox.c.control_id) == list("123456")


def test_a_retry_that_races_its_first_attempt_stores_nothing_twice(database):
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda _: write(database, numbered(40)), range(3)))
    assert len(column(database, trends.c.id)) == len(column(database, audit.c.sequence)) == 20


def test_facts_and_messages_share_a_transaction(database):
    with pytest.raises(ZeroDivisionError), database.writing() as connection:
        store_once(connection, numbered(2))
        raise ZeroDivisionError
    assert not (column(database, trends.c.id) or column(database, outbox.c.id) or audit_events(database))
    write(database, numbered(2))
    assert column(database, outbox.c.control_id) == ["1", "2"]


def test_text_that_no_database_takes_is_stored_with_a_mark(database):
    store(database, [action(0, by="a\0b\udc80"), epoch(0, patient=Patient("T\0"))])
    assert column(database, audit.c.staff) == ["a\ufffdb\ufffd"]
    assert column(database, trends.c.patient) == ["T\ufffd"]
    with database.reading() as connection:
        assert not verify(connection).faults


def test_a_refused_row_blocks_no_other_and_is_kept_in_the_audit_trail(database):
    pending_rows = numbered(7)
    pending_rows[2] = replace(pending_rows[2], values=pending_rows[2].values | {"line": None})
    pending_rows[4] = replace(pending_rows[4], messages=(replace(message(5), payload=None),))
    assert len(write(database, pending_rows)) == 2
    assert not write(database, pending_rows)

    assert column(database, trends.c.time_s) == [1, 5, 7]
    assert column(database, outbox.c.control_id) == list("12467")
    whole, only_its_message = audit_events(database, "loss")
    assert (whole.trend_rows, whole.messages, json.loads(whole.content)["values"]["mean"]) == (1, 1, 93)
    assert (only_its_message.trend_rows, only_its_message.messages) == (0, 1)
    with database.reading() as connection:
        assert not verify(connection).faults


def test_many_writers_keep_one_sound_chain(database):
    def daemon(bed):
        for time_s in range(5):
            store(database, [action(time_s, bed=bed), action(time_s, bed=bed)])

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(daemon, "abcd"))
    with database.reading() as connection:
        result = verify(connection)
    assert (result.rows, result.faults) == (40, [])


def test_a_trend_keeps_the_columns_that_the_first_of_its_batch_lacks(database):
    plain, noted = epoch(0), epoch(0, line="PAP")
    store(database, [plain, replace(noted, event=replace(noted.event, end_expiratory_method="harmonic_fit"))])
    assert column(database, trends.c.end_expiratory_method) == [None, "harmonic_fit"]
