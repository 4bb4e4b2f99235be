"""The real daemon, with devices at the far end of pseudo-terminals."""

import re

import anyio
import pytest

from monitord.config.loading import load_settings
from monitord.core.commands import SetArmed
from monitord.core.errors import Refusal
from monitord.core.events.alarms import AlarmKind
from monitord.daemon.service import running_ward
from tests.support.closed_loop import CONFIGURATION, closed_loop
from tests.support.emulators import GeMonitor, RelayBoards
from tests.support.ports import Pty
from tests.support.processes import running_daemon, wait_for


def test_the_daemon_tests_the_line_corrects_it_and_survives_an_unplugging(tmp_path):
    with (
        closed_loop(tmp_path, natural_frequency_hz=11, damping=0.2) as rig,
        running_daemon(rig.config) as daemon,
    ):
        started_s = rig.patient.now_s
        daemon.wait_for_log("correction on")
        found = re.search(r"correction on \((\S+) Hz, damping (\S+)\)", daemon.log)
        assert float(found[1]) == pytest.approx(11, rel=0.05)
        assert float(found[2]) == pytest.approx(0.2, abs=0.04)
        assert rig.opened_s[0] - started_s < 30
        assert set(rig.boards.openings) == {(1, 0, 0.3)}

        rig.sender.unplug()
        daemon.wait_for_log("start: No signal")
        rig.sender.plug_in()
        wait_for(lambda: "end: No signal" in daemon.log)
        assert daemon.stop() == 0
        assert not rig.boards.is_on(1, 0)


async def standing(bed, *kinds):
    with anyio.fail_after(90):
        while True:
            alarms = {alarm.kind: alarm for alarm in bed.engine.status().alarms}
            if set(kinds) <= set(alarms):
                return alarms
            await anyio.sleep(0.05)


@pytest.mark.anyio
async def test_devices_that_are_missing_at_the_start_are_alarms(tmp_path):
    config = tmp_path / "ward.toml"
    config.write_text(CONFIGURATION.format(source="ttyACM0", valve="ttyUSB0"))
    async with running_ward(load_settings(config)) as ward:
        alarms = await standing(ward.beds["icu-4"], AlarmKind.NO_SIGNAL, AlarmKind.VALVE_UNREACHABLE)
    assert f"{tmp_path / 'ttyACM0'}: cannot be opened: No such file" in alarms[AlarmKind.NO_SIGNAL].detail
    assert "ttyUSB0" in alarms[AlarmKind.VALVE_UNREACHABLE].detail


@pytest.mark.anyio
async def test_a_ge_source_cannot_drive_a_valve_and_says_so(tmp_path):
    with GeMonitor(Pty(tmp_path / "ge"), [1]) as monitor, RelayBoards(Pty(tmp_path / "relay")) as boards:
        text = CONFIGURATION.format(source=monitor.port, valve=boards.port)
        config = tmp_path / "ward.toml"
        config.write_text(text.replace("serial-text", "ge-s5").replace(", rate_hz = 500", ""))
        async with running_ward(load_settings(config)) as ward:
            bed = ward.beds["icu-4"]
            assert "too late to time an opening" in bed.engine.status().lines[0].disarmed
            with pytest.raises(Refusal, match="too late to time an opening"):
                bed.command(SetArmed(line="ART", armed=True, by="nurse"))
