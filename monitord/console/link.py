"""Polls one daemon for its ward. If it stops answering, every number is blanked before a widget sees it."""

from collections.abc import Callable, Mapping
from contextlib import aclosing
from pathlib import Path

import anyio

from monitord.control.connection import Connection, Reply
from monitord.control.requests import Request, Status
from monitord.control.views import BedView, LineView, WardView
from monitord.core.errors import InputError, Refusal
from monitord.core.plain_text import terminal_text
from monitord.core.values import LIVE_VALUES

POLL_S = 0.3
PATIENCE_S = 2.0
"""With `POLL_S`, under the 3 s within which a silent daemon's numbers must go."""
_SLOW_ANSWER_S = 15.0
"""For a request that may wait for the database, which the daemon gives 10 s."""
_UNKNOWN: Mapping[str, object] = {
    **{name: field.default for name, field in LineView.model_fields.items() if not field.is_required()},
    **dict.fromkeys(("parameters", "tested_at", *(value.name for value in LIVE_VALUES))),
    "state": "No connection",
    "signal": "missing",
    "limits": {},
}


class DaemonLink:
    def __init__(self, name: str, state_dir: Path) -> None:
        self.name = name
        self._state_dir = state_dir
        self.ward: WardView | None = None
        """None while the daemon is lost."""
        self.beds: tuple[BedView, ...] = ()
        self.fault = ""

    def connection(self, *, slow: bool = False) -> "aclosing[Connection]":
        return aclosing(Connection(self._state_dir, _SLOW_ANSWER_S if slow else PATIENCE_S))

    async def ask(self, request: Request, reply_type: type[Reply]) -> Reply:
        """On a connection of its own, so that a slow answer holds up no alarm."""
        async with self.connection(slow=True) as connection:
            return await connection.ask(request, reply_type)

    async def follow(self, changed: Callable[[], None]) -> None:
        async with self.connection() as connection:
            while True:
                try:
                    self.ward = await connection.ask(Status(), WardView)
                    self.beds, self.fault = self.ward.beds, ""
                except (InputError, Refusal) as error:
                    self.ward, self.fault = None, str(error)
                    self.beds = tuple(map(_blanked, self.beds))
                changed()
                await anyio.sleep(POLL_S)


def links_to(configs: Mapping[Path, Path]) -> list[DaemonLink]:
    """From state folders to configuration files, whose names, or else folders, tell the daemons apart."""
    names = [config.stem for config in configs.values()]
    if len(set(names)) < len(names):
        names = [f"{config.parent.name}/{config.stem}" for config in configs.values()]
    return [DaemonLink(terminal_text(name), folder) for name, folder in zip(names, configs, strict=True)]


def _blanked(bed: BedView) -> BedView:
    lines = tuple(line.model_copy(update=_UNKNOWN) for line in bed.lines)
    return bed.model_copy(update={"stale": True, "lines": lines})
