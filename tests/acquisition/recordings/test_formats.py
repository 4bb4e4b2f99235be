"""WFDB, EDF, .vital and Habets' format. What is written is checked with other people's readers."""

import gzip

import edfio
import numpy as np
import pytest
import wfdb

from monitord.acquisition.recordings.opening import open_recording
from monitord.acquisition.recordings.writing import WRITERS
from monitord.core.errors import InputError
from tests.support import vital_files
from tests.support.waves import pulse, read_all, write_waves

WAVE = pulse(8, 125)


def test_a_slower_respiration_channel_is_brought_to_the_pressures_rate(recordings):
    samples, rate_hz, _ = read_all(recordings / "wfdb-formats/mixedsignals", "ABP", respiration="resp")
    assert (samples.shape, rate_hz) == ((28_800, 2), 124.945)


def test_public_text_with_repeated_times_is_read_whole(recordings):
    path = recordings / "bidmc/bidmc_06_Signals.csv"
    samples, rate_hz, notes = read_all(path, "ABP")
    assert (rate_hz, notes) == (125, {})
    np.testing.assert_array_equal(samples, np.loadtxt(path, delimiter=",", skiprows=1, usecols=2))


def test_public_vital_files_give_the_demo_pressure(recordings):
    paths = list((recordings / "vital").glob("*.vital"))
    assert paths
    for path in paths:
        samples, rate_hz, _ = read_all(path, "ABP")
        assert rate_hz == 125
        assert np.nanpercentile(samples, [1, 99]) == pytest.approx([70, 120], abs=3)


def test_segments_may_lack_a_channel_or_order_it_differently(tmp_path):
    write_waves("wfdb", tmp_path / "one", ["PAP", "ABP"], 125, np.column_stack((WAVE / 4, WAVE)))
    write_waves("wfdb", tmp_path / "two", ["PAP"], 125, WAVE / 4)
    write_waves("wfdb", tmp_path / "three", ["ABP"], 125, WAVE)
    (tmp_path / "plan.hea").write_text("plan 2 125 0\n~ 0 1/mmHg 16 0 0 0 0 ABP\n~ 0 1/mmHg 16 0 0 0 0 PAP\n")
    (tmp_path / "all.hea").write_text("all/5 2 125 3050\nplan 0\none 1000\n~ 50\ntwo 1000\nthree 1000\n")
    expected = np.concatenate((WAVE, np.full(1050, np.nan), WAVE))
    np.testing.assert_allclose(read_all(tmp_path / "all", "ABP")[0], expected, atol=0.011)


def test_a_wfdb_record_comes_in_blocks_of_the_length_asked_for(tmp_path):
    write_waves("wfdb", tmp_path / "wave", ["ABP"], 125, WAVE)
    blocks = open_recording(tmp_path / "wave", block_rows=400).select(["ABP"]).blocks()
    assert [len(block) for block in blocks] == [400, 400, 200]


def test_a_damaged_wfdb_record_is_refused_before_it_is_analysed(tmp_path):
    write_waves("wfdb", tmp_path / "cut", ["ABP"], 125, np.tile(WAVE, 100))
    (tmp_path / "cut.dat").write_bytes((tmp_path / "cut.dat").read_bytes()[:-500])
    with pytest.raises(InputError, match=r"cut\.hea: .* end before frame 100000"):
        open_recording(tmp_path / "cut").select(["ABP"])
    (tmp_path / "cut.dat").unlink()
    with pytest.raises(InputError, match=r"cut\.dat is missing"):
        open_recording(tmp_path / "cut").select(["ABP"])


