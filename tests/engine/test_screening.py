"""What the engine makes of a line that is judged from its pulse alone."""

import numpy as np

from monitord.config.beds import LineSettings
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.flushes import FlushTest
from monitord.core.events.vitals import Doubt, Trend
from monitord.engine.bed import BedEngine
from tests.support.bedside import GOOD_LINE, WITH_VALVE, Loop, openings_s

RINGING = {"natural_frequency_hz": 7, "damping": 0.15}
CLOTTED = {"natural_frequency_hz": 6, "damping": 8}


def doubts(loop, from_s=5):
    return {trend.doubt for trend in loop.of(Trend) if trend.valid and trend.time_s >= from_s}


def test_a_good_line_is_trusted_without_a_test():
    assert doubts(Loop(**GOOD_LINE).run(40)) == {""}


def test_a_ringing_line_is_doubted_but_not_corrected():
    loop = Loop(**RINGING).run(40)
    assert doubts(loop) == {Doubt.RINGING}
    assert not any(trend.corrected for trend in loop.of(Trend))
    assert AlarmKind.FLUSHING_NEEDED not in loop.standing()


def test_a_passed_test_outweighs_the_suspicion():
    loop = Loop(manual_flushes_s=[25], natural_frequency_hz=10, damping=0.15).run(55)
    assert Doubt.RINGING in doubts(loop)
    assert loop.of(FlushTest)[-1].passed
    assert doubts(loop, from_s=40) == {""}


def test_a_line_damped_from_the_start_calls_the_nurse_and_holds_the_valve():
    loop = Loop(WITH_VALVE, **CLOTTED).run(60)
    assert loop.alarm_times_s(AlarmKind.FLUSHING_NEEDED)[0] < 10
    assert doubts(loop) == {Doubt.DAMPED}
    assert openings_s(loop) == []


def test_a_recovered_pulse_takes_the_call_back():
    loop = Loop(script=[{"kind": "response", "at_s": 20, **GOOD_LINE}], **CLOTTED).run(19)
    assert AlarmKind.FLUSHING_NEEDED in loop.standing()
    assert AlarmKind.FLUSHING_NEEDED not in loop.run(50).standing()
    assert doubts(loop, from_s=55) == {""}


def test_shock_is_charted_and_alarmed_as_shock():
    loop = Loop(systolic=58, diastolic=48, heart_rate=130, **GOOD_LINE).run(40)
    assert doubts(loop) == {""}
    assert AlarmKind.MEAN_LOW in loop.standing()
    assert not loop.alarm_times_s(AlarmKind.FLUSHING_NEEDED)


def test_the_doubt_does_not_depend_on_the_blocks():
    script = [{"kind": "response", "at_s": 10, **RINGING}]
    pressure = Loop(script=script, **CLOTTED).bed.advance(15_000).measured

    def trends(blocks):
        engine = BedEngine("bed", [LineSettings(name="ART")], 250)
        events = [event for block in np.array_split(pressure, blocks) for event in engine.feed(block)]
        return [event for event in events if isinstance(event, Trend)]

    assert trends(1) == trends(613)
    assert len({trend.doubt for trend in trends(1)} - {""}) > 1
