"""`bench error-map`: how wrong an uncorrected line reads, over natural frequency and damping.

It redraws the maps and table 1 of Devasahayam et al. from their slow and fast pulse, and marks given or
tested lines on the maps.
"""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from monitord.bench.result import BenchResult, Cell, Table
from monitord.config import Settings
from monitord.core.terms import LineParameters
from monitord.dsp.correction.distortion import (
    ACCEPTABLE_MMHG,
    distortion,
    second_order_gains,
    slow_and_fast_pulses,
)
from monitord.reports.plots.error_map import error_map_figure
from monitord.storage.queries import Selection, flush_tests
from monitord.storage.schema import command_connection

_LINE_DAMPING = 0.25
"""Of both lines in the paper's table 1."""
_FILTER_DAMPING = 1.5
"""Of its compensating filters."""
_FILTERS_HZ = (None, 18, 30)
"""Its three cases: no filter, and filters of these natural frequencies."""
_PUBLISHED = (
    (60, 12, ((1.6, 0.73), (0.1, 0.3), (0.9, 0.4))),
    (60, 20, ((0.2, 0.28), (-0.7, 0.4), (-0.2, 0.1))),
    (120, 12, ((18.4, 3.8), (0.1, 1.6), (9.0, 2.3))),
    (120, 20, ((3.1, 1.4), (-4.1, 1.9), (-0.5, 0.8))),
)
"""That table: heart rate, the line's frequency, and the systolic and mean error in mmHg for each case."""
_AT_ONCE = 2000
"""Lines in one computation. Each takes a whole cycle of samples, so a ward's history must go in parts."""


class Dot(NamedTuple):
    parameters: LineParameters
    source: str = "given"
    bed: str = ""
    line: str = ""
    time: str = ""


def stored_dots(settings: Settings, selection: Selection, zone: tzinfo) -> list[Dot]:
    """The accepted flush tests of a ward. They name no patient."""
    with command_connection(settings) as connection:
        return [
            Dot(
                test.parameters,
                "simulated" if row.simulated else "flush",
                row.bed,
                row.line,
                row.at.astimezone(zone).isoformat(timespec="seconds"),
            )
            for row, test in flush_tests(connection, selection)
            if test.accepted and test.parameters
        ]


def map_errors(dots: Sequence[Dot]) -> BenchResult:
    figure = error_map_figure([dot.parameters for dot in dots], mean_error=True)
    if not dots:
        return BenchResult("error-map", [published_table()], figure, ["There are no tested lines to mark."])
    table = _dot_table(dots)
    failing = sum(row[-1] == "false" for row in table.rows)
    note = f"{failing} of {len(dots)} are off by over {ACCEPTABLE_MMHG:g} mmHg on a reference pulse."
    return BenchResult("error-map", [published_table(), table], figure, [note])


def published_table() -> Table:
    pulses = {round(60 / pulse.period_s): pulse for pulse in slow_and_fast_pulses().values()}
    rows: list[tuple[Cell, ...]] = []
    for heart_rate, line_hz, published in _PUBLISHED:
        pulse = pulses[heart_rate]
        line = second_order_gains(pulse, line_hz, _LINE_DAMPING)
        for filter_hz, (systolic, mean) in zip(_FILTERS_HZ, published, strict=True):
            ours = distortion(
                pulse, line * second_order_gains(pulse, filter_hz, _FILTER_DAMPING) if filter_hz else line
            )
            rows.append(
                (heart_rate, line_hz, filter_hz, float(ours.systolic), systolic, float(ours.mean), mean)
            )
    columns = {"heart_rate": "g", "line_hz": "g", "filter_hz": "g", "systolic_error": "z.1f"}
    columns |= {"published_systolic": ".1f", "mean_error": ".2f", "published_mean": "g"}
    title = "Errors in mmHg beside Devasahayam's table 1 (lines of damping 0.25, filters of 1.5)"
    return Table("error-map", title, columns, rows)


def _dot_table(dots: Sequence[Dot]) -> Table:
    rows: list[tuple[Cell, ...]] = []
    for first in range(0, len(dots), _AT_ONCE):
        batch = dots[first : first + _AT_ONCE]
        lines = np.array([(dot.parameters.natural_frequency_hz, dot.parameters.damping) for dot in batch])
        slow, fast = (
            distortion(each, second_order_gains(each, *lines.T)) for each in slow_and_fast_pulses().values()
        )
        for dot, line, *errors in zip(batch, lines, slow.systolic, fast.systolic, fast.mean, strict=True):
            acceptable = "true" if np.abs(errors).max() <= ACCEPTABLE_MMHG else "false"
            rows.append((*dot[1:], *line, *errors, acceptable))
    columns = {
        "source": "",
        "bed": "",
        "line": "",
        "time": "",
        "natural_frequency_hz": ".1f",
        "damping": ".2f",
    }
    columns |= {"slow_systolic_error": "z.1f", "fast_systolic_error": "z.1f", "fast_mean_error": ".2f"}
    return Table("error-map-lines", "Tested lines", columns | {"acceptable": ""}, rows)
