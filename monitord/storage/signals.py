"""Sampled signals packed to the bit.

A converter gives few distinct values, and neighbouring samples lie close. So each signal is kept
as its sorted distinct values and the steps between its samples' ranks. The stored form is the byte
1, then a zlib stream that holds for each signal: the counts of values and of samples (uint32), the
values (float64) and the steps (int32; 0, -1, 1, -2 as 0, 1, 2, 3). All are little-endian, and each
array has its first bytes first, then its second bytes, and so on. NaN marks a missing sample.
"""

import io
import struct
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ZLIB_LEVEL = 3
"""Of 9: it favours speed over size. Any level reads back alike."""
_FORMAT = b"\x01"
_COUNTS = struct.Struct("<II")


def pack_signals(*signals: Sequence[float | None]) -> bytes:
    parts = []
    for signal in signals:
        # Ranking the bits rather than the numbers keeps the sign of a zero.
        values, ranks = np.unique(np.array(signal, dtype="<f8").view("<i8"), return_inverse=True)
        steps = np.diff(ranks, prepend=0)
        steps = ((steps << 1) ^ (steps >> 63)).astype("<i4")
        parts += [_COUNTS.pack(len(values), len(steps)), _by_byte(values), _by_byte(steps)]
    return _FORMAT + zlib.compress(b"".join(parts), level=_ZLIB_LEVEL)


def unpack_signals(packed: bytes) -> list[list[float]]:
    """Raises `ValueError` if the bytes are damaged."""
    if packed[:1] != _FORMAT:
        raise ValueError("the signal is in an unknown format")
    signals = []
    try:
        stream = io.BytesIO(zlib.decompress(packed[1:]))
        while counts := stream.read(_COUNTS.size):
            value_count, sample_count = _COUNTS.unpack(counts)
            values, steps = _read(stream, "<f8", value_count), _read(stream, "<i4", sample_count)
            signals.append(values[np.cumsum((steps >> 1) ^ -(steps & 1))].tolist())
    except (zlib.error, struct.error, IndexError) as error:
        raise ValueError("the signal is damaged") from error
    return signals


def _by_byte(array: NDArray[Any]) -> bytes:
    return array.view(np.uint8).reshape(-1, array.itemsize).T.tobytes()


def _read(stream: io.BytesIO, dtype: str, count: int) -> NDArray[Any]:
    width = np.dtype(dtype).itemsize
    planes = np.frombuffer(stream.read(width * count), np.uint8).reshape(width, count)
    return np.frombuffer(planes.T.tobytes(), dtype)
