"""The answer for a line: could it be trusted, and by how much was it off."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum

from monitord.core.events.flushes import Adequacy, Finding, FlushTest
from monitord.dsp.catheter.model import describe
from monitord.dsp.correction.adequacy import error_words
from monitord.dsp.correction.distortion import ACCEPTABLE_MMHG
from monitord.reports.analysis.tally import LineTally

_MOST_OF_THE_TIME = 0.5
"""The share of valid beats above which a line is called "corrected" and not "corrected in part"."""


class Trust(StrEnum):
    """From worst to best."""

    UNREADABLE = "unreadable"
    UNTRUSTWORTHY = "untrustworthy"
    DISTORTED = "distorted"
    UNTESTED = "untested"
    INCONCLUSIVE = "inconclusive"
    TRUSTWORTHY = "trustworthy"


@dataclass(frozen=True, slots=True)
class LineVerdict:
    trust: Trust
    headline: str
    explanation: str
    systolic_error: float | None = None
    """Positive where the line read high."""


def clock_text(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def judge(line: LineTally) -> LineVerdict:
    """A line that raised "Flushing needed" is never called trustworthy, whatever a test once showed."""
    verdict = _judge_tests(line)
    if line.flushing_needed_s is None:
        return verdict
    if verdict.trust is Trust.TRUSTWORTHY:
        verdict = LineVerdict(
            Trust.INCONCLUSIVE, "In doubt: sound when tested, but not throughout", verdict.explanation
        )
    alarm = f'"Flushing needed" was raised, last at {clock_text(line.flushing_needed_s)}.'
    return replace(verdict, explanation=f"{verdict.explanation} {alarm}")


def _judge_tests(line: LineTally) -> LineVerdict:
    """The worst that any flush test showed. A test speaks only for the line as it then was."""
    if not line.shown.count:
        return LineVerdict(
            Trust.UNREADABLE, "No usable pressure", "No valid heartbeat was found on this line."
        )
    tests = [test for test in line.tests if test.finding is not Finding.NOT_A_TEST]
    if not tests:
        return LineVerdict(
            Trust.UNTESTED,
            "Unknown: this recording holds no flush test",
            "Without a fast flush, nothing shows whether the line exaggerated or "
            "flattened the pulse. Nothing was corrected for the line. Mean pressure depends least on it.",
        )
    counts = Counter(map(_trust_in, tests))
    worst = next((trust for trust in Trust if counts[trust] and trust is not Trust.INCONCLUSIVE), None)
    if worst is None:
        return LineVerdict(
            Trust.INCONCLUSIVE,
            "Unknown: no flush test was conclusive",
            f"The last of {len(tests)}, at {clock_text(tests[-1].time_s)}: {tests[-1].reason}. "
            "Nothing was corrected for the line.",
        )
    decisive = [test for test in tests if _trust_in(test) is worst]
    error = _largest(test.systolic_error for test in decisive if test.accepted)
    beats = line.error.average
    if worst is not Trust.UNTRUSTWORTHY and beats and abs(beats.systolic) > abs(error or 0):
        # A test sees a few beats; the error grows if the pulse then sharpens.
        error = beats.systolic
        worst = Trust.DISTORTED if abs(error) > ACCEPTABLE_MMHG else worst
    # A test that did not identify the line may still have estimated its error.
    error = _largest((error, *(test.systolic_error for test in decisive)))
    explanation = f"{_evidence(decisive, len(tests))} {_coverage(line)}"
    return LineVerdict(worst, _headline(worst, error, line), explanation, error)


def _largest(errors: Iterable[float | None]) -> float | None:
    return max((error for error in errors if error is not None), key=abs, default=None)


def _trust_in(test: FlushTest) -> Trust:
    if test.finding is Finding.DAMPED or (test.accepted and test.adequacy is Adequacy.BEYOND_CORRECTION):
        return Trust.UNTRUSTWORTHY
    if test.finding is Finding.FAST or (test.accepted and test.adequacy is Adequacy.ADEQUATE):
        return Trust.TRUSTWORTHY
    if test.accepted and test.systolic_error is not None:
        return Trust.TRUSTWORTHY if abs(test.systolic_error) <= ACCEPTABLE_MMHG else Trust.DISTORTED
    return Trust.INCONCLUSIVE


def _headline(trust: Trust, error: float | None, line: LineTally) -> str:
    reads = "" if error is None else f"systolic read {error_words(error)}"
    if trust is Trust.TRUSTWORTHY:
        return f"Trustworthy when tested: {reads or 'the line was too quick to distort the pulse'}"
    if trust is Trust.DISTORTED:
        mostly = line.error.count > _MOST_OF_THE_TIME * line.shown.count
        mended = "corrected" if mostly else "corrected in part" if line.error.count else "not corrected"
        return f"Not trustworthy as measured: {reads} ({mended})"
    return f"Not trustworthy: {reads or 'the line was damped, by an unknown number of mmHg'}"


def _evidence(decisive: list[FlushTest], tests: int) -> str:
    test = max(decisive, key=lambda each: abs(each.systolic_error or 0))
    found = test.reason
    if test.accepted and (line := test.parameters):
        found = f"natural frequency {describe(line)}"
    at = clock_text(test.time_s)
    if tests == 1:
        return f"This rests on one flush test, at {at}: {found}."
    return f"This rests on {len(decisive)} of {tests} flush tests; the worst was at {at}: {found}."


def _coverage(line: LineTally) -> str:
    error = line.error.average
    if error is None:
        return (
            "No beat was corrected. A test says nothing of the time before it, or after the line is handled."
        )
    return (
        f"{line.error.count} of {line.shown.count} valid beats were corrected; in those the line was off by "
        f"{error.systolic:+.1f} mmHg systolic and {error.diastolic:+.1f} mmHg diastolic on average. "
        "The other beats stand as measured."
    )
