"""From the engine to the files and back."""

import csv
import io
import stat
import sys
from datetime import timedelta

import anyio
import edfio
import numpy as np
import pytest
import wfdb

from monitord.core.commands import AssignPatient
from monitord.core.events.alarms import AlarmChange, AlarmKind
from monitord.core.events.flushes import CorrectionChange
from monitord.core.terms import Corrector, Patient
from monitord.storage.queries import Selection
from monitord.storage.waveform.folder import WaveFolder
from monitord.storage.waveform.reading import line_waves, read_waves
from monitord.storage.waveform.strips import alarm_strip
from tests.support.facts import LINE, NOON, PATIENT, write_config
from tests.support.recorded_beds import RecordedBed, pulse

pytestmark = [pytest.mark.anyio, pytest.mark.usefixtures("patient_exit")]

SECOND = Patient("=T0002")
CORRECTOR = Corrector("wiener", (0.1, 0.15, 0.05), (1.0, -0.7), 20.0, 0.024)


def at(seconds):
    return NOON + timedelta(seconds=seconds)


def joined(waves, part="measured", line="ART"):
    return np.concatenate([getattr(wave, part)[line] for wave in waves])


def switch(rig, corrector):
    engine = rig.bed.engine
    engine._signals.lines["ART"].shown.switch(corrector, round(engine.now_s * engine.rate_hz))
    rig.bed._publish([CorrectionChange("ART", engine.now_s, None, corrector and LINE, "", corrector)])


@pytest.fixture
async def two_patients(tmp_path):
    """T0001 for 33 s and another for 27 s, on two lines, with a gap."""
    signal = np.column_stack((pulse(60), pulse(60) / 3))
    signal[1000:1100, 0] = np.nan
    lines = [{"name": "ART", "channel": 0}, {"name": "PAP", "kind": "pulmonary", "channel": 1}]
    async with RecordedBed(tmp_path / "state", lines=lines) as rig:
        for patient, part in ((PATIENT, signal[: 33 * 125]), (SECOND, signal[33 * 125 :])):
            rig.bed.command(AssignPatient(patient, "ADT"))
            rig.feed(part)
    return write_config(tmp_path), signal


async def test_every_sample_comes_back_to_the_bit_under_the_patient_of_its_moment(two_patients, tmp_path):
    _, signal = two_patients
    folder = WaveFolder(tmp_path / "state")
    for patient, part in ((PATIENT, signal[: 33 * 125]), (SECOND, signal[33 * 125 :])):
        waves = list(read_waves(folder, Selection(patient=patient.id)))
        assert np.column_stack((joined(waves), joined(waves, line="PAP"))).tobytes() == part.tobytes()
    waves = line_waves(tmp_path / "state", "icu-1", "PAP", at(19), at(41))
    assert joined(waves, line="PAP").tobytes() == signal[19 * 125 : 41 * 125, 1].tobytes()
    assert [(wave.heading.at, wave.heading.patient) for wave in waves] == [
        (at(19), "T0001"),
        (at(20), "T0001"),
        (at(33), "=T0002"),
    ]
    assert not any(path.stat().st_mode & stat.S_IRWXO for path in folder.path.rglob("*"))


async def test_the_corrected_wave_is_the_one_that_was_shown(tmp_path):
    signal, shown = pulse(130), []
    async with RecordedBed(tmp_path) as rig:
        for second in range(130):
            if second in (17, 100):
                switch(rig, CORRECTOR if second == 17 else None)
            rig.feed(signal[second * 125 : (second + 1) * 125])
            shown += list(rig.bed.engine.waveform("ART", len(shown), rig.bed.engine.waveform_end("ART"))[1])
    assert np.abs(shown - signal).max() > 1
    for first, last in ((0, 130), (80, 101), (41, 60)):
        again = joined(line_waves(tmp_path, "icu-1", "ART", at(first), at(last)), "corrected")
        np.testing.assert_allclose(again, shown[first * 125 : last * 125], rtol=0, atol=1e-9)


