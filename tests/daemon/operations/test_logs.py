import json
import logging
import os
import re
import threading

from monitord.config.operations import OperationsSettings
from monitord.daemon.operations.log_writer import MOST_WAITING, LogWriter, daemon_log

log = logging.getLogger("monitord.test")


def written(path, write, **settings):
    with path.open("a") as file, daemon_log(OperationsSettings(**settings), file.fileno()):
        write()
        logging.root.handlers[-1].finish(patience_s=60)
    return path.read_text()


def fail_over_a_patient():
    try:
        try:
            int("Demo^One")
        except ValueError as error:
            raise ExceptionGroup("Demo^One", [KeyError("Demo^One")]) from error
    except ExceptionGroup:
        log.exception("a message could not be handled")


def test_a_failure_is_logged_by_type_and_place_without_its_words(tmp_path):
    for form in ("text", "json"):
        text = written(tmp_path / form, fail_over_a_patient, log_format=form)
        assert "KeyError" in text
        assert "in fail_over_a_patient" in text
        assert "Demo" not in text


def test_json_is_a_line_for_each_record_with_its_fields(tmp_path):
    def write():
        log.debug("not at this level")
        log.warning("%s: two\nlines", "icu-4", extra={"bed": "icu-4", "patient": "T1"})

    entry = json.loads(written(tmp_path / "log", write, log_format="json"))
    assert entry.pop("time").endswith("+00:00")
    message = "icu-4: two\nlines"
    assert entry == {"level": "warning", "logger": "monitord.test", "message": message, "bed": "icu-4"}


def test_text_from_outside_can_forge_no_line_and_the_journal_gets_priorities(tmp_path, monkeypatch):
    path = tmp_path / "journal"
    path.touch()
    monkeypatch.setenv("JOURNAL_STREAM", f"{path.stat().st_dev}:{path.stat().st_ino}")
    assert written(path, lambda: log.error("a\n<6>b\x1b[2J")) == "<3>ERROR a\ufffd<6>b\ufffd[2J\n"


def test_a_log_that_nobody_reads_blocks_no_caller_and_accounts_for_every_line():
    reading, writing = os.pipe()
    writer, count, lines = LogWriter(writing, json=True), 2 * MOST_WAITING, []
    for _ in range(count):
        writer.handle(logging.makeLogRecord({"msg": "tick", "levelname": "INFO"}))
    with os.fdopen(reading) as pipe:
        reader = threading.Thread(target=lines.extend, args=(pipe,))
        reader.start()
        writer.finish(patience_s=60)
        os.close(writing)
        reader.join()
    dropped = sum(map(int, re.findall(r"(\d+) log lines were dropped", "".join(lines))))
    assert dropped > 0
    assert sum('"tick"' in line for line in lines) + dropped == count
