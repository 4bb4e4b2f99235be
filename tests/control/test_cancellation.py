"""A wait that is cancelled in the very turn of the loop in which its socket becomes ready."""

import asyncio
import socket
import struct
from contextlib import aclosing

import anyio
import pytest

from monitord.control.connection import Connection
from monitord.control.requests import Status
from monitord.control.views import WardView
from monitord.control.wire import socket_address
from monitord.core.listening import accept_tcp
from monitord.daemon.control.server import ControlServer, control_socket
from monitord.hl7.server import Server, bind

pytestmark = pytest.mark.anyio


async def complaints_after(make_ready, tasks):
    """What the loop would print. It runs what is already scheduled before the sockets' callbacks."""
    loop, complaints = asyncio.get_running_loop(), []
    loop.set_exception_handler(lambda _, context: complaints.append(context["message"]))
    await anyio.wait_all_tasks_blocked()
    make_ready()
    loop.call_soon(tasks.cancel_scope.cancel)
    return complaints


async def test_the_console_closes_quietly_just_as_an_answer_comes(tmp_path):
    with control_socket(tmp_path) as listening:
        async with aclosing(Connection(tmp_path, 60)) as connection, anyio.create_task_group() as tasks:
            tasks.start_soon(connection.ask, Status(), WardView)
            await anyio.wait_readable(listening)
            daemon = listening.accept()[0]
            complaints = await complaints_after(lambda: daemon.send(b"done"), tasks)
        daemon.close()
    assert complaints == []


@pytest.mark.parametrize("event", ["connection", "request"])
async def test_the_daemon_stops_quietly_just_as_a_client_stirs(tmp_path, event):
    with (
        control_socket(tmp_path) as listening,
        socket_address(tmp_path) as address,
        socket.socket(socket.AF_UNIX) as client,
    ):
        stir = {"connection": lambda: client.connect(address), "request": lambda: client.send(b"{")}
        if event == "request":
            client.connect(address)
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(ControlServer(None).run, listening)
            complaints = await complaints_after(stir[event], tasks)
    assert complaints == []


async def test_the_adt_listener_stops_quietly_just_as_a_sender_connects():
    with bind("127.0.0.1", 0) as bound, socket.socket() as sender:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(Server(None, 100).serve, bound)
            complaints = await complaints_after(lambda: sender.connect(bound.getsockname()), tasks)
    assert complaints == []


async def test_a_connection_that_was_reset_while_it_waited_is_passed_over():
    with bind("127.0.0.1", 0) as bound:
        with socket.create_connection(bound.getsockname()) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        with socket.create_connection(bound.getsockname()) as sender:
            sender.send(b"MSH")
            async with await accept_tcp(bound) as stream:
                assert await stream.receive() == b"MSH"
