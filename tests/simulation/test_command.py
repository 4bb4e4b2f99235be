import csv
from statistics import mean

import pytest

from monitord.cli.main import main

CONFIG = """
[[beds]]
id = "a"
source = { kind = "simulated", tubing = {}, script = [{ kind = "clot", at_s = 3, line = "=PA" }] }
lines = [{ name = "ART" }, { name = "=PA", kind = "pulmonary" }]
"""


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def simulate(*arguments):
    return main(["simulate", *map(str, arguments)])


def test_analyze_recovers_the_truth_from_what_simulate_writes(tmp_path):
    assert simulate("--out", tmp_path, "--duration", 50, "--frequency", 11, "--pulmonary") == 0
    assert (
        main(["analyze", str(tmp_path / "recording.csv"), "--out", str(tmp_path / "a"), "--no-report"]) == 0
    )
    (found,), (given,) = rows(tmp_path / "a/flushes.csv"), rows(tmp_path / "recording.flushes.csv")
    assert found["verdict"] == "accepted"
    assert float(given["natural_frequency_hz"]) == 11
    for column in ("release_s", "natural_frequency_hz", "damping"):
        assert float(found[column]) == pytest.approx(float(given[column]), rel=0.05)

    def systolic(name):
        beats = [row for row in rows(tmp_path / name) if row["line"] == "ART"]
        return mean(float(row["systolic"]) for row in beats if 30 < float(row["time_s"]) < 48)

    assert systolic("a/beats.csv") == pytest.approx(systolic("recording.beats.csv"), abs=1.5)


def test_a_configured_bed_is_written_with_its_script_and_flags_override_it(tmp_path):
    (tmp_path / "ward.toml").write_text(CONFIG)
    out = tmp_path / "v1.2.csv"
    assert simulate("--out", out, "--config", tmp_path / "ward.toml", "--duration", 6, "--rate", 125) == 0
    assert len(rows(out)) == len(rows(tmp_path / "v1.2.true.csv")) == 750
    _, clean, clotted = rows(tmp_path / "v1.2.line.csv")
    assert (clotted["line"], clotted["time_s"]) == ("'=PA", "4")
    assert float(clotted["damping"]) == pytest.approx(10 * float(clean["damping"]), rel=0.01)


def test_any_recording_can_be_the_true_pressure_and_is_never_overwritten(tmp_path, capsys):
    first = tmp_path / "first.csv"
    simulate("--out", first, "--duration", 5, "--flush")
    assert simulate("--out", tmp_path / "second.csv", "--duration", 4, "--recording", first) == 0
    assert [row["ART"] for row in rows(tmp_path / "second.true.csv")] == [row["ART"] for row in rows(first)][
        :1000
    ]
    before = first.read_bytes()
    assert simulate("--out", first, "--recording", first) == 2
    assert "would replace this recording" in capsys.readouterr().err
    assert first.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--rate", 50], "--rate: must be greater than or equal to 100"),
        (["--damping", "nan"], "--damping: "),
        (["--flush", -1], "--flush: "),
        (["--pulse", "square"], "--pulse: must be 'natural'"),
        (["--diastolic", 130], "must be above diastolic 130"),
        (["--recording", "absent.csv"], "absent.csv"),
        (["--channel", "ART"], "--channel needs --recording"),
        (["--bed", "a"], "--bed needs --config"),
        (["--duration", 1e12], "--duration"),
    ],
)
def test_bad_arguments_are_explained_and_write_nothing(tmp_path, capsys, arguments, message):
    assert simulate("--out", tmp_path / "out", *arguments) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
