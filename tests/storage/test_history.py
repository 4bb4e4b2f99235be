import csv
import io
import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from monitord.cli.times import parse_time
from monitord.core.errors import InputError
from monitord.core.events.actions import PatientChange
from monitord.core.events.flushes import CorrectionChange
from monitord.core.terms import Patient
from tests.support.facts import LINE, PATIENT, action, record, store
from tests.support.wards import live_ward, simulated_bed

AMSTERDAM = ZoneInfo("Europe/Amsterdam")
SECOND = Patient("T0002")


def test_history_filters_by_bed_patient_kind_and_time(database, config, command):
    change = record(CorrectionChange("ART", 60, None, LINE, "flush test"))
    handover = record(PatientChange(120, PATIENT, SECOND, "ADT"), patient=SECOND)
    store(
        database,
        [action(0), change, handover, action(180, patient=SECOND), action(30, bed="icu-2", patient=None)],
    )

    def rows(*options):
        output = command("audit", "history", "--config", config, "--format", "json", *options)[1]
        return json.loads(output)

    def numbers(*options):
        return [row["row"] for row in rows(*options)]

    assert numbers() == [1, 5, 2, 3, 4]
    assert numbers("--bed", "icu-2") == [5]
    assert numbers("--patient", "T0001") == [1, 2, 3]
    assert numbers("--patient", "T0002") == [3, 4]
    assert numbers("--patient", "' OR 1=1 --") == numbers("--patient", "") == []
    assert numbers("--kind", "parameters", "--kind", "patient") == [2, 3]
    assert numbers("--bed", "icu-1", "--from", "2025-03-29T12:01Z", "--to", "2025-03-29T13:03+01:00") == [
        2,
        3,
    ]
    [row] = rows("--kind", "parameters", "--timezone", "Asia/Kolkata")
    assert row["time"] == "2025-03-29T17:31:00.000+05:30"
    assert row["summary"] == "uncorrected -> 11.50 Hz, damping 0.210: flush test"
    assert row["detail"]["new"]["natural_frequency_hz"] == 11.5


def test_peoples_text_stays_text_in_a_spreadsheet_and_on_a_terminal(database, config, command):
    store(database, [action(0, by='=HYPERLINK("x")', detail="a\n\x1b[2Jb", patient=Patient("+31"))])
    [row] = csv.DictReader(io.StringIO(command("audit", "history", "--config", config, "--format", "csv")[1]))
    assert (row["by"], row["patient"]) == ('\'=HYPERLINK("x")', "'+31")
    table = command("audit", "history", "--config", config)[1]
    assert len(table.splitlines()) == 2
    assert "\x1b" not in table


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--kind", "flushes"), "not one of flush,"),
        (("--from", "yesterday"), "--from: 'yesterday' is not a time"),
        (("--from", "0001-01-01"), "out of range"),
        (("--from", "999999999d"), "is not a time"),
        (("--from", "1h", "--to", "2h"), "is not before"),
        (("--out", "history.xlsx"), "names no format"),
        (("--out", "no/such/folder.csv"), "folder.csv: No such file"),
    ],
)
def test_bad_options_are_explained(config, command, options, words):
    status, _, error = command("audit", "history", "--config", config, *options)
    assert status == 2
    assert words in error


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("2025-07-01 14:05", "2025-07-01T12:05"),
        ("2025-10-26T02:30+01:00", "2025-10-26T01:30"),
        ("20250701140507+0100", "2025-07-01T13:05:07"),
        ("202501011405", "2025-01-01T13:05"),
        ("2025-03-30", "2025-03-30T22:00"),
    ],
)
def test_times_are_read_in_their_zone(text, utc):
    assert parse_time("--to", text, AMSTERDAM, whole_day=True) == datetime.fromisoformat(utc).replace(
        tzinfo=UTC
    )


@pytest.mark.parametrize("text", ["2025-10-26T02:30", "2025-03-30T02:30"])
def test_a_time_at_a_change_of_the_clocks_needs_an_offset(text):
    with pytest.raises(InputError, match="add an offset"):
        parse_time("--at", text, AMSTERDAM)


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_listing_says_when_rows_still_wait_in_the_spool(config, command):
    (config.parent / "state" / "spool").mkdir(parents=True)
    assert "still wait" not in command("audit", "history", "--config", config)[2]
    (config.parent / "state" / "spool" / "000000000001.spool").touch()
    assert "still wait" in command("audit", "history", "--config", config)[2]


@pytest.mark.usefixtures("no_worker")
def test_a_runs_history_opens_with_its_configuration_and_then_its_patient(tmp_path, command):
    config = tmp_path / "ward.toml"
    config.write_text(simulated_bed("a"))
    with live_ward(config) as live:
        live.view()
    rows = json.loads(command("audit", "history", "--config", config, "--format", "json")[1])
    assert [row["kind"] for row in rows[:3]] == ["configuration", "configuration", "patient"]