async def test_a_strip_holds_its_own_patients_40_s_and_outlasts_the_waveform(
    database, database_url, tmp_path
):
    signal = pulse(100)
    async with RecordedBed(tmp_path / "state", database_url, waveform_hours=0) as rig:
        rig.bed.command(AssignPatient(PATIENT, "ADT"))
        rig.feed(signal[: 42 * 125])
        rig.bed.report(AlarmKind.VALVE_UNREACHABLE, True)
        rig.feed(signal[42 * 125 : 60 * 125])
        rig.bed.report(AlarmKind.PATIENT_CONFLICT, True)
        rig.feed(signal[60 * 125 : 63 * 125])
        rig.bed.command(AssignPatient(SECOND, "ADT"))
        rig.feed(signal[63 * 125 :])
    starts = [
        each.event
        for each in rig.records
        if isinstance(each.event, AlarmChange) and each.event.phase == "start"
    ]
    keys = [each.alarm.key for each in starts if each.alarm.line == ""]
    with database.reading() as connection:
        strips = [alarm_strip(connection, "icu-1", key) for key in keys]
        assert alarm_strip(connection, "icu-1", keys[0][:-1]) == []
    expected = [("T0001", 12, 52), ("T0001", 30, 63), ("=T0002", 63, 73), ("=T0002", 63, 73)]
    for [wave], (patient, first, last) in zip(strips, expected, strict=True):
        assert (wave.heading.patient, wave.heading.at) == (patient, at(first))
        assert wave.measured["ART"].tobytes() == signal[first * 125 : last * 125].tobytes()
    assert not WaveFolder(tmp_path / "state").names()


async def test_a_restart_and_a_step_of_the_clock_lose_no_sample(tmp_path):
    signal = pulse(60)
    async with RecordedBed(tmp_path) as rig:
        rig.feed(signal[: 27 * 125])
        rig.bed._start_engine(rig.bed.engine.memory())
        rig.start_clock(at(30))
        rig.feed(signal[27 * 125 : 34 * 125])
        rig.bed.clock._offsets.bend(7, 7, at(30 + 7200).timestamp())
        rig.feed(signal[34 * 125 :])
    waves = list(read_waves(WaveFolder(tmp_path), Selection()))
    assert joined(waves).tobytes() == signal.tobytes()
    assert [wave.heading.at for wave in waves] == [at(0), at(20), at(30), at(7240), at(7260)]
    assert waves[2].heading.until == at(40)


async def test_empty_blocks_and_a_restart_at_another_rate_lose_no_sample(tmp_path, command):
    async with RecordedBed(tmp_path / "state") as rig:
        for start, rate_hz in ((0, 125), (30, 500)):
            rig.bed.devices.source.rate_hz = rate_hz
            rig.bed._start_engine(rig.bed.engine.memory())
            rig.start_clock(at(start))
            for part in (slice(0), slice(20 * rate_hz), slice(0), slice(20 * rate_hz, None)):
                rig.take(pulse(27, rate_hz)[part, None])
    waves = list(read_waves(WaveFolder(tmp_path / "state"), Selection()))
    assert joined(waves).tobytes() == np.append(pulse(27), pulse(27, 500)).tobytes()
    assert [each.heading.until for each in waves] == [at(20), at(27), at(50), at(57)]
    export = ("export", "waveform", "--config", write_config(tmp_path), "--out")
    assert command(*export, tmp_path / "w.csv")[0] == 0
    assert "one sampling rate" in command(*export, tmp_path / "w.edf")[2]


async def test_a_table_of_uncorrected_waveform_loads_neither_filters_nor_a_database(two_patients):
    script = "import sys, monitord.cli.main as m; m.main(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    done = await anyio.run_process(
        [sys.executable, "-c", script, "export", "waveform", "--config", two_patients[0]]
    )
    assert len(done.stdout.splitlines()) == 1 + 60 * 125
    assert not {b"scipy", b"sqlalchemy", b"matplotlib"} & set(done.stderr.split())