@pytest.mark.parametrize("rate_hz", [125, 124.945])
@pytest.mark.parametrize("kind", WRITERS)
def test_a_written_waveform_reads_back_with_its_gaps(tmp_path, kind, rate_hz):
    waves = np.column_stack((WAVE, WAVE / 3))[:-7]
    waves[100:120, 0] = np.nan
    write_waves(kind, tmp_path / "wave", ["ABP", "PAP"], rate_hz, waves)
    samples, found_hz, _ = read_all(tmp_path / f"wave.{kind}".removesuffix(".wfdb"), "ABP", "PAP")
    assert found_hz == pytest.approx(rate_hz, abs=1e-3)
    np.testing.assert_allclose(samples[: len(waves)], waves, atol=0.011)
    assert np.isnan(samples[len(waves) :]).all()


def test_other_programs_read_what_is_written(tmp_path):
    for kind in ("wfdb", "edf"):
        write_waves(kind, tmp_path / "wave", ["ABP"], 125, WAVE)
    signal = edfio.read_edf(tmp_path / "wave.edf").get_signal("ABP")
    assert (signal.sampling_frequency, signal.physical_dimension) == (125, "mmHg")
    np.testing.assert_allclose(signal.data, WAVE, atol=0.011)
    record = wfdb.rdrecord(str(tmp_path / "wave"), physical=False)
    assert (record.calc_checksum()[0] - record.checksum[0]) % 2**16 == 0


@pytest.mark.parametrize(("file", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)])
def test_edf_from_another_program_is_read_in_mmhg(tmp_path, file, signal):
    signals = [
        signal(np.tile(WAVE, 2), 250, label="ECG", physical_dimension="mV"),
        signal(WAVE / 7.500616, 125, label="ART", physical_dimension="kPa"),
    ]
    file(signals, annotations=[edfio.EdfAnnotation(1, None, "flush")]).write(tmp_path / "wave.rec")
    np.testing.assert_allclose(read_all(tmp_path / "wave.rec", "art")[0], WAVE, atol=0.001)
    with pytest.raises(InputError, match="'ECG' is in 'mV', not in pressure units"):
        read_all(tmp_path / "wave.rec", "ECG")


def test_an_interrupted_edf_keeps_its_gap(tmp_path):
    signal = edfio.EdfSignal(WAVE, 125, label="ART", physical_dimension="mmHg")
    content = edfio.Edf([signal], annotations=[]).to_bytes()
    (tmp_path / "wave.edf").write_bytes(content.replace(b"EDF+C", b"EDF+D").replace(b"+7\x14", b"+9\x14"))
    expected = np.insert(WAVE, 875, np.full(250, np.nan))
    np.testing.assert_allclose(read_all(tmp_path / "wave.edf", "ART")[0], expected, atol=0.001)


def test_vital_packets_are_joined_through_jitter_and_parted_by_a_loss(tmp_path):
    packets = [
        vital_files.samples(1, n / 5 + 0.03 * (n % 2), WAVE[25 * n : 25 * n + 25])
        for n in range(40)
        if n != 9
    ]
    content = gzip.compress(vital_files.START + vital_files.track(1, "ART", "mmHg", 125) + b"".join(packets))
    (tmp_path / "case.vital").write_bytes(content[:-8])
    samples, _, notes = read_all(tmp_path / "case.vital", "ART")
    np.testing.assert_allclose(samples[:225], WAVE[:225])
    np.testing.assert_allclose(samples[250:1000], WAVE[250:])
    assert np.isnan(samples[225:250]).all()
    assert "cut short" in notes["length"]


def test_habets_format_needs_a_rate_and_all_its_samples(tmp_path):
    path = tmp_path / "bp.dat"
    path.write_text("% a test\n% header\n1000\n2\n10 20\n(30, 40)\n\n% data\n" + "\n".join(map(str, WAVE)))
    np.testing.assert_array_equal(read_all(path, "BP", rate_hz=125)[0], WAVE)
    with pytest.raises(InputError, match="--rate"):
        read_all(path, "BP")
    path.write_text(path.read_text().replace("1000", "1001", 1))
    with pytest.raises(InputError, match="announces 1001 samples; 1000 follow"):
        read_all(path, "BP", rate_hz=125)
