"""A recording, played as if it were live."""

import anyio.to_thread

from monitord.config.beds import BedSettings
from monitord.config.devices import ReplaySource
from monitord.devices.interfaces import Deliver
from monitord.devices.pacing import play
from monitord.errors import DeviceError
from monitord.recordings.opening import open_recording
from monitord.samples import Samples


class Replay:
    simulated = False
    valve_barred = "a recording does not respond to a valve"

    def __init__(self, settings: ReplaySource, bed: BedSettings) -> None:
        recording = open_recording(settings.path, settings.rate_hz)
        self._signals = recording.select([line.source_channel for line in bed.lines], bed.respiration_channel)
        self.rate_hz = self._signals.rate_hz
        self.speed = settings.speed
        self._loop = settings.loop
        self._chunks = self._signals.blocks()
        self._to_skip = round(settings.start_s * self.rate_hz)

    async def stream(self, deliver: Deliver) -> None:
        while (chunk := await anyio.to_thread.run_sync(self._next_chunk)) is not None:
            self._rest, self._to_skip = chunk[self._to_skip :], max(0, self._to_skip - len(chunk))
            await play(self._take, self.rate_hz, self.speed, deliver)
        raise DeviceError("the recording has ended")

    def _next_chunk(self) -> Samples | None:
        chunk = next(self._chunks, None)
        if chunk is None and self._loop:
            self._chunks = self._signals.blocks()
            return next(self._chunks, None)
        return chunk

    def _take(self, count: int) -> Samples:
        block, self._rest = self._rest[:count], self._rest[count:]
        return block
