"""A real terminal: a tmux server of our own, on a socket that nothing else uses."""

import os
import subprocess
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from tests.support.processes import wait_for


class Terminal:
    def __init__(self, folder):
        self._command = ["tmux", "-u", "-f", os.devnull, "-S", f"{folder}/tmux"]

    def tmux(self, *arguments):
        environment = os.environ | {"COLORTERM": "truecolor"}
        environment.pop("NO_COLOR", None)
        command = [*self._command, *map(str, arguments)]
        return subprocess.run(
            command, capture_output=True, encoding="utf-8", check=True, env=environment
        ).stdout

    def screen(self, *, colour=False):
        return self.tmux("capture-pane", "-p", *(["-e", "-N"] if colour else []))

    def press(self, *keys):
        self.tmux("send-keys", *keys)

    def wait_for(self, text):
        try:
            wait_for(lambda: text in self.screen(), repr(text))
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.screen()}") from None


@contextmanager
def terminal(command, width=80, height=24):
    with TemporaryDirectory(prefix="tmux-", dir="/tmp") as folder:
        window = Terminal(folder)
        shell = "sh", "-c", '"$@"; echo "ended with $?"; exec cat', "sh"
        window.tmux("new-session", "-d", "-x", width, "-y", height, *shell, *command)
        try:
            yield window
        finally:
            window.tmux("kill-server")
