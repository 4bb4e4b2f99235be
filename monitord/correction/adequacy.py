"""Whether a line is good enough for this patient's pulse, and whether correcting it helps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitord.config.correction import CorrectionSettings
from monitord.correction.chain import Chain
from monitord.correction.design import HIGHEST_SHARE_OF_RATE, corrector_at, design_corrector
from monitord.correction.pulse import MeasuredPulse
from monitord.events.flushes import Adequacy
from monitord.samples import Samples
from monitord.terms import Corrector, LineParameters, MonitorFilter

_NEGLIGIBLE_MMHG = 0.5
_TOLERABLE_MMHG = 3.0
_CORRECTABLE_MMHG = 5.0
_HARM_MMHG = 1.0
_NARROWINGS = (0.8, 0.64, 0.5, 0.4)
_WORTH_NARROWING_MMHG = 0.15
_STANDARD_DEVIATIONS = 2
_LEAST_FREQUENCY_DOUBT = 0.02
_LEAST_DAMPING_DOUBT = 0.02


@dataclass(frozen=True, slots=True)
class Assessment:
    adequacy: Adequacy
    systolic_error: float
    """By how many mmHg the uncorrected line overstates systolic pressure; negative if it understates."""
    corrector: Corrector | None
    """Present exactly if the verdict is `CORRECTED`."""
    reason: str


def assess_line(
    line: LineParameters,
    samples: Samples,
    onsets: Sequence[int],
    rate_hz: float,
    settings: CorrectionSettings,
    monitor_filter: MonitorFilter | None = None,
) -> Assessment | None:
    """Judge `line` on some seconds of measured pressure. None if they hold no whole beat.

    `onsets` index `samples`, in which NaN marks whatever is not the patient's pulse, such as the flush.
    """
    pulse = MeasuredPulse(samples, onsets, rate_hz)
    if not pulse.beats:
        return None
    chain = Chain(line, rate_hz, monitor_filter)
    truths = np.array([pulse.true_systolic(each) for each in _plausible_chains(chain)])
    error = float(np.mean(pulse.systolic() - truths[0]))
    before = _errors(pulse.systolic(), truths)
    reads = f"systolic reads {abs(error):.1f} mmHg {'high' if error > 0 else 'low'}"
    if before.max() > _NEGLIGIBLE_MMHG and line.natural_frequency_hz <= HIGHEST_SHARE_OF_RATE * rate_hz:
        corrector, after = _best_corrector(chain, settings, pulse, truths)
        if after[0] < before[0] and (after - before).max() <= _HARM_MMHG and after.max() <= _CORRECTABLE_MMHG:
            return Assessment(Adequacy.CORRECTED, error, corrector, f"uncorrected, {reads}")
    if before[0] <= _TOLERABLE_MMHG:
        return Assessment(Adequacy.ADEQUATE, error, None, f"{reads}, which needs no correction")
    return Assessment(Adequacy.BEYOND_CORRECTION, error, None, f"{reads}, and no filter is sure to mend it")


def _plausible_chains(chain: Chain) -> list[Chain]:
    """The chain as estimated, then the corners of its uncertainty."""
    line = chain.line
    spread = 1 + max(
        _STANDARD_DEVIATIONS * line.frequency_sd_hz / line.natural_frequency_hz, _LEAST_FREQUENCY_DOUBT
    )
    doubt = max(_STANDARD_DEVIATIONS * line.damping_sd, _LEAST_DAMPING_DOUBT)
    return [chain] + [
        replace(chain, line=LineParameters(line.natural_frequency_hz * factor, damping))
        for factor in (1 / spread, spread)
        for damping in (max(0.01, line.damping - doubt), line.damping + doubt)
    ]


def _errors(systolic: Samples, truths: Samples) -> Samples:
    """The mean absolute error of a beat, if each of the plausible chains is the real one."""
    return np.asarray(np.abs(systolic - truths).mean(axis=1))


def _best_corrector(
    chain: Chain, settings: CorrectionSettings, pulse: MeasuredPulse, truths: Samples
) -> tuple[Corrector, Samples]:
    """The widest corrector, unless a narrower one does clearly better in this signal's noise."""
    widest = design_corrector(chain.line, chain.rate_hz, settings, chain.monitor_filter)
    shares = () if settings.cutoff_hz else _NARROWINGS
    correctors = [widest, *(corrector_at(chain, settings, share * widest.cutoff_hz) for share in shares)]
    trials = [(each, _errors(pulse.systolic(each), truths)) for each in correctors]
    least = min(errors[0] for _, errors in trials)
    return next(trial for trial in trials if trial[1][0] <= least + _WORTH_NARROWING_MMHG)
