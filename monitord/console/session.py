"""What the screens of one console share."""

from collections.abc import Sequence

from monitord.console.board import Board, Line, LineKey
from monitord.console.link import DaemonLink
from monitord.console.sound import Sound


class Session:
    def __init__(self, links: Sequence[DaemonLink]) -> None:
        self.board = Board(links)
        self.sound = Sound()
        self.selected: LineKey | None = None

    @property
    def line(self) -> Line | None:
        return self.board.lines.get(self.selected) if self.selected else None

    def renew(self) -> None:
        self.board = Board(self.board.links)
        self.step(0)

    def step(self, by: int) -> None:
        self.selected = self.board.step(self.selected, by)
