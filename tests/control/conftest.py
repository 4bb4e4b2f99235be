import io

import pytest

from monitord.cli.main import main
from tests.support.wards import live_ward, simulated_bed


@pytest.fixture(autouse=True)
def patient_daemon(monkeypatch):
    """On a loaded machine a late block must not pass for a bed without data."""
    monkeypatch.setattr("monitord.daemon.control.snapshot.STALE_S", 60)


@pytest.fixture(scope="package")
def live(tmp_path_factory):
    """Its state folder's path is far too long for a socket address."""
    config = tmp_path_factory.mktemp("control") / "ward.toml"
    config.write_text(
        f'state_dir = "{"deep-" * 30}/state"\n'
        + simulated_bed("a", source="speed = 2")
        + simulated_bed("b", source="speed = 2")
        + simulated_bed("baby", age_group="neonate")
        + simulated_bed("empty", patient=False)
    )
    with live_ward(config) as ward:
        yield ward


@pytest.fixture
def cli(capsys, monkeypatch):
    def run(config, *arguments, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        code = main([*arguments, "--config", str(config)])
        captured = capsys.readouterr()
        return code, captured.out + captured.err

    return run
