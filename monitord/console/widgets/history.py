"""This patient's tests, corrections, alarms and staff actions, newest first."""

import textwrap
from collections.abc import Sequence

from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.content import Content

from monitord.console.widgets.words import Words, clock_time
from monitord.control.details import HistoryEntry
from monitord.control.wording import MARKS
from monitord.core.plain_text import terminal_text


class HistoryPanel(VerticalScroll):
    BORDER_TITLE = "History"

    def __init__(self) -> None:
        super().__init__(id="history", classes="panel")
        self._words = Words()
        self._entries: Sequence[HistoryEntry] = ()
        self._absent = ""

    def compose(self) -> ComposeResult:
        yield self._words

    def on_resize(self) -> None:
        self.show(self._entries, self._absent)

    def show(self, entries: Sequence[HistoryEntry], absent: str) -> None:
        self._entries, self._absent = entries, absent
        rows = [_row(entry, self.size.width - 1) for entry in entries]
        self._words.say(Content("\n").join(rows) or Content.styled(absent, "$quiet"))


def _row(entry: HistoryEntry, width: int) -> Content:
    when = f"{clock_time(entry.at)}  "
    mark = f"{MARKS[entry.priority]} " if entry.priority else ""
    lines = textwrap.wrap(terminal_text(entry.text), max(20, width - len(when) - len(mark)))
    return Content.assemble(
        (when, "$quiet"), (mark, f"${entry.priority or 'quiet'}"), f"\n{' ' * len(when)}".join(lines)
    )
