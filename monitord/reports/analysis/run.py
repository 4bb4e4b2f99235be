"""Driving the bed engine from a recording."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from monitord.acquisition.recordings.opening import open_recording
from monitord.acquisition.recordings.recording import Recording, Signals
from monitord.acquisition.recordings.writing import WRITERS, WaveWriter
from monitord.config.beds import LineSettings
from monitord.core.events import Event
from monitord.core.events.alarms import AlarmChange, AlarmKind, AlarmPhase
from monitord.core.events.flushes import FlushTest
from monitord.core.events.vitals import Beat, Trend
from monitord.core.samples import MAX_BLOCK_S, Samples
from monitord.core.terms import EPOCH_S, LineKind
from monitord.dsp.flush_test.examination import examine
from monitord.engine.bed import BedEngine
from monitord.reports.analysis.request import AnalysisRequest, choose_lines
from monitord.reports.analysis.staging import staged
from monitord.reports.analysis.summary import Analysis, write_summary
from monitord.reports.analysis.tables import Tables
from monitord.reports.analysis.tally import AlarmSpans, BreathsExcerpt, Excerpt, LineTally

Progress = Callable[[float], None]
"""Told the share that is done."""
REPORT = "report.html"
READ_ROWS = 2**18
"""Many, since wfdb parses the header again for every block."""
_LOWEST_LIKELY_MEAN = 20.0
"""In mmHg. A normal arterial mean in kPa or volts lies below it. It only warns of the unit."""
_HIGHEST_LIKELY_PULMONARY_MEAN = 60.0
"""In mmHg. A higher mean is more likely systemic. It only warns, as pulmonary hypertension can reach it."""


def analyze(
    path: Path, out: Path, request: AnalysisRequest, progress: Progress | None = None
) -> dict[str, Any]:
    """Returns what `summary.json` holds."""
    recording = open_recording(path, request.hints, block_rows=READ_ROWS)
    lines, signals = choose_lines(recording, request)
    with staged(out, recording.path) as folder:
        writers = [
            WRITERS[kind](folder / "waveform", wave_names(lines), signals.rate_hz)
            for kind in request.waveform_formats
        ]
        outcome = run_engine(recording, lines, signals, folder, writers, progress)
        return write_answer(outcome, folder, report=request.report)


def wave_names(lines: Sequence[LineSettings]) -> list[str]:
    return [f"{line.name}_{part}" for line in lines for part in ("measured", "corrected")]


def run_engine(
    recording: Recording,
    lines: Sequence[LineSettings],
    signals: Signals,
    folder: Path,
    writers: Sequence[WaveWriter],
    progress: Progress | None = None,
) -> Analysis:
    """The tables go into `folder`, and the channels of `wave_names` to the writers."""
    with ExitStack() as files:
        run = _Run(lines, signals, Tables(folder, files), writers)
        for block in _engine_blocks(signals):
            run.feed(block)
            if progress:
                progress(min(1.0, run.samples / max(1, signals.length)))
        run.finish()
    tallies = tuple(run.tallies.values())
    return Analysis(
        recording.path.name.encode(errors="replace").decode(),
        signals.rate_hz,
        run.samples / signals.rate_hz,
        lines[0].monitor_filter_hz,
        tallies,
        tuple(run.alarms.spans),
        (*recording.notes.values(), *_doubts(recording, tallies)),
    )


def write_answer(outcome: Analysis, folder: Path, *, report: bool) -> dict[str, Any]:
    """Last, since the summary lists the folder's files."""
    if report:
        from monitord.reports.analysis.report import write_report

        write_report(outcome, folder / REPORT)
    return write_summary(outcome, folder)


def _engine_blocks(signals: Signals) -> Iterator[Samples]:
    """As long as the engine takes at once: fewer would cost time, more would outrun its history."""
    step = int(MAX_BLOCK_S * signals.rate_hz)
    held = np.empty((0, len(signals.names)))
    for block in signals.blocks():
        held = np.concatenate((held, block))
        while len(held) >= step:
            yield held[:step]
            held = held[step:]
    if len(held):
        yield held


