"""What one check found."""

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
