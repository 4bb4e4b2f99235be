"""Small made-up waves, and files of them."""

import numpy as np

from monitord.acquisition.recordings.opening import open_recording
from monitord.acquisition.recordings.recording import Hints
from monitord.acquisition.recordings.writing import WRITERS


def pulse(seconds, rate_hz, diastolic=70.0, height=50.0):
    """75 beats a minute, rounded to 0.01 mmHg."""
    phase = np.arange(round(seconds * rate_hz)) / rate_hz % 0.8
    shape = (phase / 0.13) ** 2 * np.exp(2 * (1 - phase / 0.13)) + 0.25 * np.sin(np.pi * phase / 0.8) ** 2
    return np.round(diastolic + height * shape / shape.max(), 2)


def write_csv(path, rate_hz, **channels):
    rows = np.column_stack(list(channels.values()))
    table = np.column_stack((np.arange(len(rows)) / rate_hz, rows))
    np.savetxt(path, table, "%.5f", ",", header=",".join(["time_s", *channels]), comments="")
    return path


def write_waves(kind, stem, names, rate_hz, samples):
    """Returns the path to open."""
    writer = WRITERS[kind](stem, names, rate_hz)
    for block in np.array_split(samples.reshape(len(samples), -1), 7):
        writer.write(block)
    writer.finish()
    return stem if kind == "wfdb" else stem.with_suffix(f".{kind}")


def read_all(path, *channels, respiration=None, **hints):
    """The samples, the rate and the notes."""
    recording = open_recording(path, hints=Hints(**hints))
    signals = recording.select(channels, respiration)
    samples = np.concatenate(list(signals.blocks()))
    return (samples[:, 0] if samples.shape[1] == 1 else samples), signals.rate_hz, recording.notes
