import socket
import threading

import anyio
import pytest

from monitord.acquisition.devices.link import DeviceLink, Wire


@pytest.mark.anyio
async def test_a_connection_that_hangs_leaves_no_thread_that_would_hold_up_the_exit():
    before = set(threading.enumerate())
    # With its one place taken, the listener leaves the next caller unanswered.
    with socket.create_server(("127.0.0.1", 0), backlog=0) as full, socket.socket() as first:
        first.connect(full.getsockname())
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(DeviceLink.open, f"tcp://127.0.0.1:{full.getsockname()[1]}", Wire(9600))
            await anyio.wait_all_tasks_blocked()
            started = set(threading.enumerate()) - before
            tasks.cancel_scope.cancel()
    assert [thread.daemon for thread in started] == [True]
