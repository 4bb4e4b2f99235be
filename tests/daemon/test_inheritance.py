"""When the memory that a daemon takes up is in doubt, and when a doubt would be a needless alarm."""

import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from sqlalchemy import func, select

from monitord.acquisition.devices.simulated import Simulator
from monitord.cli.main import main
from monitord.core.commands import RequestTest, SetLimit
from monitord.core.errors import Refusal
from monitord.core.events import Record
from monitord.core.events.actions import StaffAction
from monitord.core.events.alarms import AlarmKind
from monitord.core.terms import Vital
from monitord.storage.database import DatabaseUnavailable
from monitord.storage.handover import renew
from monitord.storage.leases import database_time, release_beds
from monitord.storage.pending_rows import row_of_record
from monitord.storage.tables import audit, bed_memories, leases, tenures
from monitord.storage.tenure_checks import IS_CHANGE, is_change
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


@pytest.fixture
def in_long_records(pair, monkeypatch):
    """The signal stands still, as it does between two records of a monitor."""
    pair.rest = simulated_bed("a", patient=False, source="speed = 0.001")
    monkeypatch.setattr("monitord.daemon.bed.Instrument", Simulator)
    monkeypatch.setattr(Simulator, "record_s", 10, raising=False)


def is_covered(database):
    """The stored memory is known to hold all that staff did."""
    last = select(func.max(audit.c.sequence)).where(IS_CHANGE).scalar_subquery()
    with database.reading() as connection:
        return connection.scalar(select(bed_memories.c.trail >= last))


@pytest.mark.usefixtures("in_long_records")
@pytest.mark.parametrize("acts_when_cut_off", [False, True])
def test_an_action_that_is_stamped_ahead_of_the_signal_is_doubt_only_if_the_copy_lacks_it(
    pair, acts_when_cut_off
):
    with pair.daemon("first") as first, pair.daemon("second") as second, pair.database() as database:
        wait_for(lambda: column(database, bed_memories.c.bed), "the first copy")
        wait_for(lambda: first.ward.beds["a"].engine.valves.flushes_known, "the trail to be read")
        wait_for(lambda: act(first, LIMIT))
        wait_for(lambda: is_covered(database), "a copy that is known to hold the action", 15)
        with pair.cut_off():
            if acts_when_cut_off:
                act(first, replace(LIMIT, low=75))
            pair.end_lease(second)
            assert not doubts(second)
        wait_for(lambda: not first.ward.storage.status().waiting_bytes, "the first daemon's rows")
        assert column(database, tenures.c.missed) == [0, acts_when_cut_off]


def test_an_action_whose_row_overtakes_an_earlier_snapshot_is_not_taken_to_be_in_it(pair, monkeypatch):
    """The snapshot is held up on its way, and is the last that its daemon stores."""
    is_held_up, may_go_on = threading.Event(), threading.Event()

    def slowly(connection, holder, offer):
        if offer.snapshots and is_held_up.is_set():
            raise DatabaseUnavailable("cut off")
        if offer.snapshots:
            is_held_up.set()
            may_go_on.wait(30)
        return renew(connection, holder, offer)

    with pair.daemon("first") as first, pair.database() as database:
        wait_for(lambda: act(first, LIMIT))
        wait_for(lambda: is_covered(database))
        monkeypatch.setattr("monitord.storage.custody._LEAST_PATIENCE_S", 30)
        monkeypatch.setattr("monitord.storage.custody.renew", slowly)
        stored_at, rows = (
            column(database, bed_memories.c.stored_at),
            column(database, audit.c.staff).count("n1"),
        )
        first.portal.call(first.ward.storage.custody.note_change, "a")
        assert is_held_up.wait(30)
        first.portal.call(first.ward.beds["a"].command, replace(LIMIT, low=75))
        wait_for(lambda: column(database, audit.c.staff).count("n1") > rows, "the action's row")
        may_go_on.set()
        wait_for(lambda: column(database, bed_memories.c.stored_at) != stored_at, "the snapshot")
    monkeypatch.setattr("monitord.storage.custody.renew", renew)
    with pair.daemon("second") as second:
        pair.end_lease(second)
        assert (memory_of(second).person.lines["ART"].limits[Vital.MEAN].low, doubts(second)) == (70, True)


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
    assert (is_change(row_of_record("run", 1, record)), bool(found)) == (counts, counts)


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
