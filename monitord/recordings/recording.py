"""What every reader offers, and the choice of channels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from monitord.errors import InputError
from monitord.samples import Samples
from monitord.terms import Channel


@dataclass(frozen=True)
class Signals:
    """Chosen channels at one rate. Each block has a row per sample, pressures in mmHg, NaN in gaps."""

    rate_hz: float
    names: tuple[str, ...]
    length: int | None
    blocks: Callable[[], Iterator[Samples]]


class Recording(Protocol):
    path: Path
    names: tuple[str, ...]

    def select(self, pressures: Sequence[Channel], respiration: Channel | None = None) -> Signals:
        """The pressures in order, then any respiration. Raises `InputError` for one that is unusable."""


def find_channel(recording: Recording, channel: Channel) -> int:
    names = [name.strip().casefold() for name in recording.names]
    if isinstance(channel, int) and channel < len(names):
        return channel
    if isinstance(channel, str) and channel.strip().casefold() in names:
        return names.index(channel.strip().casefold())
    raise InputError(
        f"{recording.path}: there is no channel {channel!r}; it has {', '.join(recording.names)}"
    )
