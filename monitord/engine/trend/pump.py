"""The epoch of a patient on a continuous-flow pump: the mean of the signal, with or without pulses."""

import numpy as np

from monitord.core.events.vitals import BeatFault, Doubt, Trend
from monitord.core.terms import EPOCH_S
from monitord.engine.alarms.pulse_watch import PulseWatch
from monitord.engine.context import LineContext

DOUBTS_ON_A_PUMP = (Doubt.NOT_ZEROED, Doubt.VALVE)
"""All others rest on the pulse, which says nothing of the line here."""
_STEADY_MMHG = 15.0
"""Between the seconds of an epoch. Judged: a breath moves the mean by less, and a short flush by more."""


def mean_alone(line: LineContext, watch: PulseWatch, start_s: float, doubt: str, *, spoilt: bool) -> Trend:
    """Of the epoch that ends now. `spoilt` says that a valve or a nurse may be at work."""
    seconds = [float(np.mean(second)) for second in np.array_split(line.last(EPOCH_S), EPOCH_S)]
    if np.isnan(seconds).any():
        return Trend(line.name, start_s, reason=BeatFault.GAP)
    if spoilt or watch.handled_s >= start_s or watch.is_sampled or not watch.shows_patient:
        return Trend(line.name, start_s, reason=BeatFault.OUT_OF_RANGE)
    if max(seconds) - min(seconds) > _STEADY_MMHG:
        return Trend(line.name, start_s, reason=BeatFault.SUDDEN_CHANGE)
    doubt = doubt if doubt in DOUBTS_ON_A_PUMP else ""
    return Trend(line.name, start_s, mean_alone=float(np.mean(seconds)), doubt=doubt)
