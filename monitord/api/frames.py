"""The tables of `analyze` as DataFrames. They are parsed from the command's CSV, so the two cannot differ."""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from monitord.core.plain_text import spreadsheet_text
from monitord.core.samples import Samples

_TRUTHS = {"valid", "corrected", "doubtful", "tested"}
_TEXTS = {
    *("line", "reason", "doubt", "ventilation", "end_expiratory_method", "end_expiratory_reason"),
    *("verdict", "outcome", "finding", "adequacy", "corrector", "alarm", "priority", "detail"),
}
"""Every other column holds numbers. The types are stated, since an empty table would not show them."""


def table_frame(csv: bytes) -> pd.DataFrame:
    columns = csv.partition(b"\n")[0].decode().split(",")
    types = {name: str if name in _TEXTS else bool if name in _TRUTHS else float for name in columns}
    # A line may be called NA.
    frame = pd.read_csv(io.BytesIO(csv), dtype=types, keep_default_na=False, na_values=[""])
    for name in _TEXTS.intersection(columns):
        if marked := {text: text[1:] for text in frame[name].dropna().unique() if _is_marked(text)}:
            frame[name] = frame[name].replace(marked)
    return frame


def _is_marked(text: str) -> bool:
    return text == spreadsheet_text(text[1:])


class HeldWaves:
    """A `WaveWriter` that keeps in memory what `waveform.csv` would hold."""

    def __init__(self, names: Sequence[str], rate_hz: float) -> None:
        self._names, self._rate_hz = ["time_s", *names], rate_hz
        self._blocks: list[Samples] = []

    def write(self, block: Samples) -> None:
        self._blocks.append(block)

    def finish(self) -> None:
        """There is nothing to close."""

    def take_frame(self) -> pd.DataFrame:
        """Lets go of each block as it is copied, so that a long recording is never held twice."""
        table = np.empty((sum(map(len, self._blocks)), len(self._names)))
        stop = len(table)
        while self._blocks:
            block = self._blocks.pop()
            start = stop - len(block)
            table[start:stop, 0] = _as_printed(np.arange(start, stop) / self._rate_hz, 5)
            table[start:stop, 1:] = _as_printed(block, 2)
            stop = start
        return pd.DataFrame(table, columns=self._names, copy=False)


def _as_printed(values: Samples, decimals: int) -> Samples:
    """`np.round` first rounds the product, and so takes some near-halves the other way than printing."""
    return np.asarray(np.rint(values.astype(np.longdouble) * 10**decimals).astype(float) / 10**decimals)
