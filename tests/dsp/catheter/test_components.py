import tomllib

import pytest

from monitord.core.errors import InputError
from monitord.core.shipped import shipped_folder
from monitord.dsp.catheter.components import expected_parameters, read_library

USUAL = ["cannula-20g", "tubing-150cm", "stopcock", "transducer"]


def test_one_tube_and_a_transducer_follow_the_textbook_formula():
    # 1.5 m of 1.5 mm bore: 8.49e8 Pa s2/m3 and 1.21e10 Pa s/m3, into 3.11e-14 + 0.75e-14 m3/Pa.
    line = expected_parameters(["tubing-150cm", "transducer"])
    assert (line.natural_frequency_hz, line.damping) == pytest.approx((27.8, 0.0407), rel=0.01)


def test_a_soft_extension_slows_the_line():
    slower = expected_parameters([*USUAL[:-1], "soft-extension-15cm", "transducer"])
    assert slower.natural_frequency_hz < 0.6 * expected_parameters(USUAL).natural_frequency_hz


def test_every_shipped_part_makes_a_plausible_line():
    for name in tomllib.loads((shipped_folder("config") / "components.toml").read_text()):
        assert 5 < expected_parameters([name, *USUAL]).natural_frequency_hz < 30


def test_no_parts_give_no_expectation():
    assert expected_parameters([]) is None


@pytest.mark.parametrize(
    ("names", "message"),
    [(["tubing-15Ocm"], "did you mean 'tubing-150cm'"), (["transducer"], "must include")],
)
def test_a_wrong_list_is_explained(names, message):
    with pytest.raises(InputError, match=message):
        expected_parameters(names)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_library_reads_the_same_however_it_was_saved(tmp_path, encoding):
    shipped = shipped_folder("config") / "components.toml"
    text = "# K\u00f6ln\n" + shipped.read_text().replace(" = ", " =\u00a0" if "utf" in encoding else " = ")
    (tmp_path / "parts.toml").write_text(text, encoding, newline="\r\n")
    assert read_library(tmp_path / "parts.toml") == read_library(shipped)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no component"),
        ("[tap]", "'tap' must be a table"),
        ("[tap]\nlenght_mm = 3", "did you mean 'length_mm'"),
        ("[tap]\nbore_mm = true", "bore_mm must be a number"),
        ("[tap]\nbore_mm = 0,6", "line 2, .* decimal point"),
        ("[tap]\nbore_mm = 0.6", "needs length_mm"),
    ],
)
def test_a_mistake_in_the_library_is_explained(tmp_path, text, message):
    (tmp_path / "parts.toml").write_text(text)
    with pytest.raises(InputError, match=f"parts.toml: .*{message}"):
        read_library(tmp_path / "parts.toml")
