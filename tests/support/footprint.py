"""What a process and its descendants use."""

import ctypes
import math
import os
from contextlib import suppress
from pathlib import Path


def process_tree(pid):
    children = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            children += listing.read_text().split()
    return [pid, *(each for child in children for each in process_tree(int(child)))]


def cpu_s(pid):
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def queued_s(pid):
    """How long the main thread has been ready to run while the processors did other work."""
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[1]) / 1e9


def resident_mb(pid, peak=False):
    """In millions of bytes. Pages that processes share count in each."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:" if peak else "VmRSS:")[2].split()[0]) * 1024 / 1e6


class _Mallinfo(ctypes.Structure):
    _fields_ = [(f"field_{place}", ctypes.c_size_t) for place in range(10)]


def allocated_mb():
    """What this process has from malloc, without the freed space that malloc keeps. NaN without glibc."""
    if not (mallinfo := getattr(ctypes.CDLL(None), "mallinfo2", None)):
        return math.nan
    mallinfo.restype = _Mallinfo
    counts = mallinfo()
    mapped, in_use = counts.field_4, counts.field_7
    return (mapped + in_use) / 1e6
