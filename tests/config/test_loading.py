"""The TOML file as people save and mistype it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitord.config.loading import load_settings
from monitord.core.errors import InputError

CLEAN = """\
# Ward 4
[[beds]]
id = "icu-4"
patient = { id = "T1", family = "D\u00e9mo", given = "O\u2019Ne # \u201cx\u201d" }
source = { kind = "replay", path = "record.hea" }

[[beds.lines]]
name = "ART"
kind = "arterial"
components = [
]
flush = { automatic = true, pulse_s = 0.3 }
"""


def load(tmp_path, content):
    (tmp_path / "ward.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_settings(tmp_path / "ward.toml")


SAME = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-le"),
    "old mac": CLEAN.replace("\n", "\r"),
    "curly quotes": CLEAN.replace('"ART"', "\u201cART\u201d").replace('"icu-4"', "\u2018icu-4\u2019"),
    "pasted spaces": CLEAN.replace(" = ", "\u00a0=\u00a0"),
    "code page in a comment": b"# K\xf6ln\n" + CLEAN.encode(),
}


@pytest.mark.parametrize("form", SAME)
def test_a_form_loads_as_the_clean_file(tmp_path, form):
    settings = load(tmp_path, SAME[form])
    assert settings == load(tmp_path, CLEAN)
    assert settings.beds[0].patient.given == "O\u2019Ne # \u201cx\u201d"


def test_a_name_in_a_legacy_code_page_is_never_guessed(tmp_path):
    with pytest.raises(InputError, match=r"line 4: .* save the file as UTF-8"):
        load(tmp_path, CLEAN.encode("cp1252"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"arterial"', '"Arteriel"', r"line 9: beds\[0\].lines\[0\].kind: .* did you mean 'arterial'"),
        ('"replay"', '"repaly"', r"line 5: beds\[0\].source.kind: .* did you mean 'replay'"),
        ("automatic", "automtic", r"line 12: .*flush: unknown key 'automtic'; did you mean 'automatic'"),
        ("name =", "nmae =", r"line 8: .* did you mean 'name'"),
        (', path = "record.hea"', "", r"line 5: beds\[0\].source.path: this key is required"),
        ('"icu-4"', "4", r"line 3: beds\[0\].id: must be text in quotes"),
        ("0.3", "30", r"line 12: .*pulse_s: must be less than or equal to 1"),
        ("0.3", "0,3", r"line 12, column \d+: .* decimal point"),
        ("true", "True", "in lower case"),
        ('"ART"', "ART", "line 8, .* needs quotes"),
        ("record.hea", r"C:\data\x.hea", "backslash"),
        ('kind = "arterial"', 'name = "B"', "line 9, .* given twice"),
        ("[[beds.lines]]", "[beds.lines]", "double brackets"),
        ('name = "ART"', 'name = "ART"\nchannel = -1', r"line 9: beds\[0\].lines\[0\].channel: must be"),
    ],
)
def test_a_mistake_gets_one_message_with_its_line_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message) as refusal:
        load(tmp_path, CLEAN.replace(old, new))
    assert str(refusal.value).startswith(str(tmp_path / "ward.toml"))
    assert "\n" not in str(refusal.value)


@given(at=st.integers(0, len(CLEAN)), length=st.integers(0, 9), splinter=st.binary(max_size=3))
def test_damage_never_escapes_as_another_exception(tmp_path, at, length, splinter):
    try:
        settings = load(tmp_path, CLEAN.encode()[:at] + splinter + CLEAN.encode()[at + length :])
    except InputError as error:
        assert "ward.toml" in str(error)
    else:
        assert settings.beds
