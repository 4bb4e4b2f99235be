import pytest

from monitord.cli.main import main
from tests.support.facts import write_config


@pytest.fixture
def config(tmp_path, database):
    url = f"sqlite:///{database.path}" if database.path else str(database)
    return write_config(tmp_path, url)


@pytest.fixture
def command(capsys):
    """Runs the command line, and gives its status, output and error output."""

    def run(*arguments):
        status = main([str(each) for each in arguments])
        return status, *capsys.readouterr()

    return run
