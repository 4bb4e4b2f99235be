"""Parquet files, as pandas and Arrow write them, read as the same tables would in text."""

import random
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from monitord.core.errors import InputError
from tests.support.waves import pulse, read_all

WAVE = pulse(4, 125)
SECONDS = np.arange(len(WAVE)) / 125
STAMPS = pd.date_range("2024-03-31 01:59:58", periods=len(WAVE), freq="8ms", tz="Europe/Berlin")


def frame(index=None, attrs=(), **columns):
    result = pd.DataFrame({"ABP": WAVE} | columns, index)
    result.attrs.update(attrs)
    return result


def saved(tmp_path, content):
    if isinstance(content, pd.DataFrame):
        content.to_parquet(tmp_path / "wave.parquet")
    else:
        pq.write_table(content, tmp_path / "wave.parquet", row_group_size=130)
    return tmp_path / "wave.parquet"


SAME = {
    "seconds": frame(time_s=SECONDS),
    "single precision": frame(time=SECONDS).astype("float32"),
    "milliseconds since 1970": frame(timestamp=1_700_000_000_000 + 8 * np.arange(500)),
    "stamps": frame(recorded=STAMPS.as_unit("ns")),
    "stamps as text": frame(time=STAMPS.astype(str)),
    "times of day": frame(at=STAMPS.tz_convert("UTC").time, day=STAMPS.date),
    "an index of stamps": frame(STAMPS.as_unit("ms")),
    "an index of durations": frame(STAMPS - STAMPS[0]),
    "an index of seconds": frame(SECONDS),
    "an index that is only described": frame(pd.RangeIndex(0, 4000, 8, name="time_ms")),
    "an index of numbers beside a time": frame(np.arange(500) ** 2, t=SECONDS),
    "an index of two levels": frame(bed="4", time=STAMPS).set_index(["bed", "time"]),
    "a rate in attrs": frame(attrs={"fs": 125}),
    "a rate in the metadata": pa.table({"ABP": WAVE}, metadata={"sample_rate_hz": "125"}),
    "a unit in the name": pa.table({"t": SECONDS, "ABP [kPa]": WAVE / 7.500616}),
    "a unit in the field": pa.table(
        [SECONDS, WAVE / 7.500616], pa.schema([("t", "f8"), pa.field("ABP", "f8", metadata={"unit": "kPa"})])
    ),
    "other types": pa.table(
        {
            "t": SECONDS,
            "ABP": pa.array(WAVE).cast(pa.decimal128(6, 2)),
            "a": [[1]] * 500,
            "b": [b"\xff"] * 500,
        }
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_a_form_reads_as_the_clean_table(tmp_path, form):
    samples, rate_hz, notes = read_all(saved(tmp_path, SAME[form]), "ABP")
    assert (rate_hz, notes) == (125, {})
    np.testing.assert_allclose(samples, WAVE, atol=1e-4)


def test_nulls_and_lost_rows_are_missing_across_batches(tmp_path):
    wave = pulse(80, 500)
    wave[[3, 39_000]] = np.nan
    content = frame(ABP=wave, time=pd.date_range("2024", periods=len(wave), freq="2ms", unit="ns"))
    content.loc[[0, 700], "time"] = pd.NaT
    samples, _, _ = read_all(saved(tmp_path, content.drop(range(32_700, 33_000))), "ABP")
    wave[32_700:33_000] = np.nan
    np.testing.assert_array_equal(samples, wave)


REFUSED = {
    "give it with --rate": frame(),
    "mentions kPa": frame(t=SECONDS, attrs={"units": "kPa"}),
    "row 3, column 'ABP': 'high'": frame(t=SECONDS, ABP=["80", "81", *["high"] * 498]),
    "rows mix several signals": pd.DataFrame({"t": SECONDS, "name": ["ABP", "ECG"] * 250, "value": WAVE}),
    "it has 0 rows": frame()[:0],
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read_all(saved(tmp_path, REFUSED[message]), "ABP")


def test_damage_never_escapes_as_another_exception(tmp_path):
    path, draws, refusals = saved(tmp_path, frame(STAMPS)[:50]), random.Random(1), 0
    sound = path.read_bytes()
    for _ in range(60):
        at = draws.randrange(4, len(sound))
        path.write_bytes(sound[:at] + draws.randbytes(2) + sound[at + 2 :])
        try:
            read_all(path, "ABP")
        except InputError:
            refusals += 1
    assert refusals


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    path = saved(tmp_path, frame())
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"monitord\[formats\]"):
        read_all(path, "ABP")
