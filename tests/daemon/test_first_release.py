"""The state files of the first release, made with the simulator. Every later release must open them."""

import shutil
from pathlib import Path

from monitord.core.terms import Limit, Vital
from monitord.daemon.staff.accounts import load_accounts
from monitord.daemon.staff.pins import matches
from tests.support.wards import live_ward

FIRST_RELEASE = Path(__file__).with_name("first_release")


def test_the_first_state_files_open_whole(tmp_path):
    shutil.copytree(FIRST_RELEASE / "saved", tmp_path / "state")
    with live_ward(Path(shutil.copy(FIRST_RELEASE / "ward.toml", tmp_path))) as live:
        memory = live.portal.call(live.ward.beds["a"].engine.memory)
    line = memory.lines["ART"]
    assert (memory.patient.id, memory.patient.family) == ("T0001", "Example")
    assert "a-1" in {alarm.id for alarm in memory.alarms}
    assert (len(line.pulses), line.held_because) == (1, "disarmed by n1")
    assert line.limits == {Vital.SYSTOLIC: Limit(80, 100)}
    assert matches("482913", load_accounts(tmp_path / "state").members["n1"].pin)
    assert not list((tmp_path / "state").rglob("*.unreadable"))
