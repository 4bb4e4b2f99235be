from dataclasses import replace
from types import SimpleNamespace

import pytest

from monitord.core.events.flushes import Adequacy, Finding, FlushTest
from monitord.core.events.vitals import Pressures, Trend
from monitord.core.terms import LineParameters
from monitord.daemon.control.line_state import line_state
from monitord.engine.alarms.pulse_watch import Signal
from monitord.engine.valve.scheduler import Phase

LINE = LineParameters(10, 0.2)
MEASURED = Trend("ART", 0, Pressures(120, 70, 87), Pressures(120, 70, 87))
CORRECTED = replace(MEASURED, corrected=True)
GOOD = FlushTest("ART", 50, None, Finding.IDENTIFIED, "", LINE, adequacy=Adequacy.ADEQUATE)
PULSELESS = {"signal": Signal.PULSELESS, "trend": None}
UNTESTED = {
    "signal": Signal.PULSATILE,
    "test_phase": Phase.RESTING,
    "trend": MEASURED,
    "parameters": None,
    "correction_enabled": True,
    "last_test": None,
    "test_stands": True,
    "doubt": "",
    "mean_alone": None,
    "procedure_left_s": None,
    "learning": False,
}


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        ({"doubt": "not_zeroed"}, "Not zeroed"),
        ({"parameters": LINE, "trend": CORRECTED, "doubt": "set_by_hand"}, "Set by hand, not tested"),
        ({}, "Uncorrected, not tested"),
        ({"last_test": GOOD}, "Good line, tested 4 min ago"),
        ({"last_test": GOOD, "test_stands": False}, "Uncorrected, test outdated"),
        ({"last_test": replace(GOOD, finding=Finding.DOUBTFUL)}, "Uncorrected, test unclear"),
        ({"last_test": replace(GOOD, adequacy=None)}, "Uncorrected, test passed"),
        ({"last_test": replace(GOOD, suspect=True), "doubt": "inconclusive"}, "Flush test left doubt"),
        ({"last_test": GOOD, "parameters": LINE}, "Correction starting"),
        ({"last_test": GOOD, "parameters": LINE, "trend": CORRECTED}, "Corrected, tested 4 min ago"),
        (
            {"last_test": GOOD, "parameters": LineParameters(9, 0.2), "trend": CORRECTED},
            "Corrected, set by hand",
        ),
        ({"trend": replace(MEASURED, ventilation="swing_removed")}, "Breathing swing removed"),
        ({"test_phase": Phase.TESTING, "signal": Signal.HIGH, "trend": None}, "Testing the line"),
        ({"test_phase": Phase.TESTING, "signal": Signal.PULSELESS, "trend": None}, "No pulse seen"),
        (PULSELESS | {"learning": True}, "Learning the pulse"),
        ({"signal": Signal.MISSING, "trend": None, "learning": True, "procedure_left_s": 9}, "No signal"),
        ({"signal": Signal.OPEN, "trend": None, "learning": True}, "No pressure: line open?"),
        ({"signal": Signal.OPEN, "trend": None, "procedure_left_s": 9}, "Zeroing or sampling"),
        (PULSELESS | {"mean_alone": 72}, "On a pump: mean alone"),
        (PULSELESS | {"mean_alone": 72, "doubt": "not_zeroed"}, "Not zeroed"),
    ],
)
def test_the_words_claim_no_more_than_is_known(facts, words):
    assert line_state(SimpleNamespace(**UNTESTED | facts), 300) == words


def test_every_signal_has_words_of_its_own():
    words = {line_state(SimpleNamespace(**UNTESTED | {"signal": each, "trend": None}), 0) for each in Signal}
    assert len(words) == len(Signal)
