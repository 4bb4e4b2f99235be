"""A widget that shows a canvas, and repaints only the columns that changed."""

from itertools import pairwise
from typing import ClassVar

import numpy as np
from rich.segment import Segment
from rich.style import Style
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from monitord.console.canvas import Canvas, Ink

_CLASSES = [f"plot--{ink.name.lower()}" for ink in Ink]


class Plot(Widget):
    COMPONENT_CLASSES: ClassVar[set[str]] = set(_CLASSES)

    def __init__(self, *, id: str | None = None, classes: str | None = None) -> None:
        super().__init__(id=id, classes=classes)
        self.canvas = Canvas.blank(0, 0)
        self._ink_styles: list[Style] = []

    def notify_style_update(self) -> None:
        super().notify_style_update()
        self._ink_styles = []

    def draw(self, canvas: Canvas) -> None:
        raise NotImplementedError

    def redraw(self) -> None:
        old, new = self.canvas, Canvas.blank(*self.size)
        if new.width > 5 and new.height:
            self.draw(new)
        self.canvas = new
        if old.marks.shape != new.marks.shape:
            self.refresh()
            return
        rows, columns = np.nonzero((old.marks != new.marks) | (old.inks != new.inks))
        if len(rows):
            corners = columns.min(), rows.min(), columns.max() + 1, rows.max() + 1
            self.refresh(Region.from_corners(*map(int, corners)))

    def on_resize(self) -> None:
        self.redraw()

    def render_line(self, y: int) -> Strip:
        canvas = self.canvas
        if y >= canvas.height or not canvas.width:
            return Strip.blank(self.size.width, self.rich_style)
        marks = canvas.marks[y]
        # A blank takes its neighbour's ink, which makes for far fewer segments.
        inks = canvas.inks[y][np.maximum.accumulate(np.where(marks == ord(" "), 0, np.arange(canvas.width)))]
        cuts = [0, *(np.flatnonzero(np.diff(inks)) + 1).tolist(), canvas.width]
        self._ink_styles = self._ink_styles or list(map(self.get_component_rich_style, _CLASSES))
        text, styles = marks.tobytes().decode("utf-32-le"), self._ink_styles
        return Strip([Segment(text[a:b], styles[inks[a]]) for a, b in pairwise(cuts)], canvas.width)
