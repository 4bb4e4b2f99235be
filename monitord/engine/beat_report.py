"""A measured cycle as a reported beat, with its corrected numbers."""

from monitord.core.events.vitals import Beat, BeatFault
from monitord.core.samples import History, Samples
from monitord.dsp.beats.features import LEAD_S, measure
from monitord.dsp.correction.stream import CorrectedSignal
from monitord.dsp.flush_test.flush_finder import DetectedFlush
from monitord.dsp.quality.beat_tracker import Cycle

_REBOUND_S = 0.1
"""After a release, a rise this soon is the line's first swing back and no heartbeat."""
_RINGING_S = 0.25
"""A beat that begins this soon has ringing on its upstroke."""


def is_part_of(flush: DetectedFlush, cycle: Cycle, rate_hz: float) -> bool:
    return flush.opened - LEAD_S * rate_hz <= cycle.start <= flush.release + _REBOUND_S * rate_hz


def report_beat(
    line: str, cycle: Cycle, measured: History, shown: CorrectedSignal, last_flush: DetectedFlush | None
) -> tuple[Beat, Samples]:
    """The beat, and its cycle as shown."""
    rate_hz, fault = measured.rate_hz, cycle.fault
    if (
        last_flush
        and cycle.start < last_flush.release + _RINGING_S * rate_hz
        and cycle.stop > last_flush.opened
    ):
        fault = BeatFault.INTERRUPTED
    lead = min(cycle.start, round(LEAD_S * rate_hz))
    corrected = shown.corrected(cycle.start - lead, cycle.stop)
    features = cycle.features if corrected is None else measure(corrected, lead, rate_hz)
    duration_s = (cycle.stop - cycle.start) / rate_hz
    beat = Beat(
        line=line,
        time_s=cycle.start / rate_hz,
        duration_s=duration_s,
        heart_rate=60 / duration_s if cycle.whole else None,
        measured=cycle.features.pressures,
        shown=features.pressures,
        measured_dp_dt=cycle.features.dp_dt,
        shown_dp_dt=features.dp_dt,
        corrected=corrected is not None,
        fault=fault,
    )
    return beat, measured.read(cycle.start, cycle.stop) if corrected is None else corrected[lead:]
