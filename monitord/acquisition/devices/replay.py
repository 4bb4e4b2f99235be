"""A source that plays a recording as if it were live, reading it chunk by chunk."""

from collections.abc import Iterator
from random import Random

import anyio
import anyio.to_thread
import numpy as np

from monitord.acquisition.devices.interfaces import Deliver
from monitord.acquisition.devices.pacing import Pace
from monitord.acquisition.recordings.recording import Recording, Signals
from monitord.config.beds import BedSettings
from monitord.config.devices import ReplaySource
from monitord.core.errors import DeviceError, InputError
from monitord.core.samples import Samples

_READ_AHEAD_S = (15, 35)
"""Time for every bed of a ward to have its turn at the reader. Each has its own, so that they come apart."""


class Replay:
    """The next chunk is read in a thread while the end of this one plays."""

    simulated = False
    valve_barred = "a recording does not respond to a valve"

    def __init__(
        self, settings: ReplaySource, bed: BedSettings, recording: Recording, readers: anyio.CapacityLimiter
    ) -> None:
        """`readers` limits the threads of the whole ward. Raises `InputError` if there is nothing to play."""
        signals = recording.select([line.source_channel for line in bed.lines], bed.respiration_channel)
        self.rate_hz = signals.rate_hz
        self.speed = settings.speed
        self._readers = readers
        self._lead = round(Random(bed.id).uniform(*_READ_AHEAD_S) * self.rate_hz)
        self._chunks = _chunks_of(signals, round(settings.start_s * self.rate_hz), settings.loop)
        self._ending = "the recording has ended"
        self._next = next(self._chunks, None)
        if self._next is None:
            raise InputError(f"{settings.path}: there are no samples from {settings.start_s:g} s on")
        self._playing, self._taken = self._next[:0], 0

    async def stream(self, deliver: Deliver) -> None:
        pace = Pace(self.rate_hz, self.speed)
        while self._next is not None:
            chunk, lead = self._next, self._lead
            self._playing, self._taken = chunk[:-lead], 0
            await pace.play(self._take, deliver)
            self._playing, self._taken = chunk[-lead:].copy(), 0
            del chunk
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(self._fetch)
                await pace.play(self._take, deliver)
        raise DeviceError(self._ending)

    async def _fetch(self) -> None:
        await anyio.to_thread.run_sync(self._read_next, limiter=self._readers)

    def _read_next(self) -> None:
        try:
            self._next = next(self._chunks, None)
        except (InputError, OSError) as error:
            self._next, self._ending = None, str(error)

    def _take(self, count: int) -> Samples:
        start, self._taken = self._taken, self._taken + count
        return self._playing[start : self._taken]


def _chunks_of(signals: Signals, skip: int, loop: bool) -> Iterator[Samples]:
    seam = False
    while True:
        to_skip, played = skip, False
        for chunk in signals.blocks():
            if len(chunk) > to_skip:
                yield np.insert(chunk[to_skip:], 0, np.nan, axis=0) if seam else chunk[to_skip:]
                seam, played = False, True
            to_skip = max(0, to_skip - len(chunk))
        if not (loop and played):
            return
        # The end does not lead into the beginning, and no beat may span the two.
        seam = True
