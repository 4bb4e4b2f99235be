"""What an installer does by the manual."""

import io
import os
import re
import shlex
import stat
import subprocess
import time
from pathlib import Path

import pytest

from monitord.cli.main import main
from monitord.config.loading import load_settings
from monitord.core.errors import InputError
from monitord.storage.database import Database, DatabaseUnavailable
from monitord.storage.schema import explained, migrate
from tests.support.hl7_ward import write_config
from tests.support.processes import MONITORD

MANUAL = Path(__file__).parents[3] / "docs" / "deploying.md"
SERVICE = 61001


@pytest.fixture
def config(tmp_path):
    config = write_config(tmp_path / "ward")
    with Database.of(load_settings(config)) as database:
        database.create_if_missing()
        migrate(database)
    return config


def test_the_manuals_nightly_backup_still_works_in_its_second_week(tmp_path, config):
    [line] = re.findall(r"^15 3 \* \* \* monitord (.*)$", MANUAL.read_text(), re.MULTILINE)
    line = line.replace("\\%", "%").replace("/opt/monitord/bin/monitord", shlex.join(MONITORD))
    line = line.replace("/etc/monitord/monitord.toml", str(config))
    line = line.replace("/var/backups/monitord", str(tmp_path))
    for days_ago in (7, 0):
        calendar = f"date() {{ command date -d '{days_ago} days ago' \"$@\"; }}"
        subprocess.run(["sh", "-c", f"{calendar}; {line}"], check=True, capture_output=True)
        [backup] = tmp_path.glob("*.db")
        os.utime(backup, (time.time() - 7 * 86400,) * 2)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_what_root_makes_in_the_state_folder_belongs_to_the_service(tmp_path, config, monkeypatch):
    new, backup = write_config(tmp_path / "new"), tmp_path / "new" / "state" / "copy"
    state = new.parent / "state"
    os.chown(state, SERVICE, SERVICE)
    monkeypatch.setattr("sys.stdin", io.StringIO("horse-7\n"))
    assert main(["staff", "add", "n1", "--config", str(new)]) == 0
    assert main(["backup", "--config", str(config), "--out", str(backup)]) == 0
    assert main(["restore", str(backup), "--config", str(new)]) == 0
    assert backup.stat().st_uid == 0
    backup.unlink()
    found = {path.name: path.stat() for path in state.iterdir()}
    assert {name: (x.st_uid, x.st_gid, stat.S_IMODE(x.st_mode)) for name, x in found.items()} == {
        "daemon.lock": (SERVICE, SERVICE, 0o660),
        "monitord.db": (SERVICE, SERVICE, 0o660),
        "staff.json": (SERVICE, SERVICE, 0o600),
    }


def test_staff_who_cannot_open_a_stopped_daemons_database_are_told_how(tmp_path):
    with pytest.raises(InputError, match="sudo -u"), explained(Database.in_file(tmp_path / "monitord.db")):
        raise DatabaseUnavailable("attempt to write a readonly database")
