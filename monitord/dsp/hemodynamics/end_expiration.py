"""Which arterial beats of a breath are end-expiratory (the Kalman thesis, 6.2).

The thesis reads the ventilator's valve. Without that signal, the pause before inspiration is where
the pressure is low and moves least.
"""

from collections.abc import Sequence

_MOST_BEATS = 2
_AS_STILL_MMHG = 0.5


def end_expiratory_beats(means: Sequence[float]) -> list[int]:
    """Indices among consecutive beats' mean pressures. The first and the last are only neighbours."""
    lowest = min(means)

    def disturbance(index: int) -> float:
        before, here, after = means[index - 1 : index + 2]
        return abs(here - before) + abs(after - here) + 0.3 * (here - lowest)

    ranked = sorted((disturbance(index), index) for index in range(1, len(means) - 1))
    return [index for value, index in ranked[:_MOST_BEATS] if value < ranked[0][0] + _AS_STILL_MMHG]
