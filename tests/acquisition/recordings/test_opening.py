"""Files that are damaged or of no known format, and what opening a file imports."""

import bz2
import io
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from monitord.acquisition.recordings.opening import open_recording
from monitord.core.errors import InputError
from tests.support.acq_files import acq_bytes
from tests.support.icm_files import write_icm
from tests.support.matlab_files import write_matlab
from tests.support.waves import pulse, read_all, write_csv, write_waves

WAVE = pulse(4, 125)
NOISE = np.random.default_rng(0).bytes(3000)


def written(path, content):
    path.write_bytes(content)
    return path


def acq(compressed):
    return lambda folder: written(
        folder / "a.acq", acq_bytes(125, [("BP", "mmHg", 1, WAVE)], compressed=compressed)
    )


def matlab(version):
    return lambda folder: write_matlab(folder / "a.mat", {"fs": 125, "BP": WAVE}, version)


SOUND = {
    **{f"MATLAB {version}": matlab(version) for version in ("4", "6", "7", "7.3")},
    "ICM+": lambda folder: write_icm(folder / "a.h5", {"BP": (WAVE, [(0, 0, 500, 125)])}),
    "AcqKnowledge": acq(False),
    "compressed AcqKnowledge": acq(True),
}


@pytest.mark.parametrize("kind", SOUND)
def test_a_file_that_is_cut_short_is_refused(tmp_path, capfd, kind):
    path = SOUND[kind](tmp_path)
    content = path.read_bytes()
    for share in (0.002, 0.02, 0.2, 0.5, 0.75, 0.95):
        cut = written(tmp_path / f"{share}{path.suffix}", content[: 7 + int(share * len(content))])
        with pytest.raises(InputError, match=cut.name):
            read_all(cut, "BP")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", SOUND)
def test_damage_never_escapes_as_another_exception(tmp_path, kind):
    path, random, refused = SOUND[kind](tmp_path), np.random.default_rng(1), 0
    for trial in range(12):
        content = np.fromfile(path, np.uint8)
        content[(random.random(20) ** 3 * len(content)).astype(int)] = random.integers(0, 256, 20)
        try:
            samples, _, _ = read_all(written(tmp_path / f"{trial}{path.suffix}", content.tobytes()), "BP")
        except InputError:
            refused += 1
        else:
            assert not np.isinf(samples).any()
    assert refused


@pytest.mark.parametrize(
    ("at", "value"), [(145, 8), (176, 0), (176, 14)], ids=["complex", "no type", "matrix"]
)
def test_a_matlab_type_code_that_would_crash_scipy_is_refused(tmp_path, at, value):
    content = bytearray(write_matlab(tmp_path / "a.mat", {"BP": WAVE, "fs": 125}, "6").read_bytes())
    content[at] = value
    with pytest.raises(InputError, match=r"damaged or cut short \(the .* at byte 1"):
        open_recording(written(tmp_path / "a.mat", content))


@pytest.mark.parametrize(
    ("kind", "library"), [("MATLAB 7.3", "h5py"), ("ICM+", "h5py"), ("AcqKnowledge", "bioread.reader")]
)
def test_a_missing_library_names_the_extra(tmp_path, monkeypatch, kind, library):
    path = SOUND[kind](tmp_path)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"pip install 'monitord\[formats\]'$"):
        open_recording(path)


def archive():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as file:
        file.writestr("wave.csv", "70\n80\n")
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.csv", b"%PDF-1.7\n" + NOISE, "a PDF document"),
        ("a.txt", b"\x89PNG\r\n\x1a\n" + NOISE, "a PNG image"),
        ("a", bytes(128) + b"DICM" + NOISE, "a DICOM file"),
        ("a.zip", archive(), "a zip archive"),
        ("a.csv.bz2", bz2.compress(NOISE), "bzip2, an archive; unpack"),
        ("a.db", b"SQLite format 3\0" + NOISE, "an SQLite database"),
        ("a.adicht", NOISE, "a LabChart document; export"),
        ("a.dat", (WAVE * 100).astype("<i2").tobytes(), "binary data; .* the .hea file must be beside it"),
        ("a.bin", NOISE, "binary data of an unknown kind, which begins " + NOISE[:8].hex(" ")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_binary_file_is_named_for_what_it_is(tmp_path, name, content, kind):
    with pytest.raises(InputError, match=f"this is {kind}.* can be read are WFDB, .*MATLAB"):
        open_recording(written(tmp_path / name, content))


@pytest.mark.parametrize("encoding", ["ascii", "utf-16", "utf-32"])
def test_text_is_text_whatever_its_suffix_or_title(tmp_path, encoding):
    content = "MATLAB export\nBP\n" + "".join(f"{value}\n" for value in WAVE)
    path = written(tmp_path / "a.mat", content.encode(encoding))
    np.testing.assert_array_equal(read_all(path, "BP", rate_hz=125)[0], WAVE)


def test_the_usual_formats_import_no_heavy_library(tmp_path):
    paths = [write_waves(kind, tmp_path / "a", ["BP"], 2000, pulse(1, 2000)) for kind in ("wfdb", "edf")]
    script = """
import sys, pathlib, monitord.core.samples
before = set(sys.modules)
from monitord.acquisition.recordings.opening import open_recording
for path in sys.argv[1:]:
    assert list(open_recording(pathlib.Path(path)).select(["BP"]).blocks())
print(*{name.partition(".")[0] for name in set(sys.modules) - before})
"""
    command = [sys.executable, "-c", script, *paths, write_csv(tmp_path / "a.csv", 125, BP=WAVE)]
    imported = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "monitord" in imported
    assert not imported & {"wfdb", "pandas", "scipy", "h5py", "bioread", "soundfile", "matplotlib"}
