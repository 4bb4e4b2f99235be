"""One line at close range. A small window shows one panel at a time, and a large one shows them all."""

import time
from collections.abc import Hashable
from contextlib import suppress
from datetime import UTC, datetime
from typing import ClassVar

import anyio
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container
from textual.content import Content

from monitord.console.board import Line
from monitord.console.screens.answering import AnsweringScreen
from monitord.console.screens.base import ACTION_KEYS, ALARM_KEYS, BACK, HELP, QUIT, tell
from monitord.console.screens.past import PastScreen
from monitord.console.session import Session
from monitord.console.widgets.bed_summary import BedSummary
from monitord.console.widgets.chart import DampingChart
from monitord.console.widgets.flush import FlushPanel
from monitord.console.widgets.history import HistoryPanel
from monitord.console.widgets.key_bar import KeyBar, key_hint
from monitord.console.widgets.live import SCALES, SPANS_S, LivePanel, Viewing
from monitord.console.widgets.trend import TrendPlot
from monitord.console.widgets.words import clock_time
from monitord.control.details import DetailsView, WavesView
from monitord.control.requests import Details, Waves
from monitord.core.errors import InputError, Refusal
from monitord.core.terms import LineKind

FRAME_S = 1 / 12
"""Smooth enough for a sweep, at about 15% of a core (docs/performance.md)."""
_DETAILS_S = 2.5
"""Half an epoch, so that the trend is never a whole one behind."""
_LONGEST_FREEZE_S = 120.0
"""A frozen trace thaws by itself, so that a forgotten one is not taken for live."""
_ALL_PANELS_FROM = (170, 42)
_PAGES = {"live": "Live", "flush": "Flush test", "chart": "Chart", "trend": "Trend", "history": "History"}
_WAVE_KEYS = (
    Binding("o", "split", "Overlay/split"),
    Binding("plus,equals_sign", "zoom(-1)", "Zoom in", key_display="+"),
    Binding("minus", "zoom(1)", "Zoom out", key_display="-"),
    Binding("r", "scale", "Range"),
    Binding("f", "freeze", "Freeze"),
    Binding("less_than_sign,comma", "look_back", "Look back", key_display="<"),
)


