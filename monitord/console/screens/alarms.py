"""Every alarm of the ward, the most urgent first."""

from typing import ClassVar

from textual import on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.widgets import OptionList

from monitord.console.board import WardAlarm
from monitord.console.screens.base import BACK, HELP, PAUSE, QUIT
from monitord.console.screens.dialog import Acknowledging
from monitord.console.session import Session
from monitord.console.theme import alarm_heading, alarm_style
from monitord.console.widgets.words import clock_time
from monitord.control import wording
from monitord.core.plain_text import terminal_text


class AlarmsScreen(Acknowledging):
    BINDINGS: ClassVar[list[BindingType]] = [
        BACK,
        Binding("a", "acknowledge", "Acknowledge the selected one"),
        PAUSE,
        HELP,
        QUIT,
    ]
    HEADING = "Alarms"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._list = OptionList(id="alarm-list", compact=True)
        self._listed: list[WardAlarm] = []

    def body(self) -> ComposeResult:
        yield self._list

    def selected_alarm(self) -> WardAlarm | None:
        return None if self._list.highlighted is None else self._listed[self._list.highlighted]

    def show(self) -> None:
        alarms, selected = self.session.board.alarms, self.selected_alarm()
        if [each.view for each in alarms] == [each.view for each in self._listed]:
            return
        self._listed = alarms
        self._list.set_options(each for alarm in alarms for each in (_entry(alarm), None))
        if alarms:
            # The highlight stays with its alarm when the order changes, until that one is dealt with.
            keys = [alarm.key if selected and alarm.unseen == selected.unseen else None for alarm in alarms]
            self._list.highlighted = keys.index(selected.key) if selected and selected.key in keys else 0

    @on(OptionList.OptionSelected)
    def _chosen(self) -> None:
        self.action_acknowledge()


def _entry(alarm: WardAlarm) -> Content:
    view = alarm.view
    patient = wording.patient_name(alarm.bed.view.patient) if alarm.bed else ""
    standing = wording.alarm_standing(view)
    if view.acknowledged_at:
        standing += f" at {clock_time(view.acknowledged_at)}"
    facts = f"Since {clock_time(view.started_at)}", standing, terminal_text(view.detail)
    return Content.assemble(
        (f" {alarm_heading(view)} ", alarm_style(view)),
        (f"  {alarm.place}", "bold"),
        f"  {patient}\n {view.advice[:1].upper()}{view.advice[1:]}\n ",
        (" · ".join(filter(None, facts)), "$quiet"),
    )
