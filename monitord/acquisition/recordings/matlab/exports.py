"""The two fixed layouts of MATLAB files: PhysioNet's matrix `val`, and LabChart's export."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from monitord.acquisition.recordings.matlab.variables import Variables
from monitord.acquisition.recordings.matlab.workspace import Column, Found
from monitord.acquisition.recordings.recording import RecordingError, Track
from monitord.acquisition.recordings.waves import Stretch
from monitord.acquisition.recordings.wfdb_header import Header
from monitord.core.samples import Samples

LABCHART = {"data", "datastart", "dataend", "titles", "samplerate"}
_MAX_INFO_BYTES = 2**20
_INFO_RATE = re.compile(r"Sampling frequency:\s*(\d+\.?\d*)\s*Hz")
_INFO_ROW = re.compile(
    r"^ *\d+[ \t]+(\S.{0,200}?)[ \t]+([-+.\de]+)[ \t]+(-?\d+\.?\d*)[ \t]+(\S+)[ \t\r]*$", re.MULTILINE
)
_MISSING = (-(2**15), -(2**31))
_DAY_S = 86_400
_Scale = tuple[Track, float, float]
"""A row's description, its gain and its base."""


def scales_in_info(path: Path) -> list[_Scale]:
    """What `wfdb2mat` printed: the rate, and a table of row, signal, gain, base and unit."""
    with path.open("rb") as file:
        content = file.read(_MAX_INFO_BYTES)
    text = content.decode("utf-16" if content.startswith(codecs.BOM_UTF16_LE) else "utf-8", "replace")
    rate, rows = _INFO_RATE.search(text), _INFO_ROW.findall(text)
    if not rate or not rows:
        raise RecordingError(path, "it does not give the sampling frequency, and each signal's gain and base")
    return [(Track(name, unit, float(rate[1])), float(gain), float(base)) for name, gain, base, unit in rows]


def scales_in_header(header: Header, unsigned: bool) -> list[_Scale]:
    if not header.states_rate or any(line.per_frame > 1 or line.skew for line in header.signals):
        raise RecordingError(header.path, "it does not give one rate for all rows of 'val'")
    return [
        (line.track, line.gain * line.calibrated, line.baseline + 128 * (unsigned and line.format == 80))
        for line in header.signals
    ]


def physionet_waves(path: Path, variables: Variables, scales: list[_Scale]) -> Iterator[Found]:
    matrix = variables["val"]
    if min(matrix.shape) != len(scales):
        raise RecordingError(path, f"'val' has {min(matrix.shape)} signals, but {len(scales)} are described")
    # Someone who has converted the matrix may have saved it under its old name.
    start = Column(matrix, 0)(0, 2**12)
    if (start % 1 > 0).any():
        raise RecordingError(path, "'val' holds fractions, so its gains may not apply; give it another name")
    for place, (track, gain, base) in enumerate(scales):
        read = partial(_scaled, Column(matrix, place), gain, base)
        yield Found(track, [Stretch(0.0, 0, max(matrix.shape))], read, fault="" if gain else "has no gain")


def _scaled(column: Column, gain: float, base: float, first: int, stop: int) -> Samples:
    stored = column(first, stop)
    return np.where(np.isin(stored, _MISSING), np.nan, (stored - base) / gain)


def labchart_waves(path: Path, variables: Variables) -> Iterator[Found]:
    """`data` holds all blocks of all channels. The other matrices have a row a channel, a column a block."""
    data, titles = Column(variables["data"], 0), variables["titles"]

    def table(name: str, default: float = 0.0) -> Samples:
        shape = variables["datastart"].shape
        return np.broadcast_to(np.array(variables.get(name, default), float), shape)

    firsts, stops = table("datastart").astype(int) - 1, table("dataend").astype(int)
    if stops.max() > max(data.matrix.shape):
        raise RecordingError(path, f"'data' ends before sample {stops.max()}")
    days = np.array(variables.get("blocktimes", [0.0]), float).ravel()
    for channel, title in enumerate(titles):
        blocks = np.flatnonzero(firsts[channel] >= 0)
        rates_hz = set(table("samplerate")[channel, blocks].tolist())
        codes = table("unittextmap")[channel, blocks].astype(int)
        units = {variables["unittext"][code - 1] if code > 0 else "" for code in codes}
        if len(rates_hz) != 1 or len(units) != 1:
            fault = "has blocks of different rates or units" if len(blocks) else "holds no samples"
            yield Found(Track(title), [], data, fault=fault)
            continue
        own, counts = firsts[channel, blocks], (stops - firsts)[channel, blocks]
        starts_s = (days[blocks] - days[0]) * _DAY_S
        scale = (table("scaleunits", 1)[channel, blocks], table("scaleoffset")[channel, blocks])
        stretches = list(map(Stretch, starts_s.tolist(), own.tolist(), counts.tolist()))
        yield Found(
            Track(title, units.pop(), rates_hz.pop()), stretches, partial(_of_block, data, own, *scale)
        )


def _of_block(
    data: Column, firsts: Samples, gains: Samples, offsets: Samples, first: int, stop: int
) -> Samples:
    """An export in 16 bits has a scale for each block."""
    block = int(np.searchsorted(firsts, first, "right")) - 1
    return (data(first, stop) + float(offsets[block])) * float(gains[block])
