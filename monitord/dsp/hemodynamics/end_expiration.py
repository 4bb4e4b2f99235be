"""Picks the arterial beats of a breath that lie at the end of expiration (the Kalman thesis, 6.2).

The thesis reads the ventilator's valve. Without that signal, the pause before inspiration is taken to be
where the mean pressure is low and moves least from beat to beat.
"""

from collections.abc import Sequence

_MOST_BEATS = 2
"""Judged: about what the pause holds. More reach into the breath, and one converges more slowly."""
_AS_STILL_MMHG = 0.5
"""How much more disturbed the second may be. Judged: more admits a tilted diastole, less seldom any."""
_HEIGHT_WEIGHT = 0.3
"""Of height against movement. Judged: less picks the still top of a breath, more its undershoot."""


def end_expiratory_beats(means: Sequence[float]) -> list[int]:
    """Indices among consecutive beats' mean pressures. The first and the last are only neighbours."""
    lowest = min(means)

    def disturbance(index: int) -> float:
        before, here, after = means[index - 1 : index + 2]
        return abs(here - before) + abs(after - here) + _HEIGHT_WEIGHT * (here - lowest)

    ranked = sorted((disturbance(index), index) for index in range(1, len(means) - 1))
    return [index for value, index in ranked[:_MOST_BEATS] if value < ranked[0][0] + _AS_STILL_MMHG]
