"""The console: it follows the daemons, rings the bell, and opens the screens."""

import asyncio
import signal
import time
from collections.abc import Hashable, Sequence

from textual.app import App
from textual.screen import Screen

from monitord.console import forms
from monitord.console.link import DaemonLink
from monitord.console.screens.alarms import AlarmsScreen
from monitord.console.screens.base import BaseScreen
from monitord.console.screens.dialog import ActionDialog
from monitord.console.screens.help import HelpScreen
from monitord.console.screens.menu import ActionMenu
from monitord.console.screens.messages import MessagesScreen
from monitord.console.screens.ward import WardScreen
from monitord.console.session import Session
from monitord.console.theme import THEME
from monitord.control.requests import ClearLine
from monitord.control.views import Done
from monitord.core.errors import InputError, Refusal
from monitord.core.events.alarms import Priority
from monitord.core.plain_text import terminal_text


class Console(App[None]):
    TITLE = "monitord"
    CSS_PATH = "console.tcss"
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False

    def __init__(self, links: Sequence[DaemonLink]) -> None:
        super().__init__()
        self.session = Session(links)
        self.register_theme(THEME)
        self.theme = THEME.name
        self.animation_level = "none"

    def get_default_screen(self) -> Screen[None]:
        return WardScreen(self.session)

    def on_mount(self) -> None:
        for link in self.session.board.links:
            self.run_worker(link.follow(self._renew))

    async def run_until_stopped(self) -> None:
        """A signal must leave the terminal as it was found."""
        for number in (signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, self.exit)
        await self.run_async()

    def _renew(self) -> None:
        self.session.renew()
        board = self.session.board
        calls: dict[Hashable, Priority] = dict.fromkeys(board.lost, Priority.MEDIUM)
        calls.update({alarm.key: alarm.view.priority for alarm in board.alarms if alarm.unseen})
        if self.session.sound.rings(calls, time.monotonic()):
            self.bell()
        # The screen under a dialog shows through. One that is hidden catches up before it is uncovered.
        stack = self.screen_stack
        for screen in stack[-2:] if stack and stack[-1].is_modal else stack[-1:]:
            if isinstance(screen, BaseScreen):
                screen.renew()

    def _open(self, screen: type[BaseScreen]) -> None:
        if not any(isinstance(each, screen) for each in self.screen_stack):
            self.push_screen(screen(self.session))

    def action_alarms(self) -> None:
        self._open(AlarmsScreen)

    def action_messages(self) -> None:
        self._open(MessagesScreen)

    def action_explain(self) -> None:
        self._open(HelpScreen)

    def action_pause_sound(self) -> None:
        self.session.sound.toggle_pause(time.monotonic())

    def action_menu(self) -> None:
        if self.session.line:
            self.push_screen(ActionMenu(self.session, self.session.line))

    def action_offer(self, key: str) -> None:
        line = self.session.line
        if line and line.bed.link.ward:
            self.push_screen(ActionDialog(self.session, forms.OFFERS[key].form(line)))
        else:
            self.notify("There is no connection to this bed")

    async def action_clear_line(self) -> None:
        """Play the nurse: at the selected line, unless only another one needs flushing."""
        lines = [self.session.line, *self.session.board.lines.values()]
        simulated = [line for line in lines if line and line.bed.view.simulated]
        if not simulated:
            return
        link, bed, line = next((each for each in simulated if each.view.doubtful), simulated[0]).key
        try:
            outcome = (await link.ask(ClearLine(bed=bed, line=line), Done)).summary
        except (InputError, Refusal) as error:
            outcome = str(error)
        self.notify(terminal_text(outcome), markup=False)
