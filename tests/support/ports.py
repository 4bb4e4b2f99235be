"""The far end of a cable: a pseudo-terminal or a TCP server, and a device that runs on it."""

import os
import select
import socket
import threading
import time
import tty
from contextlib import suppress


class Pty:
    """`port` is a link, as udev makes, so it can be unplugged and come back as another terminal."""

    def __init__(self, path):
        self._path = path
        self.port = str(path)
        self._ends = ()
        self.plug_in()

    def plug_in(self):
        master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        self._path.symlink_to(os.ttyname(slave))
        self._ends = (master, slave)

    def unplug(self):
        self._path.unlink(missing_ok=True)
        ends, self._ends = self._ends, ()
        for end in ends:
            os.close(end)

    close = unplug

    def descriptor(self):
        return self._ends[0] if self._ends else None


class TcpServer:
    """Serves its newest client."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.port = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._client = None
        self._plugged_in = True

    def plug_in(self):
        self._plugged_in = True

    def unplug(self):
        self._plugged_in = False
        self._replace(None)

    def close(self):
        self.unplug()
        self._listener.close()

    def descriptor(self):
        with suppress(BlockingIOError):
            client, _ = self._listener.accept()
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._replace(client)
        if not self._plugged_in:
            self._replace(None)
        return self._client and self._client.fileno()

    def _replace(self, client):
        if self._client:
            self._client.close()
        self._client = client


class Emulator:
    """A thread that passes what it hears to `hear` and calls `work` at least every 20 ms. Owns its cable."""

    def __init__(self, cable):
        self._cable = cable
        self.port = cable.port
        self.lock = threading.RLock()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def hear(self, data):
        pass

    def work(self):
        pass

    def say(self, data):
        """What does not fit is lost, as on a wire."""
        with self.lock, suppress(OSError):
            if (descriptor := self._cable.descriptor()) is not None:
                os.write(descriptor, data)

    def unplug(self):
        with self.lock:
            self._cable.unplug()

    def plug_in(self):
        with self.lock:
            self._cable.plug_in()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self._thread.join()
        self._cable.close()

    def _run(self):
        while not self._stopped.is_set():
            with self.lock:
                descriptor = self._cable.descriptor()
                with suppress(OSError):
                    if descriptor is not None and (data := os.read(descriptor, 4096)):
                        self.hear(data)
                self.work()
            if isinstance(self._cable, Pty) and descriptor is not None:
                with suppress(OSError):
                    select.select([descriptor], [], [], 0.02)
            else:
                time.sleep(0.02)


class Metronome:
    """Counts what has fallen due at a rate that may change."""

    def __init__(self):
        self._last = time.monotonic()
        self._owed = 0.0

    def due(self, rate_hz):
        now = time.monotonic()
        count, self._owed = divmod(self._owed + (now - self._last) * rate_hz, 1)
        self._last = now
        return int(count)
