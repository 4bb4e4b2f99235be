"""WFDB records, against the wfdb package, and headers that it refuses or misreads."""

import numpy as np
import pytest
import wfdb

from monitord.acquisition.recordings.opening import open_recording
from monitord.core.errors import InputError
from tests.support.waves import pulse, read_all, write_waves

WAVE = pulse(8, 125)
LINE = "one.dat 16 50/mmHg 16 0 0 0 0 ABP\n"


def assert_as_wfdb(header, block_rows=2**15):
    whole = wfdb.rdrecord(str(header.with_suffix("")), smooth_frames=False)
    recording = open_recording(header, block_rows=block_rows)
    assert [(track.name, track.unit) for track in recording.tracks] == [
        (name.strip(), unit) for name, unit in zip(whole.sig_name, whole.units, strict=True)
    ]
    for column, expected in enumerate(whole.e_p_signal):
        signals = recording._signals([column])
        assert signals.rate_hz == whole.fs * whole.samps_per_frame[column]
        np.testing.assert_array_equal(np.concatenate(list(signals.blocks()))[:, 0], expected)
    assert not recording.notes


def test_every_channel_of_the_public_records_reads_as_wfdb_reads_it(recordings):
    headers = sorted(recordings.rglob("*.hea"))
    assert len(headers) > 35
    for header in headers:
        assert_as_wfdb(header)


@pytest.mark.parametrize("code", [16, 61, 160, 80, 212, 24, 32, 310, 311, 8])
@pytest.mark.parametrize("layout", [("", "", ""), ("x2+5", "+5", ":3+5")], ids=["plain", "mixed"])
def test_each_format_reads_as_wfdb_reads_it_in_blocks_of_odd_length(tmp_path, code, layout):
    if code in (310, 311, 8):
        layout = ("", "", "")
    content = np.random.default_rng(code).bytes(2000)
    # The lowest value, which marks a missing sample, in each byte order.
    (tmp_path / "r.dat").write_bytes((b"\0\0\0\x80" * 9 + b"\0\x88\0" * 9 + b"\x80\0" * 9 + content)[:1700])
    scales = ("12.5(-30)/mmHg 0 7", "4e1/kPa 0 -9", "200 0 0")
    lines = [
        f"r.dat {code}{own} {scale} 0 0 0 signal {n}"
        for n, (own, scale) in enumerate(zip(layout, scales, strict=True))
    ]
    (tmp_path / "r.hea").write_text("\n".join(["# first", "r 3 125/1000(2) 102 10:00:00", *lines]))
    recording, whole = (
        open_recording(tmp_path / "r", block_rows=7),
        wfdb.rdrecord(str(tmp_path / "r"), smooth_frames=False),
    )
    for column, expected in enumerate(whole.e_p_signal):
        np.testing.assert_array_equal(
            np.concatenate(list(recording._signals([column]).blocks()))[:, 0], expected
        )


@pytest.mark.parametrize("code", ["508", "516", "524"])
def test_flac_reads_as_wfdb_reads_it(tmp_path, code):
    waves = np.column_stack((WAVE, np.where(WAVE < 110, WAVE / 3, np.nan)))
    wfdb.wrsamp("r", 125, ["mmHg"] * 2, ["ABP", "PAP"], waves, fmt=[code] * 2, write_dir=str(tmp_path))
    assert_as_wfdb(tmp_path / "r.hea", block_rows=333)
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:-40])
    with pytest.raises(InputError, match=r"r\.dat are damaged or end before frame 1000"):
        open_recording(tmp_path / "r").select(["ABP"])


@pytest.fixture
def record(tmp_path):
    """Makes a header beside a sound segment, `one`, of 1000 frames."""
    write_waves("wfdb", tmp_path / "one", ["ABP"], 125, WAVE)

    def with_header(text):
        (tmp_path / "r.hea").write_text(text)
        return tmp_path / "r.hea"

    return with_header


@pytest.mark.parametrize(
    "first", ["r 1 125 0", "r 1 125", "r 1 125 1000 2006", "\ufeffr 1 125 1000 25:61 0/0/0"]
)
def test_a_length_may_be_left_open_and_the_date_is_not_read(record, first):
    samples, rate_hz, notes = read_all(record(f"{first}\r\n{LINE}"), "ABP")
    assert (rate_hz, notes) == (125, {})
    np.testing.assert_allclose(samples, WAVE, atol=0.011)


@pytest.mark.parametrize(
    ("header", "count", "note"),
    [
        ("r/3 1 125 3000\none 1000\none 1000", 2000, "announces 3 segments of 24 s, but lists 2 of 16 s"),
        ("r/1 1 125\none 1000\none 1000", 2000, "announces 1 segments, but lists 2"),
        ("r/2 1 125 3000\none 1000\none 1000", 2000, "of 24 s, but lists 2 of 16 s"),
        ("r/2 1 125 1900\none 1000\none 900", 1900, "one has 1000 frames, but only 900 are listed"),
        (f"r 1 125 500\n{LINE}", 500, "holds 1000 frames, but only the announced 500"),
        (f"r 1\n{LINE}", 1000, "no rate, which in WFDB means 250 Hz"),
        (f"r 1 125\n{LINE.replace('50', '0')}", 1000, "no gain"),
    ],
)
def test_what_does_not_add_up_is_warned_of(record, header, count, note):
    samples, _, notes = read_all(record(header), "ABP")
    assert len(samples) == count
    assert note in " ".join(notes.values())


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("r/4 1 125\none 1000\n~ 6000000\n~ 6000000\none 1000", "a gap of 26.67 hours; the limit is 24"),
        (
            "r/6 1 125\n" + "one 1000\n~ 9000000\n" * 3,
            "gaps last 60 hours .* the limit is 24 hours and 10 times",
        ),
        ("r/2 1 125\none 1001\none 1000", "one.dat end before frame 1001"),
        ("r/2 1 250\none 1000\none 1000", "a rate of its own"),
        ("r/1 1 125\nr 1000", "segment r has segments"),
        ("r/1 1 125\ntwo 1000", "two.hea is missing"),
        ("r 1 125 1000\n../" + LINE, "line 2, .* describes no signal"),
        ("r 1 125 1000\n" + LINE.replace("16", "17", 1), "cannot be read in format 17"),
    ],
)
def test_a_faulty_header_is_refused_at_once(record, header, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(record(header)).select(["ABP"])