async def test_a_table_has_every_sample_with_its_time_and_patient(two_patients, command):
    config, signal = two_patients
    options = ("--config", config, "--from", at(7).isoformat(), "--timezone", "Asia/Kolkata")
    rows = list(csv.DictReader(io.StringIO(command("export", "waveform", *options)[1])))
    found = [[float(row[f"{line}_measured"] or "nan") for line in ("ART", "PAP")] for row in rows]
    np.testing.assert_array_equal(found, signal[7 * 125 :])
    assert (rows[1]["time"], rows[1]["time_s"]) == ("2025-03-29T17:30:07.008+05:30", "0.00800")
    assert [row["patient"] for row in rows[26 * 125 - 1 : 26 * 125 + 1]] == ["T0001", "'=T0002"]
    assert "T000" not in command("export", "waveform", *options, "--no-identity")[1]


async def test_records_are_read_by_other_tools_and_hold_one_patient(two_patients, command, tmp_path):
    config, signal = two_patients
    export = ("export", "waveform", "--config", config, "--timezone", "UTC", "--out")
    status, _, error = command(*export, tmp_path / "w.edf")
    assert (status, "holds one patient" in error) == (2, True)
    for name in ("w.hea", "w.edf", "w.png"):
        assert command(*export, tmp_path / name, "--patient", "T0001", "--from", at(2).isoformat())[0] == 0
        assert not (tmp_path / name).stat().st_mode & stat.S_IRWXO
    record, edf = wfdb.rdrecord(str(tmp_path / "w")), edfio.read_edf(tmp_path / "w.edf")
    np.testing.assert_allclose(record.p_signal[:, ::2], signal[250 : 33 * 125], atol=0.011)
    np.testing.assert_allclose(edf.get_signal("PAP_measured").data, signal[250 : 33 * 125, 1], atol=0.011)
    assert record.base_datetime == edf.startdatetime == at(2).replace(tzinfo=None)
    for options, words in (
        (("w.x.hea", "--patient", "T0001"), "only letters"),
        (("w.png", "--bed", "x"), "no stored"),
    ):
        status, _, error = command(*export, tmp_path / options[0], *options[1:])
        assert (status, words in error) == (2, True)


async def test_a_record_keeps_the_time_between_two_runs(tmp_path, command):
    for start in (0, 15):
        async with RecordedBed(tmp_path / "state", start=at(start)) as rig:
            rig.feed(pulse(10))
    assert (
        command("export", "waveform", "--config", write_config(tmp_path), "--out", tmp_path / "w.hea")[0] == 0
    )
    expected = np.concatenate((pulse(10), np.full(5 * 125, np.nan), pulse(10)))
    np.testing.assert_allclose(wfdb.rdrecord(str(tmp_path / "w")).p_signal[:, 0], expected, atol=0.011)


async def test_an_auditor_who_may_not_enter_the_state_folder_can_verify_the_rest(
    two_patients, command, monkeypatch
):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(WaveFolder, "names", refuse)
    status, _, error = command("audit", "verify", "--config", two_patients[0])
    assert (status, "the waveform is left out" in error) == (0, True)


async def test_verify_and_a_backup_cover_the_files(two_patients, command, tmp_path):
    config, _ = two_patients
    whole = command("export", "waveform", "--config", config)[1]
    assert command("backup", "--config", config, "--out", tmp_path / "backup.db")[0] == 0
    path = next((tmp_path / "state" / "waveform").rglob("*.wave"))
    content = path.read_bytes()
    for damaged, words in (
        (content[:-9], "cut short"),
        (content[:400] + b"\xff\0\xff" + content[403:], "edited"),
    ):
        path.write_bytes(damaged)
        status, output, _ = command("audit", "verify", "--config", config)
        assert (status, words in output) == (1, True)
    status, _, error = command("export", "waveform", "--config", config)
    assert (status, path.name in error) == (2, True)
    path.unlink()
    assert command("audit", "verify", "--config", config)[0] == 0, "it has expired"
    status, output, _ = command(
        "audit", "verify", "--config", write_config(tmp_path, None, "waveform_hours = 8e5")
    )
    assert (status, "is missing" in output) == (1, True)

    restored = write_config(tmp_path / "new")
    status, output, _ = command("restore", tmp_path / "backup.db", "--config", restored)
    assert (status, "bytes sealed\n" in output) == (0, True)
    assert command("export", "waveform", "--config", restored)[1] == whole
