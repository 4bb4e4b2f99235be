import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from monitord.daemon.operations.liveness import LOOK_EVERY_S

OPS = Path(__file__).parents[3] / "ops"
UNIT = OPS / "systemd" / "monitord.service"
RULES = OPS / "udev" / "70-monitord.rules"


def run(program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    return subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, check=False)


def test_systemd_finds_nothing_wrong_with_the_unit(tmp_path):
    installed = tmp_path / UNIT.name
    installed.write_text(UNIT.read_text().replace("/opt/monitord/bin/monitord", sys.executable))
    result = run("systemd-analyze", "verify", installed)
    # A misspelt key is only a warning, which leaves the status 0.
    assert (result.returncode, [line for line in result.stderr.splitlines() if "monitord" in line]) == (0, [])


def test_the_unit_is_hardened():
    result = run("systemd-analyze", "security", "--offline=true", "--threshold=20", "--json=short", UNIT)
    assert result.returncode == 0, [each["name"] for each in json.loads(result.stdout) if not each["set"]]


def test_the_watchdog_is_fed_many_times_within_its_period():
    assert int(re.search(r"^WatchdogSec=(\d+)$", UNIT.read_text(), re.M)[1]) >= 10 * LOOK_EVERY_S


def test_the_accounts_of_the_unit_and_the_rules_are_made(tmp_path):
    (tmp_path / "etc").mkdir()
    result = run("systemd-sysusers", "--dry-run", f"--root={tmp_path}", OPS / "systemd" / "monitord.sysusers")
    assert result.returncode == 0, result.stderr
    unit = UNIT.read_text()
    groups = re.findall(r"\n(?:Group|SupplementaryGroups)=(\S+)", unit) + re.findall(
        r'GROUP="(\S+)"', RULES.read_text()
    )
    made = set(re.findall(r"Creating (user|group) '?([\w-]+)", result.stderr))
    assert made == {("user", re.search(r"User=(\S+)", unit)[1]), *(("group", name) for name in groups)}


def test_the_udev_rules_are_well_formed():
    pair = r'(ACTION|SUBSYSTEM|ENV\{\w+\}|GOTO|LABEL|SYMLINK|GROUP|MODE)(==|!=|\+=|=)"[^"]+"'
    rules = [line for line in RULES.read_text().splitlines() if line and not line.startswith("#")]
    assert [rule for rule in rules if not re.fullmatch(f"{pair}(, {pair})*", rule)] == []
    assert {f'LABEL="{label}"' for label in re.findall(r'GOTO="(\w+)"', "".join(rules))} == {rules[-1]}
