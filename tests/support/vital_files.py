"""Packets of a Vital Recorder file."""

import struct

import numpy as np

START = b"VITA" + struct.pack("<IH", 3, 10) + bytes(10)


def _packet(kind, body):
    return struct.pack("<BI", kind, len(body)) + body


def _texts(*texts):
    return b"".join(struct.pack("<I", len(text)) + text.encode() for text in texts)


def device(number, name):
    return _packet(9, struct.pack("<I", number) + _texts("model", name, "COM1"))


def track(number, name, unit, rate_hz, gain=0.01, offset=-50.0, device=0):
    texts = _texts(name, unit)
    scale = struct.pack("<ffIfddBI", 0, 300, 0, rate_hz, gain, offset, 0, device)
    return _packet(0, struct.pack("<HBB", number, 1, 6) + texts + scale)


def samples(number, time_s, values):
    stored = np.rint((np.asarray(values) + 50) * 100).astype("<u2")
    return _packet(1, struct.pack("<HdHI", 10, 1.6e9 + time_s, number, len(stored)) + stored.tobytes())