class BedScreen(AnsweringScreen):
    BINDINGS: ClassVar[list[BindingType]] = [
        BACK,
        Binding("right,tab", "step(1)", "Next", key_display="→", priority=True),
        *ALARM_KEYS,
        *ACTION_KEYS,
        HELP,
        QUIT,
        Binding("left,shift+tab", "step(-1)", show=False, priority=True),
        *(Binding(key.key, key.action, show=False) for key in _WAVE_KEYS),
        Binding("w", "workings", show=False),
        *(Binding(str(digit), f"page({page!r})", show=False) for digit, page in enumerate(_PAGES, 1)),
    ]
    HEADING = "monitord"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._viewing = Viewing()
        self._summary, self._tabs, self._wave_keys = BedSummary(), KeyBar(id="tabs"), KeyBar(id="wave-keys")
        self._live, self._flush, self._history = LivePanel(self._viewing), FlushPanel(), HistoryPanel()
        self._chart, self._trend = (
            DampingChart(id="chart", classes="panel"),
            TrendPlot(id="trend", classes="panel"),
        )
        self._page = "live"
        self._subject: Hashable = None
        self._arranged = 0, 0, ""
        self._thaw_s = 0.0

    def body(self) -> ComposeResult:
        yield from (self._summary, self._tabs)
        yield Container(self._live, self._trend, self._flush, self._chart, self._history, id="panels")
        yield self._wave_keys

    def show(self) -> None:
        if (line := self.session.line) is None:
            return
        subject = line.key, line.bed.view.occupant, line.bed.view.stale
        if subject != self._subject:
            self._subject = subject
            self._start_afresh(line)
        if self._viewing.frozen_at and time.monotonic() > self._thaw_s:
            self.action_freeze()
        self._arrange()
        self._summary.show(line, next((alarm.group for alarm in self.session.board.alarms), None))
        self._live.show(line)

    def _arrange(self) -> None:
        width, height = self.app.size
        if self._arranged == (width, height, self._page):
            return
        self._arranged = width, height, self._page
        whole = width >= _ALL_PANELS_FROM[0] and height >= _ALL_PANELS_FROM[1]
        self.set_class(whole, "whole")
        for panel in (self._live, self._flush, self._chart, self._trend, self._history):
            panel.display = whole or panel.id == self._page
        self._wave_keys.display = self._live.display
        self._wave_keys.offer(_WAVE_KEYS, width)
        tabs = [
            key_hint(f" {digit}", f"{name} ", f"screen.page({page!r})").stylize(
                "bold reverse $primary" if page == self._page else ""
            )
            for digit, (page, name) in enumerate(_PAGES.items(), 1)
        ]
        self._tabs.say(Content(" ").join(tabs))

    def _start_afresh(self, line: Line) -> None:
        """Another line, another patient or a lost bed: nothing that is on the screen may stay."""
        self.workers.cancel_node(self)
        self.set_class(line.view.kind is LineKind.PULMONARY, LineKind.PULMONARY)
        self._viewing.frozen_at = ""
        self._live.waveforms.waves = self._live.waveforms.fitted = None
        self._live.waveforms.redraw()
        self._show_details(None)
        if line.bed.link.ward:
            self.run_worker(self._follow_waves(line))
            self.run_worker(self._follow_details(line))

    async def _follow_waves(self, line: Line) -> None:
        viewing, plot, held = self._viewing, self._live.waveforms, False
        async with line.bed.link.connection() as connection:
            while True:
                next_frame_s = anyio.current_time() + FRAME_S
                frozen = bool(viewing.frozen_at)
                if not (frozen and held):
                    # A frozen picture is fetched at its longest, so that it can still be zoomed.
                    request = Waves(bed=line.key.bed, seconds=SPANS_S[-1] if frozen else viewing.seconds)
                    waves = WavesView(lines=())
                    if self.is_active and self._live.display:
                        with suppress(InputError, Refusal):
                            waves = await connection.ask(request, WavesView)
                    plot.waves = next((each for each in waves.lines if each.line == line.key.line), None)
                    plot.redraw()
                held = frozen and plot.waves is not None
                await anyio.sleep_until(next_frame_s)

    async def _follow_details(self, line: Line) -> None:
        while True:
            details = None
            with suppress(InputError, Refusal):
                details = await line.bed.link.ask(Details(bed=line.key.bed, line=line.key.line), DetailsView)
            self._show_details(details if details and details.occupant == line.bed.view.occupant else None)
            await anyio.sleep(_DETAILS_S)

    def _show_details(self, details: DetailsView | None) -> None:
        flush, line = details.flush if details else None, self.session.line
        absent = (details.trouble or "Nothing yet") if details else ""
        self._flush.show(flush, "No test yet" if details else "")
        self._history.show(details.history if details else (), absent)
        self._trend.points, self._trend.absent = details.trend if details else (), absent
        self._trend.redraw()
        self._chart.show(line.view.parameters if line else None, flush)

    def action_acknowledge(self) -> None:
        """Only ever this bed's, whatever the banner says."""
        if (line := self.session.line) is None:
            return
        alarms = self.session.board.alarms_at((line.key.link, line.key.bed))
        if any(alarm.group.waiting for alarm in alarms):
            self.acknowledge(alarms, in_view=True)
        else:
            calling = self.session.board.calling
            way = f"g goes to {calling.where}" if calling and calling.group.waiting else ""
            tell(self.app, f"Nothing to acknowledge at {line.bed.label}", way)

    def is_unmistakable(self) -> bool:
        return self.session.selected is not None and not self.session.board.elsewhere(self.session.selected)

    def show_live(self) -> None:
        self._viewing.frozen_at, self._viewing.scale, self._page = "", None, "live"
        self.renew()

    def action_look_back(self) -> None:
        if line := self.session.line:
            self.app.push_screen(PastScreen(self.session, line))

    @on(HistoryPanel.OptionSelected)
    def _open_strip(self) -> None:
        if (line := self.session.line) and (alarm := self._history.alarm):
            self.app.push_screen(PastScreen(self.session, line, alarm))

    def action_workings(self) -> None:
        self._flush.toggle_workings()
        self.action_page("flush")

    def action_step(self, by: int) -> None:
        self.session.step(by)
        self._viewing.scale = None
        self.renew()

    def action_page(self, page: str) -> None:
        self._page = page
        self.renew()
        self.focus_next(f"#{page}, #{page} *")

    def action_split(self) -> None:
        self._viewing.split = not self._viewing.split
        self._live.waveforms.redraw()

    def action_zoom(self, by: int) -> None:
        index = SPANS_S.index(self._viewing.seconds) + by
        self._viewing.seconds = SPANS_S[max(0, min(index, len(SPANS_S) - 1))]
        self._live.waveforms.redraw()

    def action_scale(self) -> None:
        self._viewing.scale = SCALES[(SCALES.index(self._viewing.scale) + 1) % len(SCALES)]
        self._live.waveforms.redraw()

    def action_freeze(self) -> None:
        freeze = self._live.display and not self._viewing.frozen_at
        self._viewing.frozen_at = clock_time(datetime.now(UTC)) if freeze else ""
        self._thaw_s = time.monotonic() + _LONGEST_FREEZE_S
        self.renew()
