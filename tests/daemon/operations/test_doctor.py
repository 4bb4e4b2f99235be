import socket
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from sqlalchemy import text

from monitord.acquisition.devices.link import DeviceLink
from monitord.cli.main import main
from monitord.config.beds import LineSettings
from monitord.control.wire import SOCKET_NAME
from monitord.daemon.doctor.findings import Grade
from monitord.daemon.doctor.ports import check_port_names
from monitord.daemon.doctor.sources import judge_line, judge_rate
from monitord.daemon.doctor.state import check_database, check_state_folder
from tests.support.acquiring import bed_table, ward_settings
from tests.support.databases import settings_for
from tests.support.emulators import RelayBoards, TextSender
from tests.support.hl7_peers import ScriptedReceiver, reserved_port
from tests.support.ports import Emulator, Pty
from tests.support.processes import wait_for
from tests.support.wards import live_ward

READS = {1, 3}


def pressures(count):
    return np.random.default_rng().uniform(70, 120, (count, 1))


def bed(name, port, valve=""):
    return f"""
[[beds]]
id = "{name}"
patient = {{ id = "T-{name}", family = "Demo", age_group = "adult" }}
source = {{ kind = "serial-text", port = "{port}", rate_hz = 200 }}
[[beds.lines]]
name = "ART"
channel = 0
{valve and f'valve = {{ kind = "modbus-relay", {valve} }}'}
"""


def doctor(config, capsys):
    status = main(["doctor", "--config", str(config)])
    return status, capsys.readouterr().out


def said(report, subject):
    """The subject's finding, with its remedy."""
    return next(each for each in report.replace("\n        ", " ").splitlines() if f" {subject}: " in each)


def test_a_sound_ward_passes_with_no_valve_moved_no_message_sent_and_nothing_stored(tmp_path, capsys):
    config = tmp_path / "ward.toml"
    with (
        TextSender(Pty(tmp_path / "tty"), pressures, 200) as sender,
        RelayBoards(Pty(tmp_path / "bus")) as boards,
        socket.create_server(("127.0.0.1", 0)) as receiver,
    ):
        armed = bed("a", sender.port, f'port = "{boards.port}"') + "flush = { automatic = true }"
        config.write_text(f"[hl7]\nport = {receiver.getsockname()[1]}\n{armed}")
        status, report = doctor(config, capsys)
        with receiver.accept()[0] as connection:
            assert heard_until_closed(connection) == b""
    assert status == 0, report
    assert said(report, "a ART valve").startswith("ok")
    assert said(report, "a ART").startswith("ok")
    assert {frame[1] for frame in boards.frames} == READS
    assert not (tmp_path / "state").exists()


def heard_until_closed(connection):
    try:
        return connection.recv(1)
    except ConnectionResetError:
        return b""


def test_each_fault_is_named_with_its_remedy(tmp_path, capsys):
    config = tmp_path / "ward.toml"
    with ExitStack() as stack:
        slow = stack.enter_context(TextSender(Pty(tmp_path / "slow"), pressures, 100))
        noise = stack.enter_context(TextSender(Pty(tmp_path / "noise"), pressures, 200))
        noise.spoil = lambda data: data.replace(b".", b"\xfe")
        silent = stack.enter_context(Emulator(Pty(tmp_path / "silent")))
        boards = stack.enter_context(RelayBoards(Pty(tmp_path / "bus")))
        boards.on_until[1, 0], boards.modes[1] = float("inf"), 1
        refusing = stack.enter_context(reserved_port()).getsockname()[1]
        taken = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
        config.write_text(
            f"[hl7]\nport = {refusing}\n[operations]\nhttp_port = {taken}\n"
            + bed("slow", slow.port, f'port = "{boards.port}"')
            + bed("noise", noise.port, f'port = "{boards.port}", relay = 1')
            + bed("silent", silent.port, f'port = "{boards.port}", unit = 2')
            + bed("absent", tmp_path / "absent", f'port = "{config}"')
        )
        status, report = doctor(config, capsys)
    assert status == 1
    for subject, words in {
        "slow source": "not 200 mend: set rate_hz",
        "noise source": "mend: set `baud`",
        "silent source": "no samples are arriving mend: check the cable",
        "absent source": "mend: plug it in",
        "slow ART valve": "the valve is open mend: clamp",
        "noise ART valve": "mend: set its control mode to 0",
        "silent ART valve": "unit 2 does not answer mend: check the board's power",
        "absent ART valve": "not a serial port",
        "receiver": "connection refused mend: check hl7.host",
        "operations.http_port": "in use mend: choose a free port",
    }.items():
        assert said(report, subject).startswith("FAILED")
        assert words in said(report, subject)
    assert {frame[1] for frame in boards.frames} == READS
    assert boards.is_on(1, 0)


@pytest.fixture
def opened_ports(monkeypatch):
    opened, usual = [], DeviceLink.open

    async def noting(port, wire):
        opened.append(port)
        return await usual(port, wire)

    monkeypatch.setattr(DeviceLink, "open", noting)
    return opened


