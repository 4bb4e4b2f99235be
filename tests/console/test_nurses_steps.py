"""The numbered steps of docs/console.md, followed at a real console."""

import pytest

from monitord.config.simulation import Flush, Zeroing
from monitord.core.events.actions import CalibrationChange
from monitord.core.events.alarms import AlarmChange, Priority
from tests.support.consoles import console_of
from tests.support.manual import console_steps, section
from tests.support.wards import live_ward, simulated_bed

pytestmark = pytest.mark.anyio


async def follow(nurse, heading, deeds):
    for verb, words in console_steps(section("docs/console.md", heading), *deeds):
        if verb == "press":
            await nurse.press(words.lower())
        else:
            await (nurse.sees(words) if verb == "see" else deeds[words]())


async def test_a_nurse_zeroes_a_line_without_a_high_alarm_and_tests_it_by_hand(tmp_path):
    config = tmp_path / "ward.toml"
    config.write_text(simulated_bed("a", source="speed = 6", line="calibration = { offset = 4 }"))
    with live_ward(config) as live:
        bed = live.ward.beds["a"]

        async def happens(change):
            live.portal.call(bed.devices.source.apply, change)

        async def stopcock_turns_back():
            """A zeroing of fixed length would race the keys."""
            live.portal.call(bed.devices.source._bed._follow, [])

        async def seconds_pass(seconds):
            end_s = bed.engine.now_s + seconds
            await nurse.until(lambda: bed.engine.now_s > end_s, f"{seconds} s of signal")

        async with console_of(live) as nurse:
            await nurse.until(lambda: live.bed("a").lines[0].shown, "the first numbers")
            zeroing = {
                "type your staff id": lambda: nurse.press("n", "1", "enter"),
                "open it to air": lambda: happens(Zeroing(duration_s=600)),
                "flat for 4 seconds": lambda: seconds_pass(4),
                "open the stopcock to the patient": stopcock_turns_back,
            }
            await follow(nurse, "Zeroing a line", zeroing)
            await nurse.until(lambda: live.bed("a").lines[0].shown, "the pulse")
            flush = {"fast flush for one second": lambda: happens(Flush(duration_s=1))}
            await follow(nurse, "Testing a line by hand", flush)
        [zero] = live.events(CalibrationChange, "a")
        assert zero.offset == pytest.approx(0, abs=0.5)
        assert Priority.HIGH not in {each.alarm.priority for each in live.events(AlarmChange, "a")}
