"""Wards of many beds, each with a flush on every line once a minute, and when their samples arrived."""

import os
import threading
import time
from contextlib import suppress

import numpy as np

from monitord.acquisition.recordings.writing import WfdbWriter
from monitord.config.simulation import Flush, SimulatedSource
from monitord.core.terms import LineKind
from monitord.simulation.bed import SimulatedBed
from tests.support.ports import Pty

FLUSH_EVERY_S = 60
_PATIENTS = 8
_LOOP_S = 5 * FLUSH_EVERY_S
_WRITE_EVERY_S = 0.004
_BED = """
[[beds]]
id = "bed-{number}"
patient = {{ id = "T{number}", family = "Demo", age_group = "adult" }}
source = {{ {source} }}
lines = [{lines}]
"""


def _signals(beds, rate_hz, kinds, flush_every_s=FLUSH_EVERY_S):
    """A few patients, each at several points of the loop, so that their flushes are spread evenly."""
    patients = []
    for seed in range(min(beds, _PATIENTS)):
        flushes = [
            Flush(line=line, at_s=at_s + 25 * place)
            for at_s in range(10, _LOOP_S, flush_every_s)
            for place, line in enumerate(kinds)
        ]
        line = {"natural_frequency_hz": 9 + seed, "damping": 0.15 + 0.02 * seed, "heart_rate": 70 + 6 * seed}
        settings = SimulatedSource(kind="simulated", rate_hz=rate_hz, seed=seed, script=flushes, **line)
        patients.append(SimulatedBed(settings, kinds).advance(_LOOP_S * rate_hz).measured)
    for bed in range(beds):
        yield np.roll(patients[bed % len(patients)], -bed * flush_every_s * rate_hz // beds, axis=0)


class ReplayedWard:
    """Each bed has a WFDB record of its own. A sample arrives when it falls due."""

    rate_hz = 360

    def __init__(self, folder, beds, flush_every_s=FLUSH_EVERY_S):
        self.title, self.toml = f"{beds} replayed arterial beds at {self.rate_hz} Hz", ""
        for number, signal in enumerate(
            _signals(beds, self.rate_hz, {"ART": LineKind.ARTERIAL}, flush_every_s)
        ):
            writer = WfdbWriter(folder / f"r{number}", ["ART"], self.rate_hz)
            writer.write(signal)
            writer.finish()
            source = f'kind = "replay", path = "r{number}.hea", loop = true'
            self.toml += _BED.format(number=number, source=source, lines='{ name = "ART" }')

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def arrivals(self, bed, probe, samples):
        return probe["origin"] + (samples + 1) / self.rate_hz


class SerialWard:
    """Lines of text into pseudo-terminals. A sample arrives when its write begins."""

    rate_hz = 500

    def __init__(self, folder, beds):
        self.title, self.toml = f"{beds} serial beds of two {self.rate_hz} Hz lines", ""
        kinds = {"ART": LineKind.ARTERIAL, "PAP": LineKind.PULMONARY}
        self._signals = [signal.round(2) for signal in _signals(beds, self.rate_hz, kinds)]
        self._tapes = [b"%7.2f,%7.2f\n" * len(each) % tuple(each.ravel()) for each in self._signals]
        self._cables = [Pty(folder / f"tty{number}") for number in range(beds)]
        lines = '{ name = "ART", channel = 0 }, { name = "PAP", kind = "pulmonary", channel = 1 }'
        for number, cable in enumerate(self._cables):
            source = f'kind = "serial-text", port = "{cable.port}", rate_hz = {self.rate_hz}'
            self.toml += _BED.format(number=number, source=source, lines=lines)
        self._written_at, self._written = [], [0]
        self._stopped = threading.Event()
        self._sender = threading.Thread(target=self._send)

    def __enter__(self):
        self._sender.start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self._sender.join()
        for cable in self._cables:
            cable.close()

    def _send(self):
        began, length = time.monotonic(), len(self._signals[0])
        width = len(self._tapes[0]) // length
        while not self._stopped.wait(_WRITE_EVERY_S):
            now, first = time.monotonic(), self._written[-1] % length
            count = min(int((now - began) * self.rate_hz) - self._written[-1], length - first)
            for cable, tape in zip(self._cables, self._tapes, strict=True):
                with suppress(BlockingIOError):
                    os.write(cable.descriptor(), tape[first * width : (first + count) * width])
            self._written_at.append(now)
            self._written.append(self._written[-1] + count)

    def arrivals(self, bed, probe, samples):
        """The daemon counts from its own start, so its last samples are looked up among those sent."""
        signal, mark = self._signals[bed][:, 0], probe["mark"]
        windows = np.lib.stride_tricks.sliding_window_view(np.append(signal, signal[: len(mark)]), len(mark))
        [places] = np.nonzero((abs(windows - mark) < 0.001).all(axis=1))
        if not len(places):
            return np.full(len(samples), -np.inf)
        sent = self._written[np.searchsorted(self._written_at, probe["times"][-1])]
        end = sent - (sent - places[0] - len(mark)) % len(signal)
        writes = np.searchsorted(self._written, samples + end - probe["fed"][-1], "right") - 1
        return np.asarray(self._written_at)[writes]
