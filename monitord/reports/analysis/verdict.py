"""The answer for a line: could it be trusted, and by how much was it off."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum

from monitord.core.events.flushes import Adequacy, Finding, FlushTest
from monitord.core.events.vitals import DOUBT_WORDS
from monitord.dsp.catheter.model import describe
from monitord.dsp.correction.adequacy import error_words
from monitord.dsp.correction.distortion import ACCEPTABLE_MMHG
from monitord.reports.analysis.tally import LineTally

_MOST_OF_THE_TIME = 0.5
"""The share of valid beats above which a line is called "corrected" and not "corrected in part"."""
_MUCH_DOUBT, _LEAST_DOUBTFUL_EPOCHS = 0.1, 3
"""Of the valid epochs, and in all. Less is a passing oddity of the pulse, and no verdict on the line."""
_MOSTLY_READABLE = 0.5
"""Under this share of trusted epochs, no test makes a recording trustworthy."""


class Trust(StrEnum):
    """From worst to best."""

    UNREADABLE = "unreadable"
    UNTRUSTWORTHY = "untrustworthy"
    DISTORTED = "distorted"
    SUSPECT = "suspect"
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
    """A test speaks only for its own stretch, so the rest of the recording can overrule it."""
    verdict = _judge_tests(line)
    if verdict.trust is Trust.UNREADABLE:
        return verdict
    doubted = line.doubts.total() >= max(_LEAST_DOUBTFUL_EPOCHS, _MUCH_DOUBT * line.valid_epochs)
    flagged = line.flushing_needed_s is not None
    if verdict.trust is Trust.UNTESTED and doubted:
        cause = DOUBT_WORDS[line.doubts.most_common(1)[0][0]].lower()
        verdict = replace(verdict, trust=Trust.SUSPECT, headline=f"Suspect, and never tested: {cause}")
    elif verdict.trust is Trust.TRUSTWORTHY and (doubted or flagged or line.trusted_share < _MOSTLY_READABLE):
        verdict = LineVerdict(
            Trust.INCONCLUSIVE, "In doubt: sound when tested, but not throughout", verdict.explanation
        )
    parts = [_extent(line), verdict.explanation]
    if line.flushing_needed_s is not None:
        parts.append(f'"Flushing needed" was raised, last at {clock_text(line.flushing_needed_s)}.')
    return replace(verdict, explanation=" ".join(parts))


def _extent(line: LineTally) -> str:
    def share(epochs: int) -> str:
        return f"{100 * epochs // max(1, line.epochs)}%"

    tested = f", and a passed test stands for {share(line.tested_epochs)} of it" if line.tested_epochs else ""
    doubted = f" {share(line.doubts.total())} is in doubt." if line.doubts else ""
    return f"{share(line.trusted_epochs)} of the recording is readable and not in doubt{tested}.{doubted}"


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
            "Without a fast flush, only the pulse shows whether the line exaggerated or "
            "flattened it, and the pulse misses some. "
            "Nothing was corrected for the line. Mean pressure depends least on it.",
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
    if test.failed:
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
