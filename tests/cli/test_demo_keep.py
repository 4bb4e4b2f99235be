import shlex

import pytest


@pytest.fixture(autouse=True)
def own_log(monkeypatch, caplog):
    """The demo sets up logging for its whole process. `caplog` puts the level back."""
    monkeypatch.setattr("logging.basicConfig", lambda **_: None)
    caplog.set_level("INFO", "monitord")


@pytest.mark.usefixtures("no_worker")
def test_a_kept_demo_can_be_audited_as_it_says_and_carried_on(run, monkeypatch):
    for _ in range(2):
        status, said, _ = run("demo", "--keep", "my practice", "--duration", 0.3)
        assert status == 0
    (_, folder), *commands = map(shlex.split, said.partition("Try:\n")[2].splitlines())
    monkeypatch.chdir(folder)
    assert [run(*command[1:])[0] for command in commands] == [0, 0, 0]
    assert "DEMO4" in run("audit", "history")[1]


@pytest.mark.parametrize("name", ["monitord.toml", "state"])
def test_the_demo_keeps_out_of_a_wards_folder(run, tmp_path, name):
    (tmp_path / name).write_text("the ward's")
    status, _, error = run("demo", "--keep", ".", "--duration", 0.1)
    assert (status, "is not the demo's" in error) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "the ward's"}
