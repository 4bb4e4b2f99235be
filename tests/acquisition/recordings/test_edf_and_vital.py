"""EDF files whose headers are wrong, and .vital files of several devices."""

import gzip
import struct

import edfio
import numpy as np
import pytest

from monitord.acquisition.recordings.liveness import best_first
from monitord.acquisition.recordings.opening import open_recording
from monitord.core.errors import InputError
from tests.support import vital_files as vital
from tests.support.waves import pulse, read_all

WAVE = pulse(8, 125)


def edf_with(path, onsets_s, kind=b"EDF+C"):
    signal = edfio.EdfSignal(WAVE, 125, label="ART", physical_dimension="mmHg")
    content = edfio.Edf(
        [signal], annotations=[edfio.EdfAnnotation(0, None, "room for long times")]
    ).to_bytes()
    size, records = (len(content) - 768) // 8, b""
    for at, onset_s in zip(range(768, len(content), size), onsets_s, strict=True):
        records += (content[at : at + 250] + f"+{onset_s}\x14\x14".encode()).ljust(size, b"\0")
    path.write_bytes(content[:768].replace(b"EDF+C", kind) + records)
    return path


def test_a_gap_is_kept_though_the_header_denies_it(tmp_path):
    samples, _, notes = read_all(edf_with(tmp_path / "a.edf", [0, 1, 2, 13, 14, 15, 16, 17]), "ART")
    np.testing.assert_allclose(samples, np.insert(WAVE, 375, np.full(1250, np.nan)), atol=0.001)
    assert "10 s of gaps" in notes["gaps"]


@pytest.mark.parametrize(("onsets_s", "topics"), [([0] * 8, ["gaps"]), ([0, 1.02, 2, 3.01, 4, 5, 6, 7], [])])
def test_a_continuous_edf_with_careless_times_is_still_read(tmp_path, onsets_s, topics):
    samples, _, notes = read_all(edf_with(tmp_path / "a.edf", onsets_s), "ART")
    assert (len(samples), list(notes)) == (1000, topics)


@pytest.mark.parametrize(
    ("onsets_s", "cause"),
    [
        (range(0, 8 * 80_000, 80_000), "gaps last 155.6 hours"),
        ([0, *range(90_001, 90_008)], "a gap of 25 hours"),
        ([0, 1, 2, 2, 4, 5, 6, 7], "record 4 starts at 2 s, where 3 s was due"),
        ([0, 1, "x", 3, 4, 5, 6, 7], "record 3 has no start time"),
    ],
)
def test_impossible_times_in_an_edf_are_refused_at_once(tmp_path, onsets_s, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(edf_with(tmp_path / "a.edf", onsets_s, b"EDF+D"))


def test_peaks_beyond_the_digital_range_are_read_and_named(tmp_path):
    signal = edfio.EdfSignal(WAVE, 125, label="ART", physical_range=(0, 200), digital_range=(0, 20_000))
    content = edfio.Edf([signal]).to_bytes()
    header = content[:512].replace(b"200     ", b"100     ").replace(b"20000   ", b"10000   ")
    (tmp_path / "a.edf").write_bytes(header + struct.pack("<hh", 32767, -1) + content[516:])
    samples, _, notes = read_all(tmp_path / "a.edf", "ART")
    np.testing.assert_allclose(samples, [np.nan, np.nan, *WAVE[2:]], atol=0.001)
    assert "beyond the digital range" in " ".join(notes.values())


def vital_with(path, *tracks, tail=b""):
    """A track is a device's name, its own, a rate, a start and samples."""
    content = vital.START
    for number, (device, name, rate_hz, start_s, wave) in enumerate(tracks, 1):
        content += vital.device(number, device) + vital.track(number, name, "mmHg", rate_hz, device=number)
        seconds = enumerate(wave.reshape(-1, rate_hz))
        content += b"".join(vital.samples(number, start_s + second, each) for second, each in seconds)
    path.write_bytes(gzip.compress(content + tail))
    return path


@pytest.mark.parametrize("order", [1, -1])
def test_a_device_that_reconnects_is_one_channel(tmp_path, order):
    tracks = [("SNUADC", "ART", 125, start_s, WAVE) for start_s in (0, 10, 18)]
    path = vital_with(tmp_path / "a.vital", *tracks[::order])
    assert open_recording(path).names == ("ART",)
    again = [np.nan, *WAVE[1:]]
    np.testing.assert_allclose(read_all(path, "ART")[0], [*WAVE, *[np.nan] * 250, *again, *again])


def test_namesakes_are_told_apart_by_their_devices(tmp_path):
    path = vital_with(
        tmp_path / "a.vital",
        ("SNUADC", "ART", 125, 0, WAVE),
        ("Intellivue", "ART", 125, 8, WAVE - 9),
        ("Intellivue", "PAP", 125, 0, WAVE - 50),
        ("Intellivue", "PAP", 125, 0, WAVE - 55),
        ("Intellivue", "CVP", 125, 0, WAVE - 60),
    )
    assert open_recording(path).names == ("SNUADC/ART", "Intellivue/ART", *["Intellivue/PAP"] * 2, "CVP")
    np.testing.assert_allclose(read_all(path, "snuadc/art")[0], WAVE)
    np.testing.assert_allclose(read_all(path, "Intellivue/ART")[0][1000:], WAVE - 9)
    assert open_recording(path).find("Intellivue/CVP") == 4
    for asked, cause in (("ART", "2 channels are called"), ("SNUADC/CVP", "there is no channel")):
        with pytest.raises(InputError, match=cause):
            read_all(path, asked)


@pytest.mark.parametrize(("level", "live_s", "order"), [(0, 0, [1, 0]), (80, 2, [1, 0]), (0, 6, [0, 1])])
def test_the_faster_channel_comes_first_only_if_it_has_the_pulse(tmp_path, level, live_s, order):
    fast = level + np.random.default_rng(0).normal(0, 2, 4000)
    fast[: 500 * live_s] = pulse(live_s or 1, 500)[: 500 * live_s]
    path = vital_with(tmp_path / "a.vital", ("A", "ART", 500, 0, fast), ("B", "ABP", 125, 0, WAVE))
    assert best_first(open_recording(path), [0, 1]) == order


def test_a_vital_file_that_unpacks_without_end_or_is_mostly_gaps_is_refused(tmp_path):
    path = vital_with(tmp_path / "a.vital", ("A", "ART", 125, 0, WAVE), tail=b"\x63\0\0\0\0" * 110_000)
    with pytest.raises(InputError, match="the limit is 100000 and one for each byte"):
        open_recording(path)
    vital_with(path, *[("A", "ART", 125, day * 80_000, WAVE) for day in range(3)])
    with pytest.raises(InputError, match=r"gaps last 44\.44 hours"):
        open_recording(path).select(["ART"])
