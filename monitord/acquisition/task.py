"""The task that reads a bed's source and passes its samples on as blocks, whatever the source does.

One loop keeps the source connected, and retries ever more slowly when it fails. Another watches for
silence, and fills the missing time with NaN at the clock's pace, so that alarms and trends go on.
"""

import logging
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import NamedTuple

import anyio
import numpy as np

from monitord.acquisition.clock import SampleClock
from monitord.acquisition.devices.interfaces import Deliver, Instrument, Source, StampedInstrument
from monitord.acquisition.devices.pacing import Offer, PromptDeliver
from monitord.acquisition.jitter_buffer import NOTABLE_RATE_ERROR, Flow, JitterBuffer
from monitord.acquisition.stamped_buffer import StampedBuffer
from monitord.core.errors import DeviceError
from monitord.core.samples import Samples

log = logging.getLogger(__name__)

_TICK_S = 0.25
"""How often silence is looked for and a gap extended: well within the engine's step of a second."""
_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 4.0
"""Doubling between these mends a hiccup at once, and finds a replugged cable soon without spinning."""
_STEADY_S = 30.0
"""A connection this old is sound: retries start short again, and the clock has had time to learn its pace."""
_LONGEST_GAP_BLOCK_S = 30.0
"""Bounds the array for one tick after a stall. Over any wait for the first samples, which is no lateness."""
_LONGEST_BLOCK_S = 1.0
"""Under the 2 s at which monitoring counts as late, so that a backlog shows as one."""
_FIRST_SAMPLES_S, _FIRST_SAMPLES_RECORDS = 3, 4
"""Added together: time to set the device up and pass the trial. Less would begin each run with a gap."""
_SILENCE_S = 1.5
"""Beyond a record's length. A shorter stall may yet be made up; a longer wait delays "No signal"."""
_RECONNECT_S, _RECONNECT_RECORDS = 5, 5
"""Longer than the wait for the first samples, or a slow device would be cut off while it starts."""
_FIRST_STAMPED_S = 12
"""Beyond a record: time for two blocks of a length not yet known, or for an association and its scales."""


class Block(NamedTuple):
    samples: Samples
    """Empty, to show that the source is only gathering its next record."""
    arrived: float
    """On `time.monotonic`."""
    fault: str = ""
    """Why the block is a gap."""
    disarm: str = ""
    """Why the bed's valves must be disarmed, such as a channel whose label changed."""


Put = Callable[[Block], Awaitable[None]]


@dataclass(frozen=True, slots=True)
class _Patience:
    """How long to go without samples."""

    at_start_s: float
    before_gap_s: float
    before_reconnecting_s: float

    @classmethod
    def with_source(cls, source: Source) -> "_Patience":
        if not isinstance(source, Instrument):
            return cls(math.inf, math.inf, math.inf)
        if isinstance(source, StampedInstrument):
            return cls(_FIRST_STAMPED_S + source.record_s, _SILENCE_S + source.record_s, math.inf)
        return cls(
            _FIRST_SAMPLES_S + _FIRST_SAMPLES_RECORDS * source.record_s,
            _SILENCE_S + source.record_s,
            _RECONNECT_S + _RECONNECT_RECORDS * source.record_s,
        )


async def acquire(
    bed: str, source: Source, columns: int, clock: SampleClock, out: Put, offer: Offer | None = None
) -> None:
    """Ends only by raising `RateChanged`, in a group."""
    acquisition = _Acquisition(bed, source, columns, clock, out, offer)
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(acquisition.keep_time)
        await acquisition.keep_connected()


