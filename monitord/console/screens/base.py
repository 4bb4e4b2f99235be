"""What every screen has: the masthead on top, its keys below, and a fresh board a few times a second."""

import time
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.screen import Screen

from monitord.console.forms import OFFERS
from monitord.console.session import Session
from monitord.console.widgets.key_bar import KeyBar
from monitord.console.widgets.masthead import Masthead

BACK = Binding("escape", "app.pop_screen", "Back", key_display="Esc")
PAUSE = Binding("p", "app.pause_sound", "Pause sound")
HELP = Binding("question_mark", "app.explain", "Help", key_display="?")
QUIT = Binding("q,ctrl+c", "app.quit", "Quit", key_display="q")
CLEAR_LINE = Binding("c", "app.clear_line", "Clear the line")
ALARM_KEYS = (Binding("a", "acknowledge", "Acknowledge"), Binding("l", "app.alarms", "Alarm list"), PAUSE)
ACTION_KEYS = (
    *(Binding(key, f"app.offer({key!r})", "Test now", show=key == "t") for key in OFFERS),
    Binding("m", "app.menu", "More actions"),
    CLEAR_LINE,
    Binding("h", "app.messages", "HL7"),
)


class BaseScreen(Screen[None]):
    BINDINGS: ClassVar[list[BindingType]] = []
    HEADING = ""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._masthead, self._keys = Masthead(), KeyBar(id="keys")
        self._composed = False

    def compose(self) -> ComposeResult:
        yield self._masthead
        yield from self.body()
        yield self._keys

    def body(self) -> ComposeResult:
        raise NotImplementedError

    def show(self) -> None:
        """Bring the body up to date with the session."""

    def heading(self) -> Content:
        return Content.styled(self.HEADING, "bold")

    def on_mount(self) -> None:
        self._composed = True
        self.renew()

    def on_screen_resume(self) -> None:
        self.renew()

    def on_unmount(self) -> None:
        self._composed = False

    def on_resize(self) -> None:
        self.call_after_refresh(self.renew)

    def renew(self) -> None:
        if not (self._composed and self.is_running):
            return
        board = self.session.board
        self.show()
        self._masthead.show(board, self.heading(), self.session.sound.pause_left_s(time.monotonic()))
        keys = [each for each in self.BINDINGS if isinstance(each, Binding) and each.show]
        self._keys.offer(
            [key for key in keys if board.simulated or key is not CLEAR_LINE], self.app.size.width
        )
