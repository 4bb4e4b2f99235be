"""A damaged file gives samples or an `InputError`, and nothing else."""

import gzip
from itertools import islice

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitord.acquisition.recordings.opening import open_recording
from monitord.acquisition.recordings.recording import Hints
from monitord.acquisition.recordings.text.cells import as_cells
from monitord.acquisition.recordings.text.numbers import read_numbers
from monitord.acquisition.recordings.writing import WRITERS
from monitord.core.errors import InputError
from tests.support import vital_files
from tests.support.waves import pulse, read_all

WAVE = pulse(1, 100)
EDF = edfio.Edf([edfio.EdfSignal(np.tile(WAVE, 3), 100, label="BP")], annotations=[]).to_bytes()
SOUND = {
    "seconds.csv": ("time_s,BP\n" + "".join(f"{i / 100},{p}\n" for i, p in enumerate(WAVE))).encode(),
    "clock.csv": (
        "t;BP\n" + "".join(f'2024-01-02 10:00:00,{i:02};"{p}"\n' for i, p in enumerate(WAVE))
    ).encode(),
    "labchart.txt": b"Interval=\t0.01 s\nChannelTitle=\tBP\nRange=\t250 mmHg\n" + b"70\n90\n80\n" * 4,
    "acq.txt": b"10 msec/sample\n1 channels\nBP\nmmHg\nsec,CH1,\n,3,\n0,70,\n0.01,90,\n0.02,80,\n",
    "habets.txt": ("% header\n100\n1\n2 3\n% data\n" + "\n".join(map(str, WAVE))).encode(),
    "wave.edf": EDF.replace(b"EDF+C", b"EDF+D"),
    "case.vital": vital_files.START
    + vital_files.track(1, "BP", "mmHg", 100)
    + b"".join(vital_files.samples(1, n / 10, WAVE[10 * n : 10 * n + 10]) for n in range(5)),
    "wave.hea": b"wave 1 100 100\nwave.dat 16 50/mmHg 16 0 0 0 0 BP\n",
}
SPLINTERS = st.sampled_from([bytes([mark]) for mark in b'\n\r,;"\t -.:09e#%\0\xff'] + [b"", b"1e99", b"nan"])
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 4, 40, 10_000]), SPLINTERS | st.binary(max_size=4)),
    min_size=1,
    max_size=4,
)


@pytest.mark.filterwarnings("error::RuntimeWarning:monitord")
@pytest.mark.parametrize("name", SOUND)
@settings(max_examples=80)
@given(damage=DAMAGE, rate_hz=st.sampled_from([None, 100]))
def test_damage_never_escapes_as_another_exception(tmp_path, name, damage, rate_hz):
    content = SOUND[name]
    for place, length, splinter in damage:
        at = int(place * len(content))
        content = content[:at] + splinter + content[at + length :]
    WRITERS["wfdb"](tmp_path / "wave", ["BP"], 100).write(WAVE[:, None])
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith(".vital") else content)
    try:
        signals = open_recording(tmp_path / name, Hints(rate_hz)).select(["BP"])
        blocks = list(islice(signals.blocks(), 20))
    except InputError as error:
        assert name in str(error)
    else:
        assert 100 <= signals.rate_hz <= 1000
        assert not any(np.isinf(block).any() for block in blocks)


@given(st.lists(st.from_regex(r"-?[0-9]{1,12}(\.[0-9]{0,12})?(e-?[0-9])?", fullmatch=True), min_size=1))
def test_numbers_are_read_to_the_bit_as_python_reads_them(texts):
    assert read_numbers(as_cells(texts)).tolist() == [float(text) for text in texts]


@given(
    separator=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    quoted=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    title=st.sampled_from(["", "Export 3", "B\u00e4r, 12; 7"]),
    digits=st.integers(2, 4),
)
def test_any_mix_of_habits_reads_the_same(
    tmp_path, separator, decimal, quoted, ending, encoding, title, digits
):
    rows = [["time_s", "BP"], *([f"{i / 100:.3f}", f"{p:.{digits}f}"] for i, p in enumerate(WAVE))]
    cell = '"{}"' if quoted or separator == decimal else "{}"
    lines = [separator.join(cell.format(each.replace(".", decimal)) for each in row) for row in rows]
    (tmp_path / "wave.txt").write_bytes(ending.join([title, *lines]).encode(encoding))
    samples, rate_hz, _ = read_all(tmp_path / "wave.txt", "BP")
    assert rate_hz == 100
    np.testing.assert_array_equal(samples, WAVE)
