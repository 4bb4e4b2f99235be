"""When the memory that a daemon takes up is in doubt, and when a doubt would be a needless alarm."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from sqlalchemy import func, select

from monitord.cli.main import main
from monitord.core.commands import RequestTest, SetLimit
from monitord.core.errors import Refusal
from monitord.core.events import Record
from monitord.core.events.actions import StaffAction
from monitord.core.events.alarms import AlarmKind
from monitord.core.terms import Vital
from monitord.storage.leases import database_time, release_beds
from monitord.storage.pending_rows import row_of_record
from monitord.storage.tables import audit, bed_memories, leases, tenures
from monitord.storage.tenure_checks import IS_CHANGE, _is_change
from tests.support.facts import action, column, store
from tests.support.frozen import load_dump
from tests.support.live_pair import act, kinds, memory_of
from tests.support.processes import wait_for
from tests.support.wards import live_ward, simulated_bed

pytestmark = pytest.mark.usefixtures("no_worker")
LIMIT = SetLimit("ART", Vital.MEAN, 70, 111, "n1")
FIRST_DATABASE = Path(__file__).parents[1] / "storage" / "first_release" / "database.sql"


def doubts(live):
    return AlarmKind.MEMORY_IN_DOUBT in kinds(live)


def stop_in_order(pair):
    """A busy machine may leave a daemon no time for its last write."""
    with pair.daemon("first") as first:
        wait_for(lambda: act(first, LIMIT))
    with pair.database() as database, database.writing() as connection:
        release_beds(connection)
        connection.execute(bed_memories.update().values(final=True))


def test_a_standby_with_another_calibration_is_in_doubt(pair):
    stop_in_order(pair)
    pair.rest += "calibration.gain = 1.1"
    with pair.daemon("second") as second:
        assert (doubts(second), memory_of(second).person.lines["ART"].needs_zero) == (True, True)


@pytest.mark.parametrize("folder", ["old", "new"])
def test_a_restored_backup_is_in_doubt_unless_the_bed_has_its_own_file(tmp_path, folder):
    def config(name):
        path = tmp_path / f"{name}.toml"
        path.write_text(f'state_dir = "{name}"{simulated_bed("a")}')
        return path

    with live_ward(config("old")) as live:
        act(live, LIMIT)
    assert main(["backup", "--config", str(config("old")), "--out", str(tmp_path / "backup.db")]) == 0
    for path in (tmp_path / "old").glob("monitord.db*"):
        path.unlink()
    assert main(["restore", str(tmp_path / "backup.db"), "--config", str(config(folder))]) == 0
    with live_ward(config(folder)) as live:
        line = memory_of(live).person.lines["ART"]
        assert (doubts(live), line.needs_zero) == (folder == "new",) * 2
        assert line.limits[Vital.MEAN].high == 111


@pytest.mark.parametrize(("minutes", "in_doubt"), [(9, False), (11, True)])
def test_the_memory_of_an_orderly_stop_is_believed_for_ten_minutes(pair, minutes, in_doubt):
    stop_in_order(pair)
    with pair.database() as database, database.writing() as connection:
        connection.execute(
            leases.update().values(until=database_time(connection) - timedelta(0, 60 * minutes))
        )
    with pair.daemon("second") as second:
        assert doubts(second) == in_doubt


def test_a_change_in_the_very_sample_of_the_last_snapshot_is_missed_like_any_other(pair):
    pair.rest = simulated_bed("a", patient=False, source="speed = 0.001")
    with pair.daemon("first") as first, pair.daemon("second") as second:
        wait_for(lambda: act(first, LIMIT))
        with pair.cut_off():
            assert not act(first, replace(LIMIT, low=75))
            pair.end_lease(second)
        wait_for(lambda: doubts(second), "the doubt", 30)


def test_a_refusal_or_an_action_on_the_outbox_brings_no_doubt(pair):
    with pair.daemon("first") as first, pair.daemon("second") as second, pair.database() as database:
        wait_for(lambda: act(first, LIMIT))
        with pytest.raises(Refusal):
            first.portal.call(first.ward.beds["a"].command, RequestTest("ART", "n1"))
        wait_for(lambda: column(database, audit.c.staff).count("n1") > 1, "the refusal to be stored")
        with pair.cut_off():
            store(database, [Record("a", datetime.now(UTC), None, StaffAction("", 0, "resend", "n2"))])
            pair.end_lease(second)
            assert (doubts(second), column(database, tenures.c.missed)) == (False, [0, 0])


@pytest.mark.parametrize(
    ("fields", "counts"),
    [
        ({}, True),
        ({"line": ""}, False),
        ({"by": "monitord"}, False),
        ({"refusal": "no", "detail": '"refusal":""'}, False),
    ],
)
def test_a_row_is_a_change_both_before_and_after_it_is_stored(database, fields, counts):
    record = replace(action(0), event=replace(action(0).event, **fields))
    store(database, [record])
    with database.reading() as connection:
        found = connection.scalar(select(func.count()).where(IS_CHANGE))
    assert (_is_change(row_of_record("run", 1, record)), bool(found)) == (counts, counts)


@pytest.mark.parametrize(("ahead_s", "alarms"), [(30, False), (90, True)])
def test_a_clock_far_behind_the_last_holders_raises_an_alarm(pair, ahead_s, alarms):
    stop_in_order(pair)
    with pair.database() as database, database.writing() as connection:
        connection.execute(
            bed_memories.update().values(known_until=datetime.now(UTC) + timedelta(0, ahead_s))
        )
    with pair.daemon("second") as second:
        assert (AlarmKind.CLOCK_SET_BACK in kinds(second)) == alarms


def test_a_bed_that_is_added_with_the_upgrade_is_new_and_one_whose_file_is_gone_is_not(tmp_path):
    """The first release kept no list of its beds, so only its leases tell the two apart."""
    config = tmp_path / "ward.toml"
    config.write_text(f'state_dir = "state"{simulated_bed("icu-1")}{simulated_bed("added")}')
    (tmp_path / "state" / "beds").mkdir(parents=True)
    (tmp_path / "state" / "daemon.id").write_text("0123abcd")
    load_dump(FIRST_DATABASE, tmp_path / "state" / "monitord.db")
    with live_ward(config) as live:
        assert [each.bed for each in live.view().alarms if each.kind == AlarmKind.MEMORY_IN_DOUBT] == [
            "icu-1"
        ]
