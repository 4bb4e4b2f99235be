"""The daemon as installed outside the checkout."""

import csv
import socketserver
import sqlite3
import subprocess
import threading
from contextlib import closing

import pytest
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message

from tests.support.installing import CHECKOUT, install, install_wheel
from tests.support.processes import running_daemon, wait_for


class Acknowledger(socketserver.BaseRequestHandler):
    def handle(self):
        pending = b""
        while received := self.request.recv(65536):
            *frames, pending = (pending + received).split(b"\x1c\r")
            for frame in frames:
                message = frame.removeprefix(b"\x0b").decode()
                self.server.messages.append(message)
                answer = f"MSH|^~\\&|||||20260101000000||ACK|1|P|2.6\rMSA|AA|{message.split('|')[9]}\r"
                self.request.sendall(b"\x0b" + answer.encode() + b"\x1c\r")


@pytest.fixture
def receiver():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Acknowledger) as server:
        server.daemon_threads, server.messages = True, []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def query(folder, sql):
    with closing(sqlite3.connect(folder / "state" / "monitord.db")) as database:
        return database.execute(sql).fetchall()


def test_a_wheel_replays_a_real_recording_to_sqlite_and_hl7_as_analyze_does(tmp_path, recordings, receiver):
    command = install_wheel(tmp_path)
    record = recordings / "challenge2015" / "a226s"
    config = tmp_path / "ward.toml"
    config.write_text(
        f"""
        hl7 = {{ port = {receiver.server_address[1]}, interval_s = 30 }}
        [[beds]]
        id = "icu-4"
        location = "ICU^4^A"
        patient = {{ id = "T1", family = "Łącz|na", given = "Test", age_group = "adult" }}
        source = {{ kind = "replay", path = "{record}", speed = 100 }}
        lines = [{{ name = "ABP" }}]
        """,
        encoding="utf-8",
    )
    with running_daemon(config, [command], cwd=tmp_path) as daemon:
        daemon.wait_for_log("No signal")
        wait_for(lambda: any("ORU^R40" in each for each in receiver.messages), "an alarm message")
        wait_for(lambda: sum("ORU^R01" in each for each in receiver.messages) >= 8, "the observations")
        assert daemon.stop() == 0

    for message in receiver.messages:
        # hl7apy has no structure for ORU^R40 in version 2.6, and that of R01 has the same segments.
        as_r01 = message.replace("ORU^R40^ORU_R40", "ORU^R01^ORU_R01")
        assert parse_message(as_r01, validation_level=VALIDATION_LEVEL.STRICT).validate()
        assert "|Łącz\\F\\na^Test" in message

    subprocess.run([command, "analyze", record, "--out", "out", "--no-report"], check=True, cwd=tmp_path)
    with (tmp_path / "out" / "trend.csv").open() as file:
        offline = [float(row["systolic"] or "nan") for row in csv.DictReader(file)]
    stored = query(tmp_path, "SELECT systolic, corrected FROM trends ORDER BY time_s")[:60]
    assert [float(systolic or "nan") for systolic, _ in stored] == pytest.approx(
        offline, abs=0.051, nan_ok=True
    )
    assert [corrected for _, corrected in stored[:40]] == [0] * 40
    assert [corrected for _, corrected in stored[50:]] == [1] * 10
    assert len(query(tmp_path, "SELECT DISTINCT kind FROM audit")) >= 5


@pytest.mark.skipif(not (CHECKOUT / ".git").exists(), reason="this is not a git checkout")
def test_an_install_from_git_runs_and_migrates_and_refuses_a_second_daemon(tmp_path):
    command = install(tmp_path / "environment", f"git+{CHECKOUT.as_uri()}")
    config = tmp_path / "ward.toml"
    config.write_text('[[beds]]\nid = "a"\nsource = { kind = "simulated" }\nlines = [{ name = "ART" }]')
    with running_daemon(config, [command], cwd=tmp_path) as daemon:
        second = subprocess.run(
            [command, "run", "--config", config], capture_output=True, text=True, check=False
        )
        assert (second.returncode, second.stderr.count("\n")) == (2, 1)
        assert "another daemon is already running" in second.stderr
        assert daemon.stop() == 0
    assert query(tmp_path, "SELECT version_num FROM alembic_version")
