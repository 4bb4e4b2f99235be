import re
import tomllib
import typing
from pathlib import Path

import numpy as np
import pytest

from monitord.acquisition.devices.catalogue import make_devices
from monitord.config.devices import SourceSettings
from monitord.config.loading import load_settings
from monitord.config.toml_writing import assignments
from monitord.core.events.alarms import AlarmChange
from monitord.core.events.vitals import Trend
from monitord.core.shipped import shipped_folder
from monitord.dsp.flush_test.examination import examine
from tests.support.processes import wait_for
from tests.support.wards import live_ward

KINDS = [
    typing.get_args(source.model_fields["kind"].annotation)[0]
    for source in typing.get_args(typing.get_args(SourceSettings)[0])
]
EXAMPLE = (shipped_folder("config") / "example.toml").read_text()
WRITTEN = Path("monitord.toml")
PULSE = 90 + 20 * np.sin(np.arange(500) / 20)


def recording(name, header, *columns, **options):
    np.savetxt(name, np.column_stack(columns), header=header, comments="", **({"delimiter": ","} | options))
    return name


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_source_gets_a_valid_file_whose_comments_are_valid_too(run, kind):
    flags = ["--replay", recording("a.csv", "ABP", PULSE), "--rate", 125] * (kind == "replay")
    status, said, _ = run("init", "--source", kind, *flags)
    assert (status, "  monitord run  " in said) == (0, True)
    assert ("Assumed" in said) == ("monitord doctor" in said) == (kind not in ("simulated", "replay"))
    assert run("check-config")[0] == 0
    assert load_settings(WRITTEN).beds[0].source.kind == kind
    WRITTEN.write_text(re.sub(r"(?m)^# (?=\[|\w+ = )", "", WRITTEN.read_text()))
    assert run("check-config")[0] == 0


def test_a_devices_flags_reach_the_file_and_the_next_steps_name_it(run, tmp_path):
    flags = (
        "--source serial-text --port tty --rate 250 --bed icu-4 --arterial 2 --pulmonary 0 --respiration 1"
    )
    status, said, _ = run("init", *flags.split(), "--monitor-filter", 40, "--out", "new ward/east.toml")
    assert (status, "Assumed" in said) == (0, False)
    assert "monitord run --config 'new ward/east.toml'" in said
    settings = load_settings(Path("new ward/east.toml"))
    [bed] = settings.beds
    assert (bed.id, bed.source.port, bed.source.rate_hz) == ("icu-4", str(tmp_path / "tty"), 250)
    assert (bed.channels, bed.patient, bed.lines[1].monitor_filter_hz) == ([2, 0, 1], None, 40)
    assert settings.state_dir == tmp_path / "new ward" / "state-east"


def test_the_services_file_gets_the_services_state_folder(run, tmp_path):
    assert run("init", "--out", tmp_path / "etc" / "monitord.toml")[0] == 0
    assert load_settings(tmp_path / "etc" / "monitord.toml").state_dir == Path("/var/lib/monitord")


def test_a_replay_gets_the_lines_that_analyze_would_take_whatever_the_names(run):
    name = 'it\'s "a"\\\n[[beds]] \u201cb\u201d.csv'
    recording(name, "ECG,ABP,PAP,ABP,ART", PULSE, PULSE, PULSE / 4, PULSE, PULSE * 0)
    status, _, warned = run("init", "--replay", name, "--rate", 125, "--out", "sub/monitord.toml")
    assert (status, "'ART' is dead" in warned) == (0, True)
    settings = load_settings(Path("sub/monitord.toml"))
    assert [(line.name, line.kind, line.source_channel) for line in settings.beds[0].lines] == [
        ("ABP #1", "arterial", 1),
        ("PAP", "pulmonary", "PAP"),
        ("ABP #3", "arterial", 3),
    ]
    assert make_devices(settings)["replay"].source.rate_hz == 125


