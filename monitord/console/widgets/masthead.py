"""The top of every screen: where you are, any lost daemon, and the ward's most urgent alarm."""

from datetime import UTC, datetime

from textual.app import ComposeResult
from textual.content import Content
from textual.widget import Widget

from monitord.console.board import Board, WardAlarm
from monitord.console.theme import alarm_style
from monitord.console.widgets.words import Words, clock_time, spread
from monitord.control import wording
from monitord.core.events.alarms import AlarmState
from monitord.core.plain_text import terminal_text


class Masthead(Widget):
    def __init__(self) -> None:
        super().__init__()
        self._top, self._lost, self._alarm = Words(id="top"), Words(id="lost"), Words(id="alarm")

    def compose(self) -> ComposeResult:
        yield from (self._top, self._lost, self._alarm)

    async def on_click(self) -> None:
        if not self.screen.is_modal:
            await self.app.run_action("alarms")

    def show(self, board: Board, heading: Content, pause_left_s: float) -> None:
        width = self.app.size.width
        minutes, seconds = divmod(round(pause_left_s), 60)
        notes = Content.assemble(
            (f" Sound paused {minutes}:{seconds:02} " if pause_left_s else "", "bold reverse"),
            ("  SIMULATED" if board.simulated else "", "bold $primary"),
            (f"  {clock_time(datetime.now(UTC))} ", "$quiet"),
        )
        self._top.say(spread(Content(" ") + heading, notes, width))
        self._lost.display = bool(board.lost)
        self._lost.say(_lost_text(board, width))
        self._alarm.display = len(board.lost) < len(board.links)
        self._alarm.say(_alarm_text(board, width))


def _lost_text(board: Board, width: int) -> Content:
    whom = "the daemon" if len(board.links) == 1 else ", ".join(link.name for link in board.lost)
    rows = (
        f"NO CONNECTION to {whom}: use the bedside monitors",
        "Its numbers and alarms cannot be shown. Reconnecting.",
    )
    return Content("\n").join(Content(f" {row}").truncate(width, ellipsis=True, pad=True) for row in rows)


def _alarm_text(board: Board, width: int) -> Content:
    if not board.alarms:
        if all(link.ward for link in board.links):
            return Content.styled(" No alarms", "$quiet")
        return Content.styled(
            " No alarms at the beds that are connected" if board.lost else " Connecting", "$quiet"
        )
    alarm, others = board.alarms[0], board.alarms[1:]
    patient = f"  {wording.patient_name(alarm.bed.view.patient)}" if alarm.bed else ""
    more = f" · {len(others)} more" if others else ""
    first = spread(
        Content(f" {wording.MARKS[alarm.view.priority]} {alarm.place}{patient}"),
        Content(f"{_standing(alarm)}{more} "),
        width,
    )
    second = Content(f" {wording.alarm_title(alarm.view)}: {alarm.view.advice}")
    second = second.truncate(width, ellipsis=True, pad=True)
    return Content("\n").join((first, second)).stylize(alarm_style(alarm.view))


def _standing(alarm: WardAlarm) -> str:
    match alarm.view.state:
        case AlarmState.ACKNOWLEDGED:
            return f"✓ acknowledged by {terminal_text(alarm.view.acknowledged_by)[:20]}"
        case AlarmState.LATCHED:
            return f"over; began {wording.span(alarm.age_s)} ago"
    return f"for {wording.span(alarm.age_s)}"
