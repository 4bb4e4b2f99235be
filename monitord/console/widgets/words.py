"""Text that is never read as markup, and is redrawn only when it changes."""

from datetime import datetime

from textual.content import Content
from textual.widgets import Static

_LEAST_ROOM = 24


class Words(Static):
    def __init__(
        self, text: Content | str = "", *, id: str | None = None, classes: str | None = None
    ) -> None:
        self.said = Content(text) if isinstance(text, str) else text
        super().__init__(self.said, markup=False, id=id, classes=classes)

    def say(self, text: Content | str) -> None:
        text = Content(text) if isinstance(text, str) else text
        if not text.is_same(self.said):
            self.said = text
            self.update(text, layout=self.styles.is_auto_height or self.styles.is_auto_width)


def spread(left: Content, right: Content, width: int) -> Content:
    """At the two ends of a row. `left` gives way to make room, but only so far."""
    room = width - right.cell_length - 1
    if room < min(left.cell_length, _LEAST_ROOM):
        return left.truncate(width, ellipsis=True, pad=True)
    return Content.assemble(left.truncate(room, ellipsis=True, pad=True), " ", right)


def clock_time(at: datetime) -> str:
    """Local time, with the day if that is not today."""
    local = at.astimezone()
    return (
        f"{local:%H:%M:%S}" if local.date() == datetime.now().astimezone().date() else f"{local:%d %b %H:%M}"
    )
