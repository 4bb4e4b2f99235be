import socket

import anyio
import pytest
from anyio.abc import SocketAttribute

from monitord.hl7.dialling import dial
from monitord.hl7.link import explain
from tests.support.hl7_peers import reserved_port

pytestmark = pytest.mark.anyio


def resolve_to(monkeypatch, *addresses):
    found = [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (address, 0)) for address in addresses]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)


async def test_a_silent_and_a_failing_address_give_way_to_one_that_answers(monkeypatch):
    async def connect(address, port, usual=anyio.connect_tcp):
        if address == "127.0.0.2":
            await anyio.sleep_forever()
        if address == "127.0.0.3":
            raise ConnectionRefusedError
        return await usual(address, port)

    with socket.create_server(("127.0.0.1", 0)) as receiver:
        resolve_to(monkeypatch, "127.0.0.2", "127.0.0.3", "127.0.0.1")
        monkeypatch.setattr(anyio, "connect_tcp", connect)
        async with await dial("receiver.invalid", receiver.getsockname()[1]) as stream:
            assert stream.extra(SocketAttribute.remote_address) == receiver.getsockname()


async def test_when_every_address_fails_the_cause_is_given(monkeypatch):
    with reserved_port() as closed:
        resolve_to(monkeypatch, "127.0.0.1", "127.0.0.1")
        with pytest.raises(OSError) as failure:
            await dial("receiver.invalid", closed.getsockname()[1])
    assert explain(failure.value) == "connection refused"
