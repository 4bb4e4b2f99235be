"""Says so when the wall clock is stepped. Stamps follow it, so after a step back their times repeat."""

import logging
import time
from collections.abc import Callable

from monitord.core.events import Record
from monitord.core.events.alarms import AlarmKind
from monitord.core.terms import EPOCH_S

log = logging.getLogger(__name__)

_STEP_S = 1.0
"""Between two records. Slewing moves a clock by a thousandth of that."""
_SHORTEST_ALARM_S, _LONGEST_ALARM_S = 300.0, 3600.0
"""It stands while times repeat, long enough to be seen, but not for days after a wrong clock was mended."""


class ClockWatch:
    def __init__(
        self,
        report: Callable[[AlarmKind, bool, str], None],
        monotonic: Callable[[], float] = time.monotonic,
        wall: Callable[[], float] = time.time,
    ) -> None:
        self._report, self._monotonic, self._wall = report, monotonic, wall
        self._offset_s = wall() - monotonic()
        self._alarm_until_s: float | None = monotonic()
        """At first, to end the alarm of an earlier run."""

    def note(self, _: Record) -> None:
        """Looks at each record, since nothing else is stamped. Its own alarm is a record too."""
        now_s = self._monotonic()
        before_s, self._offset_s = self._offset_s, self._wall() - now_s
        step_s = self._offset_s - before_s
        if abs(step_s) > _STEP_S:
            log.warning("the clock was set %s by %.0f s", "forward" if step_s > 0 else "back", abs(step_s))
        if step_s <= -EPOCH_S:
            self.times_repeat(-step_s)
        elif self._alarm_until_s is not None and now_s >= self._alarm_until_s:
            self._alarm_until_s = None
            self._report(AlarmKind.CLOCK_SET_BACK, False, "")

    def times_repeat(self, for_s: float) -> None:
        """Also when a bed comes from a host whose clock is ahead of this one's."""
        self._alarm_until_s = self._monotonic() + min(max(for_s, _SHORTEST_ALARM_S), _LONGEST_ALARM_S)
        self._report(AlarmKind.CLOCK_SET_BACK, True, f"by {for_s:.0f} s, so charted times repeat")
