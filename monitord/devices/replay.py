"""A recording, played as if it were live."""

from collections.abc import Iterator

import anyio
import anyio.to_thread
import numpy as np

from monitord.config.beds import BedSettings
from monitord.config.devices import ReplaySource
from monitord.devices.interfaces import Deliver
from monitord.devices.pacing import Pace
from monitord.errors import DeviceError, InputError
from monitord.recordings.recording import Recording
from monitord.samples import Samples
from monitord.terms import MAX_RATE_HZ, MIN_RATE_HZ


class Replay:
    """One chunk plays while the next is read in a thread. `readers` limits those of the whole ward."""

    simulated = False
    valve_barred = "a recording does not respond to a valve"

    def __init__(
        self, settings: ReplaySource, bed: BedSettings, recording: Recording, readers: anyio.CapacityLimiter
    ) -> None:
        """Raises `InputError` if there is nothing to play."""
        self._signals = recording.select([line.source_channel for line in bed.lines], bed.respiration_channel)
        self.rate_hz = self._signals.rate_hz
        self.speed = settings.speed
        if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            limits = f"{MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
            raise InputError(f"{settings.path}: the rate is {self.rate_hz:g} Hz, but must be {limits}")
        self._readers = readers
        self._chunks = self._read(round(settings.start_s * self.rate_hz), settings.loop)
        self._ending = "the recording has ended"
        self._next = next(self._chunks, None)
        if self._next is None:
            raise InputError(f"{settings.path}: there are no samples from {settings.start_s:g} s on")
        self._rest = self._next[:0]

    async def stream(self, deliver: Deliver) -> None:
        pace = Pace(self.rate_hz, self.speed)
        while self._next is not None:
            self._rest = self._next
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

    def _read(self, skip: int, loop: bool) -> Iterator[Samples]:
        seam = 0
        while True:
            to_skip, played = skip, False
            for chunk in self._signals.blocks():
                if len(chunk) > to_skip:
                    yield np.concatenate((np.full((seam, chunk.shape[1]), np.nan), chunk[to_skip:]))
                    seam, played = 0, True
                to_skip = max(0, to_skip - len(chunk))
            if not (loop and played):
                return
            # The end does not lead into the beginning, and no beat may span the two.
            seam = 1

    def _take(self, count: int) -> Samples:
        block, self._rest = self._rest[:count], self._rest[count:]
        return block
