"""Where facts are stored."""

from monitord.config.base import Section


class DatabaseSettings(Section):
    url: str | None = None
    """SQLite in the state folder if absent."""
