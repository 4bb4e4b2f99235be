"""Makes a file's pressures fit for the engine, whatever its format, and notes each thing that it does.

Codes become missing samples, repeated samples are taken once, and a rate above the engine's is decimated.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from monitord.acquisition.recordings.codes import without_codes
from monitord.acquisition.recordings.decimation import decimated, decimation_factor
from monitord.acquisition.recordings.repeats import find_steps, one_of_each
from monitord.acquisition.recordings.signals import Signals
from monitord.acquisition.recordings.survey import Survey
from monitord.core.terms import MIN_RATE_HZ


def conditioned(signals: Signals, surveys: Sequence[Survey], notes: dict[str, str]) -> Signals:
    """There is a survey for each pressure. The blocks of `signals` are changed in place."""
    for topic in ("repeats", "decimation"):
        notes.pop(topic, None)
    return _decimated(_without_repeats(_without_codes(signals, surveys, notes), surveys, notes), notes)


def _without_codes(signals: Signals, surveys: Sequence[Survey], notes: dict[str, str]) -> Signals:
    def on_code(column: int, code: float) -> None:
        name = signals.names[column]
        notes.setdefault(
            f"codes {name}", f"{name!r} has values such as {code:g}, which count as missing samples"
        )

    in_mmhg = [not each.is_in_other_units for each in surveys]
    return replace(signals, blocks=lambda: without_codes(signals.blocks(), signals.rate_hz, in_mmhg, on_code))


def _without_repeats(signals: Signals, surveys: Sequence[Survey], notes: dict[str, str]) -> Signals:
    found = [find_steps(each.changes, signals.rate_hz) for each in surveys]
    name, steps = next(
        ((name, each) for name, each in zip(signals.names, found, strict=False) if each), ("", None)
    )
    if steps is None:
        return signals
    stands = f"each sample of {name!r} stands {steps.rows:.3g} times"
    if steps.rate_hz < MIN_RATE_HZ:
        notes["repeats"] = f"{stands}: its own rate of {steps.rate_hz:g} Hz is too low to judge a line by"
        return signals
    if not all(each and each.rows == steps.rows for each in found):
        notes["repeats"] = (
            f"{stands}, which hides a flush's ringing; analyse it on its own to have that undone"
        )
        return signals
    notes["repeats"] = f"{stands}, so it is read at {steps.rate_hz:g} Hz and not {signals.rate_hz:g} Hz"

    def on_loss(time_s: float) -> None:
        notes.setdefault(
            "lost to repeats",
            f"after {time_s:.0f} s {name!r} repeats in another way, and values are lost; split the file",
        )

    length = math.ceil(signals.length / steps.rows)
    return Signals(
        steps.rate_hz, signals.names, length, lambda: one_of_each(signals.blocks(), steps, on_loss)
    )


def _decimated(signals: Signals, notes: dict[str, str]) -> Signals:
    factor = decimation_factor(signals.rate_hz)
    if factor == 1:
        return signals
    rate_hz = signals.rate_hz / factor
    notes["decimation"] = f"the rate of {signals.rate_hz:g} Hz is decimated to {rate_hz:g} Hz"
    length = math.ceil(signals.length / factor)
    return Signals(rate_hz, signals.names, length, lambda: decimated(signals.blocks(), factor))
