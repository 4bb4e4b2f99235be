"""Logging and supervision."""

from typing import Literal

from monitord.config.base import Section


class OperationsSettings(Section):
    log_level: Literal["debug", "info", "warning", "error"] = "info"
