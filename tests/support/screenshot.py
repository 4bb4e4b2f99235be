"""Pictures of the running demo. Braille and rules are drawn as shapes, so they need no particular font."""

import sys
import unicodedata
from collections import defaultdict
from html import escape
from itertools import groupby
from pathlib import Path

from rich.console import Console
from rich.text import Text

from tests.support.processes import MONITORD, wait_for
from tests.support.terminal import terminal

WIDTH, HEIGHT = 10, 20
_FOREGROUND, _BACKGROUND = "#dde3ea", "#0e1217"
_DOTS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))
_ARMS = {"UP": ["v-10"], "DOWN": ["v10"], "LEFT": ["h-5"], "RIGHT": ["h5"]}
_ARMS |= {"VERTICAL": ["v-10", "v10"], "HORIZONTAL": ["h-5", "h5"]}


def cells(screen):
    """Rows of (character, colour, background, bold)."""
    console = Console()
    for line in Text.from_ansi(screen).split():
        row = []
        for text, style, _ in line.render(console):
            fore = style.color.get_truecolor().hex if style and style.color else _FOREGROUND
            back = (
                style.bgcolor.get_truecolor(foreground=False).hex if style and style.bgcolor else _BACKGROUND
            )
            colours = (back, fore) if style and style.reverse else (fore, back)
            row += [(mark, *colours, bool(style and style.bold)) for mark in text]
        yield row


def shape(mark, x, y):
    """A stroke's width and path, or None for a letter."""
    name = unicodedata.name(mark, "").split()
    if name[:1] == ["BRAILLE"]:
        dots = [dot for bit, dot in enumerate(_DOTS) if ord(mark) >> bit & 1]
        return 3, "".join(f"M{x + 2 + 5 * column} {y + 2 + 5 * row}h.1" for column, row in dots)
    if name[:1] != ["BOX"]:
        return None
    if "DIAGONAL" in name:
        return 2, f"M{x} {y + HEIGHT}l{WIDTH} -{HEIGHT}"
    arms = [arm for word in name for arm in _ARMS.get(word, [])]
    return 1.2 if "LIGHT" in name else 3, "".join(f"M{x + 5} {y + 10}{arm}" for arm in arms)


def svg(screen):
    rows = list(cells(screen))
    fills, words, strokes = [], [], defaultdict(str)
    for number, row in enumerate(rows):
        y, placed = number * HEIGHT, [(column * WIDTH, *cell) for column, cell in enumerate(row)]
        for back, run in groupby(placed, key=lambda cell: cell[3]):
            places = [cell[0] for cell in run]
            if back != _BACKGROUND:
                fills.append(
                    f'<path d="M{places[0]} {y}H{places[-1] + WIDTH}v{HEIGHT}H{places[0]}" fill="{back}"/>'
                )
        for x, mark, fore, _, bold in placed:
            if drawn := shape(mark, x, y):
                strokes[fore, drawn[0]] += drawn[1]
            elif mark != " ":
                weight = ' font-weight="bold"' if bold else ""
                words.append(f'<text x="{x}" y="{y + 15}" fill="{fore}"{weight}>{escape(mark)}</text>')
    paths = [
        f'<path d="{d}" stroke="{fore}" stroke-width="{width}"/>' for (fore, width), d in strokes.items()
    ]
    size = f"{WIDTH * max(map(len, rows))} {HEIGHT * len(rows)}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {size}"'
        ' font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="16" stroke-linecap="round">\n'
        f'<rect width="100%" height="100%" fill="{_BACKGROUND}"/>\n'
        f'<g shape-rendering="crispEdges">{"".join(fills)}</g>\n{"".join(paths)}\n{"".join(words)}\n</svg>\n'
    )


def main(path):
    with terminal([*MONITORD, "demo"], 140, 42) as window:
        window.wait_for("Flushing needed")
        window.wait_for("for 8 s")
        wait_for(lambda: "Testing" not in window.screen())
        Path(path).write_text(svg(window.screen(colour=True)), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
