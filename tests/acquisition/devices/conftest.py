import pytest

from tests.support.ports import Pty, TcpServer


@pytest.fixture
def pty(tmp_path):
    return Pty(tmp_path / "tty")


@pytest.fixture(params=["pty", "tcp"])
def cable(request, tmp_path):
    return Pty(tmp_path / "tty") if request.param == "pty" else TcpServer()
