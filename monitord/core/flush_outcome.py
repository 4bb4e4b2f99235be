"""The four words in which people read how a flush test came out.

A test's `Finding` and `Adequacy` are what is stored and scripted against. They say what the estimators
could do, so a sound line may be "rejected" and a clotted one "accepted". Screens, pages and logs use these.
"""

from enum import StrEnum

from monitord.core.events.flushes import Finding, FlushTest


class FlushOutcome(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    UNCLEAR = "unclear"
    NOT_COUNTED = "not counted"


OUTCOME_MEANINGS = {
    FlushOutcome.PASSED: "the line is fit for use, as it is or corrected",
    FlushOutcome.FAILED: "the line distorts more than can be corrected",
    FlushOutcome.UNCLEAR: "the test could not tell, or a second must confirm it",
    FlushOutcome.NOT_COUNTED: "it was no fast flush of the patient's line",
}


def outcome_of(test: FlushTest) -> FlushOutcome:
    if test.passed:
        return FlushOutcome.PASSED
    if test.failed:
        return FlushOutcome.FAILED
    return FlushOutcome.NOT_COUNTED if test.finding is Finding.NOT_A_TEST else FlushOutcome.UNCLEAR
