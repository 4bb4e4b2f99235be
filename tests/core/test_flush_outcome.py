"""A flush test's outcome has the same word wherever it is read."""

import csv
import re
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from monitord.cli.main import main
from monitord.core.events import Record
from monitord.core.events.actions import MONITORD, StaffAction
from monitord.core.events.flushes import Adequacy, Finding, FlushCapture, FlushTest
from monitord.core.flush_outcome import OUTCOME_MEANINGS, FlushOutcome, outcome_of
from monitord.core.terms import LineKind
from monitord.daemon.control.history import history_entry, meaning
from monitord.daemon.journal import log_record
from monitord.reports.listings.audit_words import summary
from monitord.reports.plots.flush import flush_figure
from tests.support.manual import section

CAPTURE = FlushCapture("ART", 20, 19, LineKind.ARTERIAL, 125, 0, (80.0,), ())
NOW = datetime.now(UTC)
CASES = [
    (Finding.IDENTIFIED, Adequacy.ADEQUATE, "passed"),
    (Finding.IDENTIFIED, Adequacy.CORRECTED, "passed"),
    (Finding.FAST, Adequacy.ADEQUATE, "passed"),
    (Finding.IDENTIFIED, Adequacy.BEYOND_CORRECTION, "failed"),
    (Finding.DAMPED, Adequacy.BEYOND_CORRECTION, "failed"),
    (Finding.DOUBTFUL, None, "unclear"),
    (Finding.UNCLEAR, None, "unclear"),
    (Finding.NOT_A_TEST, None, "not counted"),
]


def flush(finding, adequacy, **facts):
    return FlushTest("ART", 20, CAPTURE, finding, "why", adequacy=adequacy, **facts)


def row_of(event, staff=""):
    return SimpleNamespace(event=event, staff=staff, at=NOW)


@pytest.mark.parametrize(("finding", "adequacy", "word"), CASES)
def test_the_console_the_audit_the_log_and_the_plot_use_one_word(finding, adequacy, word, caplog):
    test = flush(finding, adequacy)
    with caplog.at_level("INFO", "monitord.bed"):
        log_record(Record("a", NOW, None, test, False))
    assert caplog.messages == [f"a ART: flush test {word}: why"]
    assert history_entry(row_of(test)).text == f"Flush test {word}: why"
    assert summary(row_of(test), UTC) == f"manual flush test {word}: why"
    assert flush_figure(test).axes[1].get_title("left") == word.capitalize()


def test_the_manuals_table_maps_the_stored_values_to_the_words():
    text = section("docs/alarms.md", "The outcome of a flush test")
    rows = [line.lower().strip("| ").split(" | ") for line in re.findall(r"^\| .*", text, re.MULTILINE)[1:]]
    assert {word: means for word, means, *_ in rows} == OUTCOME_MEANINGS
    assert set(OUTCOME_MEANINGS) == set(FlushOutcome)
    listed = {
        (finding, word) for word, _, stored, _ in rows for finding in Finding if f"`{finding}`" in stored
    }
    assert listed == {(finding, outcome_of(flush(finding, adequacy))) for finding, adequacy, _ in CASES}
    assert {finding for finding, _ in listed} == set(Finding)


def test_a_line_that_is_measured_but_beyond_correction_is_accepted_in_the_table_and_failed_in_words(tmp_path):
    recording, out = str(tmp_path / "line.csv"), tmp_path / "out"
    assert main(["simulate", "--out", recording, "--frequency=4", "--damping=0.55", "--duration=30"]) == 0
    assert main(["analyze", recording, "--out", str(out)]) == 0
    [row] = csv.DictReader((out / "flushes.csv").read_text().splitlines())
    assert (row["verdict"], row["finding"], row["outcome"]) == ("accepted", "identified", "failed")
    words = re.sub(r'src="[^"]*"', "", (out / "report.html").read_text())
    assert "<td>Failed</td>" in words
    assert not re.search("accepted|rejected", words, re.IGNORECASE)


def test_a_passed_test_says_so_if_it_leaves_doubt():
    for suspect in (False, True):
        test = flush(Finding.IDENTIFIED, Adequacy.ADEQUATE, systolic_error=4, suspect=suspect)
        assert ("in doubt" in meaning(test)) == suspect


def test_the_history_names_staff_but_not_monitord():
    for by, detail, text in (
        ("n1", "begun", "Procedure begun by n1"),
        (MONITORD, "ended: the pulse is back", "Procedure ended: the pulse is back"),
    ):
        assert history_entry(row_of(StaffAction("ART", 0, "procedure", by, detail), by)).text == text