def test_a_running_daemon_is_asked_and_its_ports_and_receiver_are_left_alone(tmp_path, capsys, opened_ports):
    config = tmp_path / "ward.toml"
    with RelayBoards(Pty(tmp_path / "bus")) as boards, ScriptedReceiver() as receiver:
        absent = bed("b", tmp_path / "absent", f'port = "{boards.port}"')
        config.write_text(f"[hl7]\nport = {receiver.port}\n{absent}")
        with live_ward(config) as live:
            wait_for(lambda: live.view().outbox.delivered, "the alarm to be delivered")
            status, report = doctor(config, capsys)
            assert len(receiver.connections) == opened_ports.count(boards.port) == 1
    assert status == 1
    assert "mend: plug it in" in said(report, "b ART")
    assert said(report, "receiver").startswith("ok")
    assert "T-b" not in report


def test_nothing_is_opened_beside_a_daemon_that_does_not_answer(tmp_path, capsys, monkeypatch, opened_ports):
    monkeypatch.setattr("monitord.control.client._PATIENCE_S", 0.05)
    monkeypatch.chdir(tmp_path)
    config = tmp_path / "ward.toml"
    config.write_text(f'state_dir = "."\n{bed("a", tmp_path / "tty")}')
    with socket.socket(socket.AF_UNIX) as hung:
        hung.bind(SOCKET_NAME)
        hung.listen()
        status, report = doctor(config, capsys)
    assert (status, opened_ports) == (1, [])
    assert "does not answer" in said(report, "daemon")


@pytest.mark.parametrize(("hz", "grade"), [(502, Grade.OK), (480, Grade.WARNING), (560, Grade.FAILED)])
def test_a_rate_fails_where_the_daemon_would_refuse_it(hz, grade):
    assert judge_rate("a", SimpleNamespace(port="p", rate_hz=500), hz).grade is grade


@pytest.mark.parametrize(
    ("values", "gain", "grade", "words"),
    [
        ([0.8, 1.2], 100, Grade.OK, "80 to 120"),
        ([0.8, 1.2], 1, Grade.WARNING, "without a pulse"),
        ([800, 1200], 1, Grade.WARNING, "no pressure"),
        ([80, np.nan], 1, Grade.WARNING, "50%"),
        ([np.nan], 1, Grade.FAILED, "100%"),
    ],
)
def test_a_line_is_judged_after_its_calibration(values, gain, grade, words):
    finding = judge_line("a", LineSettings(name="ART", calibration={"gain": gain}), np.tile(values, 50), "")
    assert finding.grade is grade
    assert words in finding.seen


def test_a_port_name_that_can_move_to_another_bed_is_warned_of():
    def names(port):
        source = {"kind": "serial-text", "port": port, "rate_hz": 500}
        return [each.subject for each in check_port_names(ward_settings(bed_table(source)))]

    assert (names("/dev/ttyUSB0"), names("/dev/monitord/icu-4")) == (["/dev/ttyUSB0"], [])


def test_state_that_is_exposed_damaged_or_misplaced_is_reported(tmp_path):
    damaged = tmp_path / "1.damaged"
    damaged.touch()
    damaged.chmod(0o644)
    remedies = " ".join(each.remedy for each in check_state_folder(tmp_path))
    assert "chmod -R o=" in remedies
    assert "check the disk" in remedies
    assert [each.grade for each in check_state_folder(damaged / "state")] == [Grade.FAILED]


def test_a_database_passes_until_a_newer_release_has_migrated_it(database, database_url, tmp_path):
    settings = settings_for(tmp_path, database_url)
    assert [each.grade for each in check_database(settings)] == [Grade.OK]
    with database.writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    assert "newer release" in check_database(settings)[0].seen


def test_a_database_that_is_damaged_or_down_fails_without_its_password(tmp_path):
    (tmp_path / "monitord.db").write_text("no database at all, but long enough to be looked at" * 9)
    with reserved_port() as refusing:
        url = f"postgresql://monitord:secret@127.0.0.1:{refusing.getsockname()[1]}/ward"
        findings = [each for url in (None, url) for each in check_database(settings_for(tmp_path, url))]
    assert [each.grade for each in findings] == [Grade.FAILED] * 2
    assert "secret" not in str(findings)


def test_a_role_that_may_not_write_and_a_missing_database_fail(postgresql, tmp_path):
    import psycopg

    url = postgresql.new_database()
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE ROLE onlooker LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    findings = check_database(settings_for(tmp_path, url.replace("monitord@", "onlooker@")))
    assert findings[-1].seen == "this role may not write"
    assert "create it" in check_database(settings_for(tmp_path, postgresql.url("absent")))[0].remedy


def test_a_lock_that_is_closed_to_the_service_and_a_damaged_staff_file_fail(tmp_path, monkeypatch):
    def failures():
        return [each.seen for each in check_state_folder(tmp_path) if each.grade is Grade.FAILED]

    (tmp_path / "staff.json").write_text("{")
    assert failures() == [f"{tmp_path}/staff.json: the staff file cannot be read: it is damaged"]
    (lock := tmp_path / "daemon.lock").touch()
    monkeypatch.setattr("os.access", lambda path, _: path != lock)
    assert failures() == [f"{lock} cannot be written"]
