"""A line's state in a few plain words."""

from monitord.control.wording import span
from monitord.core.events.flushes import Adequacy, Finding, FlushTest
from monitord.core.events.vitals import DOUBT_WORDS, DOUBTS_OF_THE_MEAN, Ventilation
from monitord.core.flush_outcome import outcome_of
from monitord.engine.alarms.pulse_watch import Signal
from monitord.engine.status import LineStatus
from monitord.engine.valve.scheduler import Phase

NO_DATA = "No data from this bed"
_WITHOUT_PULSE = {
    Signal.MISSING: "No signal",
    Signal.OPEN: "No pressure: line open?",
    Signal.HIGH: "Line flushed or closed off",
    Signal.PULSELESS: "No pulse seen",
}
"""The words for each signal but a pulsatile one."""
_WITHOUT_SWING: dict[str, str] = {
    Ventilation.REMOVED: "Breathing swing removed",
    Ventilation.PARTLY_REMOVED: "Breathing swing reduced",
}


def line_state(line: LineStatus, now_s: float) -> str:
    """It never asks for a flush, which can harm an infant or a pulmonary artery. Alarms do that."""
    if line.test_phase in (Phase.PLACED, Phase.TESTING) and line.signal in (Signal.PULSATILE, Signal.HIGH):
        return "Testing the line"
    if line.trend is None or line.signal is not Signal.PULSATILE:
        return _why_no_pulse_is_read(line)
    if line.parameters and not line.trend.corrected:
        return "Correction starting"
    if line.doubt:
        return DOUBT_WORDS[line.doubt]
    if line.parameters:
        return _corrected(line, now_s)
    if not line.correction_enabled:
        return "Correction switched off"
    if line.last_test is None:
        return _WITHOUT_SWING.get(line.trend.ventilation, "Uncorrected, not tested")
    if not line.test_stands:
        return "Uncorrected, test outdated"
    if not (line.last_test.passed and _needs_no_correction(line.last_test)):
        return f"Uncorrected, test {outcome_of(line.last_test)}"
    return f"Good line, tested {_ago(now_s - line.last_test.time_s)}"


def _why_no_pulse_is_read(line: LineStatus) -> str:
    if line.mean_alone is not None:
        return DOUBT_WORDS[line.doubt] if line.doubt in DOUBTS_OF_THE_MEAN else "On a pump: mean alone"
    if line.procedure_left_s is not None and line.signal is not Signal.MISSING:
        return "Zeroing or sampling"
    if line.learning and line.signal in (Signal.PULSATILE, Signal.PULSELESS):
        return "Learning the pulse"
    return _WITHOUT_PULSE.get(line.signal, "No clean beats to read")


def _corrected(line: LineStatus, now_s: float) -> str:
    if line.last_test and line.last_test.parameters == line.parameters:
        return f"Corrected, tested {_ago(now_s - line.last_test.time_s)}"
    return "Corrected, set by hand"


def _needs_no_correction(test: FlushTest) -> bool:
    return test.finding is Finding.FAST or test.adequacy is Adequacy.ADEQUATE


def _ago(seconds: float) -> str:
    return "just now" if seconds < 60 else f"{span(seconds)} ago"
