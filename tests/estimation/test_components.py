import tomllib

import pytest

from monitord.errors import InputError
from monitord.line.components import expected_parameters
from monitord.shipped import shipped_folder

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
