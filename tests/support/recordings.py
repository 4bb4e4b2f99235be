"""The public recordings, for benchmarks and tests."""

import os
import sys
from pathlib import Path

import wfdb


def recordings_folder():
    """For benchmarks. Tests use the `recordings` fixture."""
    folder = os.environ.get("MONITORD_RECORDINGS")
    if not folder:
        print("skipped: MONITORD_RECORDINGS does not name the folder of public recordings")
        sys.exit(0)
    return Path(folder).resolve()


def read_channel(record, channel):
    """The samples and the rate of one channel of a WFDB record."""
    signals = wfdb.rdrecord(str(record), channel_names=[channel])
    return signals.p_signal[:, 0], float(signals.fs)
