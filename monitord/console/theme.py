"""The palette, and how an alarm looks. Red, yellow and cyan mean an alarm and nothing else."""

from collections.abc import Sequence

from textual.content import Content
from textual.theme import Theme

from monitord.control.views import AlarmView
from monitord.control.wording import MARKS, alarm_title
from monitord.core.events.alarms import AlarmState, Priority
from monitord.core.plain_text import terminal_text

THEME = Theme(
    name="ward",
    primary="#8fa8d8",
    accent="#8fa8d8",
    foreground="#dde3ea",
    background="#0e1217",
    surface="#161c24",
    panel="#222b37",
    error="#ff5f5f",
    variables={
        "high": "#ff5f5f",
        "medium": "#ffd43b",
        "low": "#4dd9e8",
        "arterial": "#86dba5",
        "pulmonary": "#c3aef5",
        "quiet": "#8f9bab",
        "faint": "#3b4655",
    },
)


def alarm_style(alarm: AlarmView) -> str:
    """Filled until somebody has acknowledged it. Reverse video fills without colour too."""
    return f"${alarm.priority}" + (
        "" if alarm.state is AlarmState.ACKNOWLEDGED else " on $background bold reverse"
    )


def alarm_heading(alarm: AlarmView, name_line: bool = False) -> str:
    suffix = {AlarmState.ACKNOWLEDGED: " ✓", AlarmState.LATCHED: " (over)"}.get(alarm.state, "")
    line = f"{terminal_text(alarm.line)} " if name_line and alarm.line else ""
    return f"{MARKS[alarm.priority]} {line}{alarm_title(alarm)}{suffix}"


def alarm_tags(alarms: Sequence[AlarmView], width: int, *, name_lines: bool = False) -> Content:
    """As many as fit, the most urgent first, and a count of the rest."""
    tags = [Content.styled(f" {alarm_heading(alarm, name_lines)} ", alarm_style(alarm)) for alarm in alarms]
    for count in range(len(tags), 0, -1):
        rest = Content.styled(f"+{len(tags) - count}" if count < len(tags) else "", "bold $foreground")
        text = Content(" ").join(tags[:count]) + rest
        if text.cell_length <= width:
            return text
        if count == 1:
            return tags[0].truncate(max(1, width - rest.cell_length), ellipsis=True) + rest
    return Content()


def highest_priority(alarms: Sequence[AlarmView]) -> Priority | None:
    return next((each for each in Priority if any(alarm.priority is each for alarm in alarms)), None)
