import re
import shutil
from dataclasses import replace
from datetime import timedelta

import pytest

from monitord.config.loading import load_settings
from monitord.core.events.flushes import Adequacy, CorrectionChange, FlushTest
from monitord.core.events.vitals import Trend
from monitord.storage.database import Database
from monitord.storage.provenance import epochs_at
from monitord.storage.queries import Selection, latest_history, latest_trends
from monitord.storage.tables import seals, trends
from monitord.storage.waveform.reading import line_waves
from tests.support.facts import LINE, NOON, column, epoch, record, store, tamper, write_config
from tests.support.processes import wait_for
from tests.support.wards import live_ward

NEVER = NOON + timedelta(36500)


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """A real daemon's database with two flush tests, and the records in it."""
    source = "speed = 50, manual_flushes_s = [25, 70]"
    config = write_config(tmp_path_factory.mktemp("ward"), database="seal_s = 1", source=source)
    with live_ward(config) as live, Database.of(live.ward.settings) as database:
        wait_for(lambda: max(column(database, trends.c.time_s), default=0) > 100)
        wait_for(lambda: max(column(database, seals.c.trends), default=0) > 20, "a seal on the timer")
        wait_for(lambda: line_waves(live.state_dir, "icu-1", "ART", at(live.records, 100).at, NEVER))
    return config, [each for each in live.records if each.event.time_s <= 100]


def at(records, time_s):
    return next(each for each in records if isinstance(each.event, Trend) and each.event.time_s == time_s)


def explain(command, config, time, *options):
    return command("audit", "explain", "--config", config, "--at", time.isoformat(), *options)


def test_a_daemon_stores_what_it_recorded_to_the_bit(ward):
    config, records = ward
    with Database.of(load_settings(config)) as database, database.reading() as connection:
        tests = latest_history(connection, Selection("icu-1"), ["flush"], signals=True)[::-1]
        epochs = latest_trends(connection, Selection("icu-1", until=at(records, 100).at))
    assert [row.event for row in tests] == [
        each.event for each in records if isinstance(each.event, FlushTest)
    ]
    assert [row.trend for row in epochs] == [at(records, time_s).event for time_s in range(0, 100, 5)]
    assert len(tests[1].event.capture.samples) == 25 * 250


@pytest.mark.parametrize(("time_s", "flush"), [(50, 0), (95, 1)])
def test_explain_names_and_recomputes_the_flush_behind_a_number(ward, command, tmp_path, time_s, flush):
    config, records = ward
    test = [each for each in records if isinstance(each.event, FlushTest)][flush]
    number, plot = at(records, time_s), tmp_path / "flush.png"
    status, output, _ = explain(
        command, config, number.at + timedelta(seconds=2), "--timezone", "UTC", "--plot", plot
    )
    assert status == 0
    assert f"{number.event.shown.systolic:.1f}/{number.event.shown.diastolic:.1f}" in output
    assert f"{test.at.isoformat(timespec='seconds')}: manual flush test passed" in output
    assert all(estimate.method in output for estimate in test.event.estimates)
    assert "recomputed from the stored waveform, they give the stored numbers" in output
    assert "The stored number matches its seal" in output
    assert "The stored signal gives the stored result" in output
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert not plot.stat().st_mode & 0o007


def test_explain_says_when_a_number_was_not_corrected_or_not_stored(ward, command):
    config, records = ward
    status, output, _ = explain(command, config, at(records, 15).at)
    assert (status, "line not corrected" in output, "lush test" in output) == (0, True, False)
    status, _, error = explain(command, config, NOON)
    assert (status, "no trend is stored" in error) == (2, True)


def test_explain_fails_when_the_signal_does_not_give_the_stored_result(ward, database, config, command):
    def misreported(each):
        if not isinstance(test := each.event, FlushTest):
            return each
        return replace(each, event=replace(test, capture=replace(test.capture, samples=(90.0,) * 6250)))

    store(database, map(misreported, ward[1]))
    status, output, _ = explain(command, config, at(ward[1], 50).at)
    assert (status, "does not get the stored result" in output) == (1, True)


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_explain_fails_when_the_same_finding_has_another_outcome(ward, database, config, command):
    def failed(each):
        if not isinstance(test := each.event, FlushTest):
            return each
        return replace(each, event=replace(test, adequacy=Adequacy.BEYOND_CORRECTION))

    store(database, map(failed, ward[1]))
    status, output, _ = explain(command, config, at(ward[1], 50).at)
    assert (status, "does not get the stored result" in output) == (1, True)
    assert re.search(r"outcome +failed, .* passed, ", output)


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_explain_fails_when_the_waveform_does_not_give_the_stored_numbers(ward, database, config, command):
    number = at(ward[1], 15)
    shutil.copytree(ward[0].parent / "state" / "waveform", config.parent / "state" / "waveform")
    measured = replace(number.event.measured, systolic=number.event.measured.systolic + 5)
    store(database, [replace(number, event=replace(number.event, measured=measured))])
    status, output, _ = explain(command, config, number.at)
    assert (status, "does not get the stored numbers" in output) == (1, True)


def test_explain_fails_on_an_edited_or_missing_row(ward, database, config, command):
    store(database, ward[1])
    time = at(ward[1], 50).at
    assert explain(command, config, time)[0] == 0
    for statement, words in (
        ("UPDATE audit SET staff = 'x' WHERE kind = 'flush'", "does not match its hash"),
        ("DELETE FROM audit WHERE kind = 'flush'", "no readable flush test"),
        ("DELETE FROM audit WHERE kind = 'parameters'", "no row for the parameters"),
    ):
        tamper(database, statement)
        status, output, _ = explain(command, config, time)
        assert (status, words in output) == (1, True)


def test_parameters_set_by_hand_are_explained_by_who_set_them(database, config, command):
    store(database, [record(CorrectionChange("ART", 0, None, LINE, "set by hand", by="dr-1")), epoch(10)])
    status, output, _ = explain(command, config, epoch(10).at)
    assert (status, "by dr-1: uncorrected -> 11.50 Hz" in output) == (0, True)


def test_a_time_cut_or_rounded_to_the_second_finds_its_own_epoch(database):
    store(database, [epoch(0.6), epoch(5.6)])
    with database.reading() as connection:
        found = [
            epochs_at(connection, Selection("icu-1", "ART"), NOON + timedelta(seconds=s))
            for s in (0, 1, 5, 5.5, 6, 11)
        ]
    assert [[row.trend.time_s for row in rows] for rows in found] == [[0.6], [0.6], [5.6], [0.6], [5.6], []]
