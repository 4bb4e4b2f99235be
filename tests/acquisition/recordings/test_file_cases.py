"""The binary files and exports that the first release got wrong. They lie beside the public recordings."""

import pytest

from monitord.core.errors import InputError
from monitord.reports.analysis.request import AnalysisRequest
from monitord.reports.analysis.run import analyze


@pytest.fixture
def run(recordings, tmp_path):
    if not (folder := recordings.parent / "cases" / "files").is_dir():
        pytest.skip("the cases are not beside the recordings")
    return lambda name, *arterial: analyze(folder / name, tmp_path, AnalysisRequest(arterial, report=False))


@pytest.mark.parametrize(
    ("name", "arterial", "duration_s", "warning"),
    [
        ("e_gapC.edf", (), 620, "600 s of gaps"),
        ("e_over.edf", (), 20, "beyond the digital range"),
        ("w_segs.hea", (), 40, "announces 3 segments"),
        ("w_len0.hea", (), 20, ""),
        ("w_yearonly.hea", (), 20, ""),
        ("v_reconnect.vital", (), 60, ""),
        ("v_twodev.vital", ("SNUADC/ART",), 20, ""),
        ("v_deadfast.vital", (), 20, "'ART' has a pulse for 0 s"),
    ],
)
def test_the_truth_comes_out(run, name, arterial, duration_s, warning):
    summary = run(name, *arterial)
    [line] = summary["lines"]
    assert (summary["rate_hz"], summary["duration_s"]) == (125, duration_s)
    assert (line["average"]["systolic"], line["average"]["diastolic"]) == pytest.approx((140.4, 71.8), abs=1)
    assert warning in " ".join(summary["warnings"]) if warning else not summary["warnings"]


def test_codes_are_no_disconnection(run):
    assert list(run("code-32768.csv")["lines"][0]["alarms"]) == ["no_signal"]


def test_an_export_with_repeats_is_judged_as_its_source(run):
    [native], [exported] = (run(name)["lines"] for name in ("native.vital", "vitaldb_at500.csv"))
    assert exported["systolic_error"] == pytest.approx(native["systolic_error"], abs=0.1)


def test_a_rat_is_not_valid_at_half_its_rate(run):
    assert run("rat.txt", "1")["lines"][0]["valid_beats"] == 0


@pytest.mark.parametrize("name", ["w_gap25h.hea", "e_manygaps.edf", "zeros10M.vital"])
def test_what_would_take_too_long_is_refused_by_a_limit(run, name):
    with pytest.raises(InputError, match="the limit is"):
        run(name)
