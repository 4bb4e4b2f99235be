"""How many beds fit how large a window."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_NARROWEST_TILE = 39
_NARROWEST_ROW = 80
_TILE_SHAPE = 4.0
"""Columns to a row in the tile that reads best."""


class Arrangement(NamedTuple):
    columns: int
    rows: int
    tiled: bool
    """Otherwise each line is one row of a list, which may need several pages."""


def arrange(lines_per_bed: Sequence[int], width: int, height: int) -> Arrangement:
    beds, lowest_tile = len(lines_per_bed), 3 + 2 * max(lines_per_bed, default=1)
    grids = [
        (columns, max(1, math.ceil(beds / columns))) for columns in range(1, width // _NARROWEST_TILE + 1)
    ]
    fitting = [(columns, rows) for columns, rows in grids if height // rows >= lowest_tile]
    if fitting:
        best = max(fitting, key=lambda grid: min(width / grid[0] / _TILE_SHAPE, height / grid[1]))
        return Arrangement(*best, tiled=True)
    lines, height = max(1, sum(lines_per_bed)), max(1, height)
    columns = max(1, min(width // _NARROWEST_ROW, math.ceil(lines / height)))
    return Arrangement(columns, min(height, math.ceil(lines / columns)), tiled=False)
