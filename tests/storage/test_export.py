import csv
import io
import json
import stat
from collections import defaultdict
from datetime import UTC, timedelta

import numpy as np
import pytest

from monitord.core.events.vitals import Pressures, Trend
from monitord.core.terms import Patient
from monitord.reports.plots.trend import trend_figure
from monitord.storage.queries import Selection, latest_trends
from tests.support.facts import NOON, epoch, record, store

SECOND = Patient("=T0002")
BEFORE_THE_CLOCKS_CHANGE_S = 13 * 3600 - 5


@pytest.fixture
def stay(database):
    pulmonary = Trend(
        "PAP", 0, Pressures(30, 12, 19), Pressures(33, 10, 20), end_expiratory=Pressures(28, -1.5, 17)
    )
    night = [epoch(BEFORE_THE_CLOCKS_CHANGE_S + s, patient=SECOND) for s in (0, 5)]
    store(
        database,
        [epoch(0), record(pulmonary), record(Trend("ART", 5, reason="noise")), *night, epoch(9, bed="icu-0")],
    )


def exported(command, config, *options):
    return list(csv.DictReader(io.StringIO(command("export", "trend", "--config", config, *options)[1])))


def test_csv_has_numbers_only_where_they_are_valid(stay, config, command):
    first, pulmonary, invalid = exported(command, config, "--bed", "icu-1", "--patient", "T0001")
    assert [first[name] for name in ("systolic", "raw_systolic", "valid", "corrected")] == [
        "120.0",
        "131.0",
        "true",
        "true",
    ]
    assert pulmonary["end_expiratory_diastolic"] == "-1.5"
    assert [invalid[name] for name in ("valid", "reason", "mean", "raw_mean")] == ["false", "noise", "", ""]


def test_rows_are_chosen_by_bed_patient_line_and_time(stay, config, command):
    def beds(*options):
        return "".join(row["bed"][-1] for row in exported(command, config, *options))

    assert beds() == "011111"
    assert beds("--patient", "T0001") == "1110"
    assert beds("--line", "PAP") == "1"
    assert beds("--from", "2025-03-29T12:00:05Z", "--to", "2025-03-29", "--timezone", "UTC") == "01"


def test_times_carry_their_offset_across_a_change_of_the_clocks(stay, config, command):
    rows = exported(command, config, "--patient", SECOND.id, "--timezone", "Europe/Amsterdam")
    assert [row["time"] for row in rows] == ["2025-03-30T01:59:55.000+01:00", "2025-03-30T03:00:00.000+02:00"]
    assert rows[0]["patient"] == "'=T0002"


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_an_export_without_identity_names_nobody(stay, config, command, tmp_path):
    for name in ("named.svg", "trend.svg", "trend.json"):
        identity = () if name == "named.svg" else ("--no-identity",)
        assert (
            command(
                "export", "trend", "--config", config, "--bed", "icu-1", "--out", tmp_path / name, *identity
            )[0]
            == 0
        )
        assert ("T000" in (tmp_path / name).read_text()) == (not identity)
        assert not (tmp_path / name).stat().st_mode & stat.S_IRWXO
    rows = json.loads((tmp_path / "trend.json").read_text())
    assert [row["patient"][-1] for row in rows] == list("11122")
    assert (rows[2]["mean"], rows[2]["valid"]) == (None, False)


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_failed_export_leaves_the_earlier_file(stay, config, command, tmp_path):
    path = tmp_path / "trend.pdf"
    assert command("export", "trend", "--config", config, "--bed", "icu-0", "--out", path)[0] == 0
    status, _, error = command("export", "trend", "--config", config, "--bed", "none", "--out", path)
    assert (status, "nothing to plot" in error) == (2, True)
    assert path.read_bytes().startswith(b"%PDF")
    assert not list(tmp_path.glob(".*"))


def test_a_long_plot_is_averaged_but_keeps_its_gaps_and_a_brief_fall():
    def rows():
        for number in (*range(10_000), *range(12_000, 20_000)):
            mean = 35.0 if number == 5000 else 90.0
            known = {
                "bed": "b",
                "line": "ART",
                "valid": True,
                "mean": mean,
                "raw_mean": mean,
                "simulated": False,
            }
            yield defaultdict(lambda: None, known, at=NOON + timedelta(seconds=5 * number))

    [axes] = trend_figure(rows(), UTC, identity=True).axes
    times = axes.lines[2].get_xdata()
    assert len(times) < 2500
    assert np.isnan(times).sum() == 1
    assert axes.dataLim.y0 == 35


def test_doubt_is_stored_and_exported(database, config, command):
    pressures = Pressures(79, 74, 76)
    store(database, [epoch(0), record(Trend("ART", 5, pressures, pressures, doubt="obstructed"))])
    rows = exported(command, config, "--bed", "icu-1")
    assert [(row["doubtful"], row["doubt"]) for row in rows] == [("false", ""), ("true", "obstructed")]
    with database.reading() as connection:
        assert latest_trends(connection, Selection("icu-1"))[-1].trend.doubt == "obstructed"
