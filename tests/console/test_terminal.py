import shutil

import pytest

from monitord.cli.main import main
from monitord.core.events.alarms import AlarmKind
from tests.support.processes import MONITORD, wait_for
from tests.support.terminal import terminal


@pytest.mark.skipif(not shutil.which("tmux"), reason="tmux is not installed")
def test_an_alarm_acknowledged_in_tmux_reaches_the_audit_trail_and_the_hospital(live, capsys):
    def audit_trail():
        assert main(["audit", "history", "--config", str(live.config)]) == 0
        return capsys.readouterr().out

    def tells_of_it(message):
        return "Flushing needed" in message.text and "alert-acknowledged" in message.text

    live.raise_alarm("b", AlarmKind.FLUSHING_NEEDED)
    with terminal([*MONITORD, "console", "--config", live.config]) as window:
        window.wait_for("Flushing needed: check the line for air or clot, aspirate, flush, then test")
        window.press("a")
        window.wait_for("Your staff id")
        window.press("nurse-42", "Enter")
        window.wait_for("✓ acknowledged by nurse-42")
        window.press("q")
        window.wait_for("ended with 0")
    wait_for(lambda: any("nurse-42" in row and "acknowledged" in row for row in audit_trail().splitlines()))
    wait_for(lambda: any(map(tells_of_it, list(live.receiver.messages))), "the acknowledgement in HL7")
    live.end_alarm("b", AlarmKind.FLUSHING_NEEDED)


def test_without_a_terminal_the_console_points_to_status(live, capsys):
    assert main(["console", "--config", str(live.config)]) == 2
    assert "monitord status" in capsys.readouterr().err
