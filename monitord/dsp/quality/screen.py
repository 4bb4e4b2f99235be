"""What the pulse alone says about the line that it came through."""

from collections import deque
from enum import Enum, auto
from statistics import median

from monitord.core.events.vitals import Beat
from monitord.core.samples import Samples
from monitord.core.terms import LineKind, MonitorFilter

_BEATS = 8
"""About two breaths."""
_OBSTRUCTED_SHARE, _LEAST_MEAN_MMHG = 0.1, 60.0
"""No heart holds up such a mean with a pulse of a tenth of it."""


class Impression(Enum):
    CLEAR = auto()
    """Good enough to outweigh an inconclusive test."""
    UNREMARKABLE = auto()
    RINGING = auto()
    DAMPED = auto()
    """This and ringing are suspicions, which a flush test settles."""
    PLAINLY_DAMPED = auto()
    """Sure enough to call the nurse."""
    OBSTRUCTED = auto()
    """So little pulse that not even a passed test shows the catheter to be open."""


class PulseScreen:
    def __init__(self, rate_hz: float, kind: LineKind, monitor_filter: MonitorFilter | None) -> None:
        self._kind = kind
        self._beats: deque[Beat] = deque(maxlen=_BEATS)
        self.impression = Impression.UNREMARKABLE

    def on_flush(self) -> None:
        """The line may have changed, so the beats before it count no more."""
        self._beats.clear()

    def add(self, beat: Beat, measured: Samples) -> None:
        """Take in a heartbeat, valid or not, with its uncorrected cycle."""
        if beat.valid and self._kind is LineKind.ARTERIAL:
            self._beats.append(beat)
        if len(self._beats) == _BEATS:
            mean = median(each.measured.mean for each in self._beats)
            tiny = median(each.measured.pulse for each in self._beats) < _OBSTRUCTED_SHARE * mean
            self.impression = (
                Impression.OBSTRUCTED if tiny and mean > _LEAST_MEAN_MMHG else Impression.UNREMARKABLE
            )
