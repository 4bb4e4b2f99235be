"""A real engine and recorder without the daemon's tasks, so that a test decides when each sample comes."""

from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import numpy as np

from monitord.acquisition.clock import SampleClock
from monitord.acquisition.task import Block
from monitord.config import Settings
from monitord.core.events.flushes import FlushCapture
from monitord.daemon.bed import BedRunner
from monitord.daemon.waveform import WaveRecorder
from monitord.dsp.flush_test.examination import examine
from monitord.storage.task import Storage
from monitord.storage.waveform.chunks import Chunk, Heading
from monitord.storage.writer import Entry
from tests.support.facts import NOON


def pulse(seconds, rate_hz=125):
    """In steps of 0.1 mmHg, with noise, so that no two stretches are alike."""
    times = np.arange(round(seconds * rate_hz)) / rate_hz
    wave = 90 + 20 * np.sin(8 * times) + 8 * np.sin(16 * times - 1)
    return np.round(wave + np.random.default_rng(0).normal(0, 0.2, len(times)), 1)


def chunk(at, samples, first=0, rate_hz=125, **fields):
    """Of one line."""
    until = at + timedelta(seconds=len(samples) / rate_hz)
    heading = Heading(
        "icu-1", "T0001", False, "a", rate_hz, {"ART": "arterial"}, first, len(samples), at, until
    )
    return Chunk(replace(heading, **fields), (np.asarray(samples, float),))


class RecordedBed:
    def __init__(self, state_dir, url=None, rate_hz=125, lines=({"name": "ART"},), start=NOON, **database):
        state_dir.mkdir(exist_ok=True)
        bed = {"id": "icu-1", "source": {"kind": "replay", "path": "unused.csv"}, "lines": list(lines)}
        self.settings = Settings.model_validate(
            {"state_dir": state_dir, "database": {"url": url, **database}, "beds": [bed]}
        )
        self.storage, self.records = Storage(self.settings, lambda *_: None), []
        source = SimpleNamespace(rate_hz=rate_hz, speed=2, valve_barred="", simulated=False)
        devices = SimpleNamespace(source=source, valves={})
        self.bed = BedRunner(self.settings.beds[0], devices, state_dir, None, None, self._record, lambda: "")
        self.start_clock(start)
        self.recorder = WaveRecorder(self.settings, {"icu-1": self.bed}, self.storage)

    def start_clock(self, start):
        self.bed.clock = SampleClock(self.bed.engine.rate_hz, 2, wall=start.timestamp)

    def feed(self, samples, block=100):
        for first in range(0, len(samples), block):
            rows = samples[first : first + block]
            self.take(rows.reshape(len(rows), -1))

    def take(self, rows):
        events = []
        self.bed._tasks = SimpleNamespace(follow_up=events.append)
        self.bed._feed.correct(Block(rows, 0.0))
        self.bed._feed.decide()
        self.bed._tasks = None
        for event in events:
            if isinstance(event, FlushCapture):
                self.bed.engine.conclude(examine(event, self.settings.beds[0].lines[0].correction))

    async def store(self, rows=True):
        """What the daemon's tasks would have done by now."""
        self.recorder._store._write_waiting()
        while rows and self.storage._backlog.size:
            await self.storage._store_oldest()

    async def __aenter__(self):
        await self.storage.open()
        return self

    async def __aexit__(self, *_):
        await self.recorder.close()
        await self.storage.flush()

    def _record(self, record):
        self.records.append(record)
        self.storage.put(Entry(record))
        self.recorder.note(record)
