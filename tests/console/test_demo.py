import os
import signal
import subprocess
from importlib.resources import files

import pytest

from monitord.cli.daemon_access import ward_at
from monitord.core.events.alarms import AlarmChange, AlarmKind
from tests.support.consoles import console_of
from tests.support.processes import MONITORD
from tests.support.wards import live_ward

WARD = files("monitord.daemon.demo").joinpath("ward.toml").read_text()


@pytest.mark.anyio
async def test_the_demos_story_from_first_tests_to_a_cleared_line(tmp_path):
    config = tmp_path / "demo.toml"
    config.write_text(WARD.replace("\nseed =", "\nspeed = 10\nseed ="))
    with live_ward(config) as demo:
        async with console_of(demo) as nurse:
            await nurse.sees(
                "SIMULATED", "!! bed-4 ART", "Flushing needed: check the line", "Line may be blocked"
            )
            await nurse.sees("Good line, tested", "Corrected, tested", "PAP")
            began = next(
                each
                for each in demo.events(AlarmChange, "bed-4")
                if each.alarm.kind is AlarmKind.FLUSHING_NEEDED
            )
            assert began.time_s < 45
            await nurse.until(
                lambda: demo.bed("bed-2").lines[0].corrected, "the underdamped line's correction"
            )
            ringing = demo.bed("bed-2").lines[0]
            assert ringing.measured.systolic - ringing.shown.systolic > 10
            await nurse.press("left", "left", "enter", "4")
            await nurse.sees("Breathing swing removed", "━ end-expiratory")
            await nurse.press("c")
            await nurse.sees("No alarms")
        assert not [alarm for bed in ("bed-1", "bed-2", "bed-3") for alarm in demo.events(AlarmChange, bed)]


def test_without_a_terminal_the_demo_logs_and_leaves_nothing_behind(tmp_path):
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
    command, environment = [*MONITORD, "demo", "--duration", "200"], os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=environment, **options) as demo:
        assert any("every patient is simulated" in line for line in demo.stdout)
        assert len(ward_at(next(tmp_path.glob("monitord-demo-*/state"))).beds) == 4
        demo.send_signal(signal.SIGINT)
        assert "HL7 receiver acknowledged" in demo.stdout.read()
    assert demo.returncode == 0
    assert not list(tmp_path.glob("monitord-demo-*"))
