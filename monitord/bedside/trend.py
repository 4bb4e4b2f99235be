"""The five-second trend of one line."""

from collections import Counter
from collections.abc import Sequence

from monitord.config.beds import LineSettings
from monitord.events.vitals import Beat, Pressures, Trend
from monitord.samples import History, Samples

_LEAST_VALID_BEATS = 2


def average(pressures: Sequence[Pressures]) -> Pressures:
    count = len(pressures)
    return Pressures(
        sum(each.systolic for each in pressures) / count,
        sum(each.diastolic for each in pressures) / count,
        sum(each.mean for each in pressures) / count,
    )


class TrendKeeper:
    def __init__(self, settings: LineSettings, rate_hz: float, respiration: History | None) -> None:
        self._line = settings.name
        self._beats: list[Beat] = []

    def add(self, beat: Beat, wave: Samples) -> Beat:
        """Take in a beat with its line-corrected cycle, and return the beat as it is to be reported."""
        self._beats.append(beat)
        return beat

    def close_epoch(self, start_s: float) -> Trend:
        beats, self._beats = self._beats, []
        valid = [beat for beat in beats if beat.valid]
        if len(valid) < _LEAST_VALID_BEATS:
            faults = Counter(beat.fault for beat in beats if beat.fault)
            return Trend(
                self._line, start_s, reason=faults.most_common(1)[0][0] if faults else "too_few_beats"
            )
        corrected = all(beat.corrected for beat in valid)
        measured = average([beat.measured for beat in valid])
        shown = average([beat.shown for beat in valid]) if corrected else measured
        heart_rate = 60 * len(valid) / sum(beat.duration_s for beat in valid)
        return Trend(self._line, start_s, shown, measured, heart_rate, corrected)