def _doubts(recording: Recording, lines: Iterable[LineTally]) -> Iterator[str]:
    labelled = {name for track in recording.tracks if track.unit for name in (track.name, track.label)}
    for line in lines:
        average = line.shown.average
        if not average:
            yield f"channel {line.name!r} holds no valid heartbeat: it is dead, open to air or too short"
        unlikely = not average or (line.kind is LineKind.ARTERIAL and average.mean < _LOWEST_LIKELY_MEAN)
        if unlikely and line.name not in labelled and not recording.hints.units:
            yield f"{line.name!r} has no unit and is unlike a pulse in mmHg; --units gives another"
        # In French, Spanish and Italian, "PA" is the systemic pressure.
        if average and line.kind is LineKind.PULMONARY and average.mean > _HIGHEST_LIKELY_PULMONARY_MEAN:
            yield (
                f"{line.name!r} is read as pulmonary but averages {average.mean:.0f} mmHg; "
                "if it is systemic, give --arterial"
            )


class _Run:
    def __init__(
        self, lines: Sequence[LineSettings], signals: Signals, tables: Tables, writers: Sequence[WaveWriter]
    ) -> None:
        rate_hz, respiration = signals.rate_hz, len(signals.names) > len(lines)
        self._engine = BedEngine("file", lines, rate_hz, respiration=respiration, examiner=examine)
        self._tables = tables
        self.tallies = {line.name: LineTally(line) for line in lines}
        self.alarms = AlarmSpans()
        self.samples = self._written = 0
        self._writers = writers

    def feed(self, block: Samples) -> None:
        self.samples += len(block)
        self._take(self._engine.feed(block))
        self._write_waveform(min(map(self._engine.waveform_end, self.tallies)))

    def finish(self) -> None:
        self._take(self._engine.finish())
        self._write_waveform(self.samples)
        for writer in self._writers:
            writer.finish()
        for span in self.alarms.spans:
            self._tables.add_alarm(span)

    def _take(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Beat):
                self._tables.add_beat(event)
                self.tallies[event.line].add_beat(event)
            elif isinstance(event, Trend):
                self._tables.add_trend(event)
                self._tally_trend(event)
            elif isinstance(event, FlushTest):
                self._tables.add_flush(event)
                self.tallies[event.line].add_flush(event)
            elif isinstance(event, AlarmChange):
                self.alarms.add(event)
                if event.alarm.kind is AlarmKind.FLUSHING_NEEDED and event.phase is AlarmPhase.START:
                    self.tallies[event.alarm.line].flushing_needed_s = event.time_s

    def _tally_trend(self, trend: Trend) -> None:
        line, rate_hz = self.tallies[trend.line], self._engine.rate_hz
        line.add_trend(trend)
        if line.wants_excerpt(trend):
            start = round(trend.time_s * rate_hz)
            stop = min(start + round(EPOCH_S * rate_hz), self._engine.waveform_end(line.name))
            measured, shown = self._engine.waveform(line.name, start, stop)
            line.excerpt = Excerpt(trend.time_s, measured.copy(), shown.copy(), trend.corrected)
        if line.wants_breaths(trend):
            start_s = line.last_trends[0].time_s
            stop = round((trend.time_s + EPOCH_S) * rate_hz)
            measured, _ = self._engine.waveform(line.name, round(start_s * rate_hz), stop)
            beats = tuple(beat for beat in line.last_beats if beat.time_s >= start_s)
            line.breaths = BreathsExcerpt(start_s, measured.copy(), beats, tuple(line.last_trends))

    def _write_waveform(self, stop: int) -> None:
        if self._writers and stop > self._written:
            waves = [
                wave for line in self.tallies for wave in self._engine.waveform(line, self._written, stop)
            ]
            for writer in self._writers:
                writer.write(np.column_stack(waves))
            self._written = stop
