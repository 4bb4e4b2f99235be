"""A folder run names the files that it does not take."""

import csv

from monitord.cli.main import main
from tests.support.matlab_files import write_matlab
from tests.support.waves import pulse, write_waves


def test_what_is_passed_over_is_on_the_terminal_and_in_the_table(tmp_path, capsys):
    folder, out = tmp_path / "in", tmp_path / "out"
    (folder / "ward").mkdir(parents=True)
    (folder / "notes.pdf").write_text("x")
    arguments = ["analyze", str(folder), "--out", str(out), "--no-report", "--jobs", "1"]
    assert main(arguments) == 2
    assert "'notes.pdf' is passed over" in capsys.readouterr().err

    write_waves("wfdb", folder / "a", ["ABP"], 125, pulse(8, 125))
    write_matlab(folder / "b.mat", {"abp": pulse(8, 125), "fs": 125})
    for name in ("ward/c.adicht", ".hidden", "b.info"):
        (folder / name).write_text("x")
    (folder / "link").symlink_to(folder / "ward")
    assert main(arguments) == 0
    with (out / "recordings.csv").open() as file:
        rows = [
            (row["recording"], bool(row["verdict"]), bool(row["passed_over"])) for row in csv.DictReader(file)
        ]
    others = ["notes.pdf", "link", "ward/c.adicht"]
    assert rows == [("a", True, False), ("b", True, False), *((name, False, True) for name in others)]
    told = capsys.readouterr().err
    assert [name for name in others if f"passed over {name}: " in told] == others