def test_a_replay_is_read_with_the_options_of_analyze(run):
    name = recording("a.txt", "ci\u015bnienie\tb", PULSE / 7.5, PULSE, delimiter="\t", encoding="cp1250")
    options = ["--rate", 125, "--units", "kpa", "--separator", "tab", "--encoding", "cp1250"]
    assert run("init", "--replay", name, *options, "--arterial", "ci\u015bnienie")[0] == 0
    source = load_settings(WRITTEN).beds[0].source
    assert (source.rate_hz, source.units, source.separator, source.encoding) == (125, "kPa", "\t", "cp1250")
    assert run("check-config")[0] == 0


def test_any_value_comes_back_from_toml_as_it_was():
    values = [
        "".join(map(chr, range(0x2100))),
        "\ufeff\U0001f600\U0010ffff",
        1e22,
        1e-7,
        250.0,
        [True, False],
    ]
    keys = {"values": values, "table": {"inner": values}}
    assert tomllib.loads("\n".join(assignments(keys))) == keys


def test_nothing_is_replaced_without_force_and_a_recording_not_even_then(run):
    WRITTEN.write_text("mine")
    status, _, error = run("init")
    assert (status, "--force" in error, WRITTEN.read_text()) == (2, True, "mine")
    assert run("init", "--force", "--bed", "no good")[0] == 2
    assert WRITTEN.read_text() == "mine"
    assert run("init", "--force")[0] == 0
    assert load_settings(WRITTEN).beds[0].id == "simulated"
    name = recording("a.csv", "ABP", PULSE)
    assert run("init", "--replay", name, "--rate", 125, "--out", name, "--force")[0] == 2
    assert Path(name).read_text().startswith("ABP")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--port /dev/null", "--port does not apply to --source simulated"),
        ("--source ge-s5 --rate 100", "--rate does not apply to --source ge-s5"),
        ("--source dataq --replay a.csv", "--replay does not apply"),
        ("--source replay", "needs --replay FILE"),
        ("--replay a.csv", "a.csv: no such file"),
        ("--source hl7-waves --port x", "--port: must be a whole number"),
        ("--source ge-s5 --port ftp://a", "--port: 'ftp://a' is neither"),
        ("--source serial-text --rate 20", "--rate: must be greater than or equal to 100"),
        ("--source dataq --rate 300", "--rate: must be 250, 500 or 1000"),
        ("--source intellivue --arterial ICP", "'ICP' is none of ABP"),
        ("--bed a/b", "--bed: "),
        ("--location \udcff", "is not valid Unicode"),
    ],
)
def test_bad_flags_are_named_and_nothing_is_written(run, tmp_path, flags, cause):
    status, _, error = run("init", *flags.split())
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert cause in error


@pytest.mark.usefixtures("no_worker")
def test_the_example_and_the_default_run_without_an_alarm_and_correct_their_line(run, tmp_path, monkeypatch):
    async def judge(_, capture, settings):
        return examine(capture, settings)

    monkeypatch.setattr("monitord.daemon.cross_validation.CrossValidator.judge", judge)
    run("init")
    beds = EXAMPLE + WRITTEN.read_text().partition('state_dir = "state"')[2].replace("T0001", "T3")
    WRITTEN.write_text(beds.replace('{ kind = "simulated", ', '{ kind = "simulated", speed = 20, '))
    with live_ward(tmp_path / WRITTEN) as ward:
        for bed in ("bench", "simulated"):
            wait_for(lambda bed=bed: any(each.corrected for each in ward.events(Trend, bed)), "a correction")
        assert [each.event for each in list(ward.records) if isinstance(each.event, AlarmChange)] == []


def test_the_examples_real_ward_is_valid_once_its_comments_are_opened(run):
    WRITTEN.write_text(re.sub(r"(?m)^# ?", "", EXAMPLE[EXAMPLE.index("## For a real ward") :]))
    assert run("check-config")[1].endswith("valid; beds: icu-4, icu-5\n")
