"""Files of AcqKnowledge 4.1, with only the fields that a reader needs."""

import struct
import zlib

import numpy as np

_VERSION, _GRAPH_BYTES, _CHANNEL_BYTES = 83, 2500, 200


def acq_bytes(rate_hz, channels, *, compressed=False, segments=()):
    """A channel is a name, a unit, a divider and samples. Those in mmHg are stored as integers."""
    graph = bytearray(_GRAPH_BYTES)
    struct.pack_into(">hiih4xd", graph, 0, 0, _VERSION, _GRAPH_BYTES, len(channels), 1000 / rate_hz)
    struct.pack_into(">i", graph, 972, compressed)
    headers, types, stored = b"", b"", []
    for number, (name, unit, divider, samples) in enumerate(channels):
        fields = (_CHANNEL_BYTES, name.encode(), unit.encode(), len(samples), 0.01, 100.0, number, divider)
        headers += struct.pack(">i2x40s22x20siddh42xh", *fields).ljust(_CHANNEL_BYTES, b"\0")
        types += struct.pack(">hh", *((2, 2) if unit == "mmHg" else (8, 1)))
        kind = ("<" if compressed else ">") + ("i2" if unit == "mmHg" else "f8")
        stored.append((np.rint((samples - 100) * 100) if unit == "mmHg" else samples).astype(kind))
    start = bytes(graph) + headers + struct.pack(">i", 4) + types
    markers = struct.pack(">iii13x", 0, len(segments) + 1, len(segments))
    markers += b"".join(struct.pack(">I4xh4sh", sample, -1, b"apnd", 1) + b"\0" for sample in segments)
    journal = struct.pack(">i", 4)
    if compressed:
        packed = [zlib.compress(each.tobytes()) for each in stored]
        return (
            start
            + markers
            + journal
            + bytes(52)
            + b"".join(struct.pack(">56xi", len(each)) + each for each in packed)
        )
    ticks = sorted(
        (index * channel[2], number, values[index : index + 1].tobytes())
        for number, (channel, values) in enumerate(zip(channels, stored, strict=True))
        for index in range(len(values))
    )
    return start + b"".join(content for _, _, content in ticks) + markers + journal
