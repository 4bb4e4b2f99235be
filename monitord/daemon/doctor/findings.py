"""The result of one of doctor's checks: a grade, what was seen, and how to mend it."""

from enum import StrEnum
from typing import NamedTuple


class Grade(StrEnum):
    OK = "ok"
    SKIPPED = "skipped"
    WARNING = "warning"
    FAILED = "FAILED"


class CheckResult(NamedTuple):
    grade: Grade
    subject: str
    seen: str
    remedy: str = ""
