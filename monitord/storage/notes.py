"""Audit entries that are no event of a bed, such as the configuration in use, lost rows and retention."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

_SECRET_KEY = re.compile("password|passphrase|secret|token", re.IGNORECASE)
_URL_PASSWORD = re.compile(r"(://[^:/@]*:).*@")
_OPTION_PASSWORD = re.compile(r"([?&][^=&]*(?:password|secret|key)=)[^&]*", re.IGNORECASE)
_REMOVED = "***"


@dataclass(frozen=True, slots=True)
class Configuration:
    """The settings that a daemon started with, defaults included: its own, or those of one bed."""

    version: str
    daemon: str
    settings: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Loss:
    """What was measured from `first` to `last` and is not in the database."""

    reason: str
    beds: tuple[str, ...]
    first: datetime
    last: datetime
    trend_rows: int = 0
    audit_rows: int = 0
    messages: int = 0
    content: str = ""
    """A row that the database refused, as JSON."""

    def plus(self, other: "Loss") -> "Loss":
        return Loss(
            self.reason,
            tuple(sorted({*self.beds, *other.beds})),
            min(self.first, other.first),
            max(self.last, other.last),
            self.trend_rows + other.trend_rows,
            self.audit_rows + other.audit_rows,
            self.messages + other.messages,
        )


@dataclass(frozen=True, slots=True)
class Retirement:
    """Retention removed `rows` rows of `table` that dated from before `before`."""

    table: str
    before: datetime
    rows: int
    through: int = 0
    """The last audit row removed. The chain now starts from its `hash`."""
    hash: str = ""


Note = Configuration | Loss | Retirement


def without_secrets(value: Any) -> Any:
    """Settings as JSON values, less passwords and the identity of a fixed patient."""
    if isinstance(value, dict):
        return {
            key: _REMOVED if each and (key == "patient" or _SECRET_KEY.search(key)) else without_secrets(each)
            for key, each in value.items()
        }
    if isinstance(value, list):
        return [without_secrets(each) for each in value]
    if isinstance(value, str) and "://" in value:
        return _URL_PASSWORD.sub(rf"\1{_REMOVED}@", _OPTION_PASSWORD.sub(rf"\1{_REMOVED}", value))
    return value
