"""The samples of a recording's chosen channels, as a stream that can be read again and again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from monitord.core.samples import Samples


@dataclass(frozen=True)
class Signals:
    """Chosen channels at one rate. Each block has a row per sample, pressures in mmHg, NaN in gaps."""

    rate_hz: float
    names: tuple[str, ...]
    length: int
    """In samples. For a text file it is an estimate."""
    blocks: Callable[[], Iterator[Samples]]
