"""Decides whether the model fit's answer can be believed (Habets 3.6).

At least one other estimator must agree with it, and those that disagree must not form a larger camp. The
answer is then compared with the line's recent tests, or, if there are none, with what its components
predict. A surprise is held in doubt until a second flush repeats it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from monitord.core.events.flushes import Estimate, FlushCapture
from monitord.core.terms import LineParameters
from monitord.dsp.catheter.model import describe

_FREQUENCY_RATIO = 1.1
"""Two answers agree within this factor. Judged: less refuses the rougher estimators, more checks little."""
_DAMPING_GAP = 0.06
"""And within this in damping, judged in the same way."""
_RELATIVE_DAMPING_GAP = 0.2
"""Or this share of the damping, if more. Judged: every estimator is rougher with less ringing."""
_REPEAT_DAMPING_GAP = 0.12
"""Between two flushes. Judged twice as wide, since they differ more than two readings of one."""
_RECALLED = 4
"""Earlier results that a new one is held against. Judged: fewer let them wander, more doubt slow change."""
_PARTS_FREQUENCY_RATIOS = (0.65, 1.6)
"""Measured over predicted. Judged: narrower doubts sound lines, wider misses air or a wrong list."""
_PARTS_DAMPING_GAP = 0.3
"""Over the prediction, which is low for any real line. Judged: less doubts sound lines, more misses clots."""
_PRECISE_FREQUENCY_SHARE = 0.05
"""The largest standard deviation of a precise answer: two of them span the 10% of agreement."""
_PRECISE_DAMPING_SD = 0.05
"""The same for the damping. Judged: more accepts guesses, less refuses tests on a lively pulse."""
_PRECISE_DAMPING_SHARE = 0.08
"""Or this share of the damping, if more. Judged: it matters only for lines that hardly ring."""
_WITNESS_SLACK = 2
"""How much less precise a witness may be. Judged: more lets chance agree, less leaves no witness."""


@dataclass(frozen=True, slots=True)
class Consensus:
    estimates: tuple[Estimate, ...]
    """As given, with a remark on each one that was dropped."""
    witnesses: tuple[str, ...]
    """The estimators that bear the model fit out. Empty if there are none, or if they are outvoted."""


def find_consensus(estimates: Sequence[Estimate], fit: LineParameters) -> Consensus:
    """The first estimate is the model fit; every other is of a different kind from it."""
    judged, witnesses, dissenters = [estimates[0]], [], []
    for estimate in estimates[1:]:
        line, remark = estimate.parameters, estimate.remark
        if line and not is_precise(line, _WITNESS_SLACK):
            remark = "dropped: too uncertain"
        elif line and _agree(line, fit, max(_DAMPING_GAP, _RELATIVE_DAMPING_GAP * fit.damping)):
            witnesses.append(estimate.method)
        elif line:
            remark = "dropped: an outlier"
            dissenters.append(line)
        judged.append(replace(estimate, remark=remark))
    # Outliers scatter. Those that agree with each other are a rival answer.
    rivals = max(
        (sum(_agree(one, other, _DAMPING_GAP) for other in dissenters) for one in dissenters), default=0
    )
    return Consensus(tuple(judged), tuple(witnesses) if rivals <= len(witnesses) + 1 else ())


def is_precise(line: LineParameters, slack: float = 1) -> bool:
    return (
        line.frequency_sd_hz < _PRECISE_FREQUENCY_SHARE * slack * line.natural_frequency_hz
        and line.damping_sd < slack * max(_PRECISE_DAMPING_SD, _PRECISE_DAMPING_SHARE * line.damping)
    )


def why_doubtful(line: LineParameters, capture: FlushCapture) -> str:
    """Empty if the result is what was to be expected, or if it repeats one that was in doubt."""
    if confirms(line, capture):
        return ""
    if capture.history:
        last = capture.history[-1]
        # Those before it count too, or the results could wander off in small steps.
        recent = takewhile(
            lambda each: _agree(each, last, _REPEAT_DAMPING_GAP), capture.history[: -_RECALLED - 1 : -1]
        )
        unlike = next((each for each in recent if not _agree(line, each, _REPEAT_DAMPING_GAP)), None)
        return f"an earlier test gave {describe(unlike)}" if unlike else ""
    return departure_from_parts(line, capture.expected)


def confirms(line: LineParameters, capture: FlushCapture) -> bool:
    return capture.unconfirmed is not None and _agree(line, capture.unconfirmed, _REPEAT_DAMPING_GAP)


def departure_from_parts(line: LineParameters, expected: LineParameters | None) -> str:
    """Dimensions predict a real line only roughly, so the margins are wide."""
    if expected is None:
        return ""
    lowest, highest = _PARTS_FREQUENCY_RATIOS
    ratio = line.natural_frequency_hz / expected.natural_frequency_hz
    if ratio < lowest or line.damping > expected.damping + _PARTS_DAMPING_GAP:
        return f"its components should give {describe(expected)}: look for air or a clot"
    return f"its components should give {describe(expected)}: check their list" if ratio > highest else ""


def _agree(one: LineParameters, other: LineParameters, damping_gap: float) -> bool:
    apart = abs(math.log(one.natural_frequency_hz / other.natural_frequency_hz))
    return apart <= math.log(_FREQUENCY_RATIO) and abs(one.damping - other.damping) <= damping_gap
