"""The `[operations]` section: the log's level and format, and the port for health and metrics."""

from typing import Literal

from monitord.config.base import Port, Section

HTTP_HOST = "127.0.0.1"
"""Not a setting: the endpoints ask for no credentials."""


class OperationsSettings(Section):
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["text", "json"] = "text"
    http_port: Port | None = None
    """Where /health and /metrics are served. Nowhere if absent."""
