"""The beds and alarms of every daemon, as one ward."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from monitord.console.link import DaemonLink
from monitord.control.views import AlarmView, BedView, LineView
from monitord.core.events import SYSTEM
from monitord.core.events.alarms import AlarmState
from monitord.core.plain_text import terminal_text


class LineKey(NamedTuple):
    link: DaemonLink
    bed: str
    line: str


@dataclass(frozen=True)
class Bed:
    link: DaemonLink
    view: BedView
    label: str
    alarms: tuple[AlarmView, ...]

    @property
    def lines(self) -> list["Line"]:
        return [Line(self, line) for line in self.view.lines]


@dataclass(frozen=True)
class Line:
    bed: Bed
    view: LineView

    @property
    def key(self) -> LineKey:
        return LineKey(self.bed.link, self.bed.view.id, self.view.name)

    @property
    def name(self) -> str:
        return terminal_text(self.view.name)

    @property
    def alarms(self) -> list[AlarmView]:
        """Its own and the whole bed's, the most urgent first."""
        return [alarm for alarm in self.bed.alarms if alarm.line in ("", self.view.name)]


@dataclass(frozen=True)
class WardAlarm:
    link: DaemonLink
    view: AlarmView
    bed: Bed | None
    age_s: float

    @property
    def key(self) -> tuple[DaemonLink, str]:
        return self.link, self.view.id

    @property
    def place(self) -> str:
        return f"{self.bed.label} {terminal_text(self.view.line)}".strip() if self.bed else self.link.name

    @property
    def unseen(self) -> bool:
        return self.view.state is not AlarmState.ACKNOWLEDGED


class Board:
    """A snapshot, made anew whenever a daemon answers or fails to."""

    def __init__(self, links: Sequence[DaemonLink]) -> None:
        self.links = links
        self.lost = [link for link in links if link.fault]
        uses = Counter(bed.id for link in links for bed in link.beds)
        self.beds = [_bed(link, bed, uses[bed.id] > 1) for link in links for bed in link.beds]
        self.lines = {line.key: line for bed in self.beds for line in bed.lines}
        beds = {(bed.link, bed.view.id): bed for bed in self.beds}
        alarms = [
            WardAlarm(
                link,
                alarm,
                None if alarm.bed == SYSTEM else beds[link, alarm.bed],
                (link.ward.at - alarm.started_at).total_seconds(),
            )
            for link in links
            if link.ward
            for alarm in link.ward.alarms
        ]
        self.alarms = sorted(alarms, key=lambda alarm: alarm.view.urgency)

    @property
    def simulated(self) -> bool:
        return any(bed.view.simulated for bed in self.beds)

    def step(self, key: LineKey | None, by: int) -> LineKey | None:
        """The line that many places on; the first if `key` is gone."""
        keys = list(self.lines)
        if key not in self.lines:
            return keys[0] if keys else None
        return keys[(keys.index(key) + by) % len(keys)]


def _bed(link: DaemonLink, view: BedView, ambiguous: bool) -> Bed:
    alarms = tuple(alarm for alarm in link.ward.alarms if alarm.bed == view.id) if link.ward else ()
    return Bed(link, view, terminal_text(f"{link.name}/{view.id}" if ambiguous else view.id), alarms)