class _Acquisition:
    def __init__(
        self, bed: str, source: Source, columns: int, clock: SampleClock, out: Put, offer: Offer | None
    ) -> None:
        self._bed = bed
        self._source = source
        self._columns = columns
        self._clock = clock
        self._out, self._offer_out = out, offer
        self._stamped = source if isinstance(source, StampedInstrument) else None
        self._buffer: JitterBuffer | StampedBuffer | None = None
        if isinstance(source, Instrument):
            self._buffer = StampedBuffer(clock) if self._stamped else JitterBuffer(clock, source.record_s)
        self._patience = _Patience.with_source(source)
        # Held from counting samples until they are sent, so waiting for a slow engine is never silence.
        self._sending = anyio.Lock(fast_acquire=True)
        self._connection = anyio.CancelScope()
        self._fault = self._disarm = self._why_blank = ""
        self._silent_s = self._unserved_s = 0.0
        self._rate_noted = False
        self._has_failed = anyio.Event()

    async def keep_connected(self) -> None:
        retry_s = _FIRST_RETRY_S
        deliver: Deliver = self._deliver if self._buffer else PromptDeliver(self._deliver, self._offer)
        # Nothing is awaited from here until a paced source takes its own origin, so the two agree.
        self._clock.start()
        while True:
            began, self._silent_s = time.monotonic(), 0.0
            try:
                with anyio.CancelScope() as self._connection:
                    await self._source.stream(deliver)
                self._fail(self._silence() if self._connection.cancelled_caught else "the source has ended")
            except DeviceError as error:
                self._fail(str(error))
            if time.monotonic() - began > _STEADY_S:
                retry_s = _FIRST_RETRY_S
            await anyio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)

    async def keep_time(self) -> None:
        """Notice silence, and mark gaps at the clock's pace, whatever the source is waiting for."""
        if not self._buffer:
            # A replay or a simulation is never silent, so there is nothing to do until it fails.
            await self._has_failed.wait()
        while True:
            await anyio.sleep(_TICK_S)
            async with self._sending:
                # Counted in ticks: when the daemon itself was held up, the samples are waiting unread.
                self._silent_s += _TICK_S
                self._unserved_s += _TICK_S
                self._watch_silence()
                if self._fault:
                    await self._mark_gap()
                elif self._stamped and self._unserved_s > _SILENCE_S:
                    # Or a bed that waits for a long record would be taken for stale, and then for stuck.
                    await self._send(np.empty((0, self._columns)), time.monotonic(), "")

    def _watch_silence(self) -> None:
        patience = self._patience
        allowed_s = patience.before_gap_s if self._clock.count else patience.at_start_s
        if self._buffer and self._stamped and (self._fault or self._unserved_s > allowed_s):
            self._buffer.flow = Flow.GAP
            is_arriving = self._silent_s <= patience.before_gap_s
            on_trial = (self._why_blank or self._buffer.complaint) if is_arriving else ""
            self._note(on_trial or self._stamped.why_silent or self._fault or self._silence())
        elif self._buffer and not self._fault and self._unserved_s > allowed_s:
            # Samples that came in the later half of the wait are being held back: that is no silence.
            if self._silent_s > allowed_s / 2:
                self._fail(self._silence())
            else:
                self._buffer.flow = Flow.GAP
                self._note(self._buffer.complaint or "samples were lost")
        if self._silent_s > patience.before_reconnecting_s:
            self._connection.cancel()

    async def _mark_gap(self) -> None:
        if count := min(self._clock.overdue(), round(_LONGEST_GAP_BLOCK_S * self._clock.rate_hz)):
            self._clock.advance(count)
            await self._send(np.full((count, self._columns), np.nan), time.monotonic(), self._fault)

    def _offer(self, samples: Samples, now: float) -> bool:
        """From a replay or a simulation. After a failure it must take turns with the marking of the gap."""
        if self._fault or not self._offer_out or not self._offer_out(samples, now):
            return False
        self._clock.count_played(len(samples))
        return True

    async def _deliver(self, samples: Samples, fault: str = "", disarm: str = "", first: int = 0) -> None:
        self._disarm = disarm or self._disarm
        if not len(samples):
            return
        async with self._sending:
            arrived, self._silent_s = time.monotonic(), 0.0
            piece_s = _LONGEST_BLOCK_S
            if isinstance(self._buffer, StampedBuffer):
                self._patience = _Patience.with_source(self._source)
                # A record that is on time goes whole, or its beginning would count as a backlog.
                piece_s = 2 * self._patience.before_gap_s
                # What is wrong with the samples themselves may be why they fail their trial.
                self._why_blank = fault if fault and np.isnan(samples[:, 0]).all() else ""
                samples = self._buffer.admit(samples, first)
            elif self._buffer:
                samples = self._buffer.admit(samples)
            else:
                self._clock.advance(len(samples))
            if self._buffer and self._buffer.flow is not Flow.OPEN:
                return
            if isinstance(self._buffer, JitterBuffer):
                self._note_rate_once()
            if self._fault:
                log.info("%s: samples are arriving again", self._bed, extra={"bed": self._bed})
            self._fault, self._unserved_s = "", 0.0
            # In pieces, so that the engine sees how far behind a backlog has left it.
            piece = round(piece_s * self._clock.rate_hz)
            for start in range(0, len(samples), piece):
                await self._send(samples[start : start + piece], arrived, fault)

    async def _send(self, samples: Samples, arrived: float, fault: str) -> None:
        disarm, self._disarm = self._disarm, ""
        await self._out(Block(samples, arrived, fault, disarm))

    def _fail(self, fault: str) -> None:
        self._has_failed.set()
        if self._buffer:
            self._buffer.interrupt()
        self._note(fault)

    def _note(self, fault: str) -> None:
        if fault != self._fault:
            log.warning("%s: %s", self._bed, fault, extra={"bed": self._bed})
        self._fault = fault

    def _note_rate_once(self) -> None:
        clock = self._clock
        learnt = clock.count > _STEADY_S * clock.rate_hz
        if learnt and not self._rate_noted and abs(clock.pace - 1) > NOTABLE_RATE_ERROR:
            self._rate_noted = True
            log.warning(
                "%s: the source sends %.0f samples a second, not %g; pulse rates are off in proportion",
                self._bed,
                clock.rate_hz / clock.pace,
                clock.rate_hz,
                extra={"bed": self._bed},
            )

    def _silence(self) -> str:
        port = self._source.port if isinstance(self._source, Instrument) else "the source"
        return f"{port}: no samples are arriving"
