"""What the marks and words mean, and every key."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.content import Content

from monitord.console.forms import OFFERS
from monitord.console.screens.answering import AnsweringScreen
from monitord.console.screens.base import ALARM_KEYS, BACK, QUIT
from monitord.console.theme import acknowledged_mark
from monitord.console.widgets.words import Words
from monitord.core.flush_outcome import OUTCOME_MEANINGS

_NUMBERS = """\
[b]Numbers[/]
  [b $arterial]120/70 (87)[/] ♥ 72  systolic/diastolic (mean) in mmHg and pulse: trusted
  [b u $arterial]120/70 (87)[/][b]c[/]      corrected: a flush test measured the line's error
 [b]?[/][i $quiet]120/70 (87)[/][b]?[/]      may be wrong; the words beside them say why
  ---               no number can be trusted: use the bedside monitor
  Good line         a flush test found that it needs no correction
  Uncorrected       as measured; no flush test vouches for the line
  PROCEDURE, PROC   zeroing or sampling: alarms are held this much longer
  PUMP              on a pump: the mean alone is shown
  SIM, REPLAY       simulated or played from a recording: no live patient"""

_ALARMS = f"""\
[b]Alarms[/]   The most urgent is at the top, and other alarming beds under it.
 [b reverse $high] !!! [/] go now   [b reverse $medium] !! [/] go soon   [b reverse $low] ! [/] when you can
 {acknowledged_mark():8}acknowledged; it sounds again if it lasts
 [i]ENDED[/]   it has passed, but nobody has seen it yet
 [b $primary]g[/]       go to the alarm that sounds ([b $primary]F2[/] while typing), or click an alarm
 [b $primary]a[/]       acknowledge the bed in view, or else the one that sounds
 [b $primary]s[/]       sign in or out. Any action signs you in for a short time
 [b $primary]l[/]       list every alarm; there, [b $primary]w[/] shows the waveform around one
 [b $primary]p[/]       pause the sound here for 2 minutes, or until a new !! or !!! alarm
 "Flushing needed" ends when a flush test passes."""

_TESTS = "[b]Flush tests[/]   A fast flush by hand counts as one." + "".join(
    f"\n  {outcome.capitalize():18}{meaning}" for outcome, meaning in OUTCOME_MEANINGS.items()
)

_BED = """\
[b]Looking closer[/]   Choose a bed with the arrows and Enter, or click it.
 [b $primary]1[/] to [b $primary]5[/]  live trace, last flush test, chart, trend, history
 [b $primary]o[/]       measured and corrected trace overlaid or split
 [b $primary]+ - r[/]   zoom in time, and change the pressure range
 [b $primary]f[/]       freeze the trace for up to 2 minutes
 [b $primary]<[/]       look back through the waveform; in the history, Enter opens an alarm's
 [b $primary]w[/]       the workings of the last flush test
 [b $primary]h[/]       the messages sent to the hospital record
 [b $primary]c[/]       on a simulated bed, play the nurse and clear the line"""


class HelpScreen(AnsweringScreen):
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
        actions = f"[b]Actions[/]   Each is for the selected line, not for the banner's.{actions}"
        sections = (Words(Content.from_markup(text)) for text in (_NUMBERS, _ALARMS, _TESTS, _BED, actions))
        yield VerticalScroll(*sections, id="help")

    def action_read_on(self) -> None:
        self.query_one("#help").scroll_page_down()
