"""Whether parameters that staff have typed are safe to correct with.

No flush vouches for them, so the corrector is tried on the patient's last beats. Where a test has
identified the line, the result must be no further from that line's true pulse than the measured one.
Otherwise it may lower the peak, as taking out real ringing does, but not raise it. The pulse cannot
tell that from too low a frequency, so whoever uses such a corrector must show its numbers as doubtful.
"""

from collections.abc import Sequence

import numpy as np

from monitord.config.correction import CorrectionSettings
from monitord.core.errors import Refusal
from monitord.core.samples import Samples
from monitord.core.terms import Corrector, LineParameters, MonitorFilter
from monitord.dsp.correction.adequacy import MOST_HARM_MMHG
from monitord.dsp.correction.chain import Chain
from monitord.dsp.correction.design import design_corrector
from monitord.dsp.correction.pulse import MeasuredPulse

_FREQUENCY_HZ, _LEAST_SAMPLES_A_PERIOD = (6.0, 60.0), 4
"""A slower line has lost too much to restore, and a faster one needs no correction."""
_DAMPING = (0.05, 1.0)
"""From the least that a real line has, to where it no longer rings."""
_LEAST_BEATS = 3
"""Fewer could all be odd ones."""
_MOST_RISE_MMHG = 2.0
"""Only a flush can show that a line reads low. This much is noise that the corrector lifts."""


def corrector_by_hand(
    line: LineParameters,
    samples: Samples,
    onsets: Sequence[int],
    rate_hz: float,
    settings: CorrectionSettings,
    monitor_filter: MonitorFilter | None,
    tested: LineParameters | None,
) -> Corrector:
    """Raises `Refusal`. `onsets` index `samples`, in which NaN marks whatever is not a valid beat."""
    lowest_hz, highest_hz = _FREQUENCY_HZ[0], min(_FREQUENCY_HZ[1], rate_hz / _LEAST_SAMPLES_A_PERIOD)
    if not lowest_hz <= line.natural_frequency_hz <= highest_hz:
        raise Refusal(f"the natural frequency must be {lowest_hz:g} to {highest_hz:g} Hz")
    if not _DAMPING[0] <= line.damping <= _DAMPING[1]:
        raise Refusal(f"the damping must be {_DAMPING[0]:g} to {_DAMPING[1]:g}")
    pulse = MeasuredPulse(samples, onsets, rate_hz)
    if len(pulse.beats) < _LEAST_BEATS:
        raise Refusal("there are too few valid beats to try these parameters on")
    corrector = design_corrector(line, rate_hz, settings, monitor_filter)
    measured, corrected = pulse.systolic(), pulse.systolic(corrector)
    effect = f"they would show systolic {corrected.mean():.0f} for a measured {measured.mean():.0f}"
    if tested:
        true = pulse.true_systolic(Chain(tested, rate_hz, monitor_filter))
        if np.abs(corrected - true).mean() > np.abs(measured - true).mean() + MOST_HARM_MMHG:
            raise Refusal(f"{effect}, and by the last flush test it is {true.mean():.0f}")
    elif corrected.mean() > measured.mean() + _MOST_RISE_MMHG:
        raise Refusal(f"{effect}; only a flush test can show that a line reads low")
    return corrector
