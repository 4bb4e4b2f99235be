"""What the user asks of an analysis, and the channels that follow from it."""

from dataclasses import dataclass, field

from monitord.acquisition.recordings.channel_names import kind_by_name
from monitord.acquisition.recordings.liveness import best_first
from monitord.acquisition.recordings.recording import ChannelError, Hints, Recording, RecordingError, Signals
from monitord.config.beds import LineSettings
from monitord.core.terms import Channel, LineKind

MAX_LINES = 8
"""The most that a bed may have in the configuration."""
_LONGEST_NAME = 64
"""Likewise of a line's name. Its end is kept, since a device's prefix comes first."""


@dataclass(frozen=True, slots=True)
class AnalysisRequest:
    arterial: tuple[Channel, ...] = ()
    pulmonary: tuple[Channel, ...] = ()
    respiration: Channel | None = None
    monitor_filter_hz: float | None = None
    hints: Hints = field(default_factory=Hints)
    waveform_formats: tuple[str, ...] = ()
    report: bool = True


def choose_lines(recording: Recording, request: AnalysisRequest) -> tuple[list[LineSettings], Signals]:
    chosen: list[tuple[Channel, LineKind]] = [
        *((name, LineKind.ARTERIAL) for name in request.arterial),
        *((name, LineKind.PULMONARY) for name in request.pulmonary),
    ]
    chosen = chosen or _recognised(recording)
    signals = recording.select([channel for channel, _ in chosen], request.respiration)
    lines = [
        LineSettings(
            name=name[-_LONGEST_NAME:] or str(recording.find(channel)),
            kind=kind,
            channel=recording.find(channel),
            monitor_filter_hz=request.monitor_filter_hz,
        )
        for name, (channel, kind) in zip(signals.names, chosen, strict=False)
    ]
    if len({line.name for line in lines}) < len(lines):
        raise RecordingError(
            recording.path, f"two channels have names that end in the same {_LONGEST_NAME} characters"
        )
    return lines, signals


def _recognised(recording: Recording) -> list[tuple[Channel, LineKind]]:
    """An unusable channel is left out with a note, as long as another is sound."""
    named = [(column, kind) for column, name in enumerate(recording.names) if (kind := kind_by_name(name))]
    if not 0 < len(named) <= MAX_LINES:
        found = f"{len(named)} pressure channels are" if named else "no pressure channel is"
        raise RecordingError(
            recording.path,
            f"{found} recognised; it has {recording.listing()}. Pick one with --arterial or --pulmonary",
        )
    sound: list[tuple[Channel, LineKind]] = []
    faults = []
    kinds = dict(named)
    for column in best_first(recording, list(kinds)):
        try:
            recording.select([*(channel for channel, _ in sound), column])
            sound.append((column, kinds[column]))
        except ChannelError as error:
            faults.append(error.cause)
            recording.notes[f"left out {column}"] = f"not analysed: {error.cause}"
    if not sound:
        raise RecordingError(recording.path, "; ".join(dict.fromkeys(faults)))
    return sound
