import pytest

from monitord.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The command line in an empty folder, with no configuration of this machine's in sight."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    monkeypatch.delenv("MONITORD_CONFIG", raising=False)
    monkeypatch.setattr("monitord.cli.config_file.SYSTEM_FOLDER", tmp_path / "etc")
    monkeypatch.setattr("monitord.cli.commands.init.SYSTEM_FOLDER", tmp_path / "etc")

    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
