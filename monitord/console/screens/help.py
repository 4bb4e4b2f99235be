"""What the marks and words mean, and every key."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.content import Content

from monitord.console.forms import OFFERS
from monitord.console.screens.base import ALARM_KEYS, BACK, QUIT
from monitord.console.screens.dialog import Acknowledging
from monitord.console.widgets.words import Words

_NUMBERS = """\
[b]Numbers[/]
 [b $arterial]120/70 (87)[/] ♥ 72  systolic/diastolic (mean) in mmHg, and pulse rate
 [b]---[/]               no number can be trusted now: use the bedside monitor
 [b]?[/]                 the numbers may be wrong; the words beside them say why
 Corrected         a flush test measured the line, and its error is removed
 Good line         a flush test found that it needs no correction
 Uncorrected       as measured; no flush test vouches for the line"""

_ALARMS = """\
[b]Alarms[/]   The most urgent one of the ward is always at the top.
 [b reverse $high] !!! [/] go now   [b reverse $medium] !! [/] go soon   [b reverse $low] ! [/] when you can
 ✓       acknowledged; it sounds again if it lasts
 (over)  it has passed, but nobody has seen it yet
 [b $primary]a[/]       acknowledge the one at the top, or the one selected in the list ([b $primary]l[/])
 [b $primary]p[/]       pause the sound here for 2 minutes, or until a new !! or !!! alarm
 "Flushing needed" ends when a flush test passes."""

_BED = """\
[b]Looking closer[/]   Choose a bed with the arrows and Enter, or click it.
 [b $primary]1[/] to [b $primary]5[/]  live trace, last flush test, chart, trend, history
 [b $primary]o[/]       measured and corrected trace overlaid or split
 [b $primary]+ - r[/]   zoom in time, and change the pressure range
 [b $primary]f[/]       freeze the trace for up to 2 minutes
 [b $primary]h[/]       the messages sent to the hospital record
 [b $primary]c[/]       on a simulated bed, play the nurse and clear the line"""


class HelpScreen(Acknowledging):
    BINDINGS: ClassVar[list[BindingType]] = [
        BACK,
        Binding("pagedown", "read_on", "Read on", key_display="PgDn"),
        *ALARM_KEYS,
        QUIT,
        Binding("question_mark", "app.pop_screen", show=False),
    ]
    HEADING = "Help"

    def body(self) -> ComposeResult:
        actions = "".join(f"\n [b $primary]{key}[/]       {offer.name}" for key, offer in OFFERS.items())
        actions = f"[b]Actions[/]   Each names the bed and patient, and asks first.{actions}"
        sections = (Words(Content.from_markup(text)) for text in (_NUMBERS, _ALARMS, _BED, actions))
        yield VerticalScroll(*sections, id="help")

    def action_read_on(self) -> None:
        self.query_one("#help").scroll_page_down()
