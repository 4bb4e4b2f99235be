"""A small table under a title, as text for `repr` and as HTML for a notebook. Users' text stays text."""

from collections.abc import Sequence
from html import escape

from monitord.control.wording import aligned
from monitord.core.plain_text import terminal_text

Rows = Sequence[Sequence[str]]
"""The first holds the headings."""


def text_table(title: str, rows: Rows, notes: Sequence[str] = ()) -> str:
    lines = aligned([list(map(terminal_text, row)) for row in rows])
    return "\n  ".join(map(terminal_text, (title, *lines, *notes)))


def html_table(title: str, rows: Rows, notes: Sequence[str] = ()) -> str:
    def element(tag: str, text: str) -> str:
        return f'<{tag} style="text-align: left">{escape(terminal_text(text))}</{tag}>'

    body = "".join(
        f"<tr>{''.join(element('td' if number else 'th', cell) for cell in row)}</tr>"
        for number, row in enumerate(rows)
    )
    after = "".join(element("p", note) for note in notes)
    # The classes keep MathJax from setting a name with dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{element("b", title)}<table>{body}</table>{after}</div>'
    )
