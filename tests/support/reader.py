"""A new user, who does what a page of the manual says and checks what it promises.

| Block | The reader |
|---|---|
| `console` | Runs each `$` command, which must succeed, print the lines under it, and write its `--out` |
| `toml` | Adds it to `monitord.toml`, with the test's own receiver for the customary HL7 port |
| `python` | Runs the page's as one script, which must print the page's `text` blocks and save its files |
| Any other | Leaves it: `sh` is for installing, which needs the network |

`monitord demo` opens in a terminal, where the numbered steps under it are followed. `monitord run` is left
running until the page says Ctrl+C, and meanwhile a command is repeated until it prints what is promised.
"""

import re
import signal
import subprocess
import time
from contextlib import ExitStack

from tests.support.manual import ROOT, blocks, commands, console_steps, shows
from tests.support.processes import wait_for
from tests.support.terminal import terminal

_HL7_PORT = "port = 2575"
_PATIENCE_S, _AGAIN_S = 120, 2
"""Each try starts a process, so they are further apart than those of `wait_for`."""


class Reader:
    def __init__(self, folder, hl7_port):
        self._folder, self._hl7_port = folder, hl7_port
        self._running, self._daemon = ExitStack(), None
        folder.mkdir(exist_ok=True)

    def follow(self, page):
        with self._running:
            for language, text, prose in blocks((ROOT / page).read_text()):
                if language == "toml":
                    self._configure(text)
                for command, expected in commands(text) if language == "console" else ():
                    self._type(command, expected, prose)
                if "Ctrl+C" in prose:
                    self._daemon.send_signal(signal.SIGINT)
                    assert self._daemon.wait(60) == 0
        self.run_python(page)

    def run_python(self, page):
        found = blocks((ROOT / page).read_text())
        if script := "\n".join(text for language, text, _ in found if language == "python"):
            (self._folder / "example.py").write_text(script)
            self._run("python example.py", "".join(text for language, text, _ in found if language == "text"))
            self._find(re.findall(r'\.save(?:fig)?\("(.+?)"', script))

    def _configure(self, text):
        assert _HL7_PORT in text
        with (self._folder / "monitord.toml").open("a") as file:
            file.write(text.replace(_HL7_PORT, f"port = {self._hl7_port}"))

    def _type(self, command, expected, prose):
        if command.startswith("cd "):
            self._folder /= command.removeprefix("cd ")
        elif command.startswith("monitord demo"):
            self._use_console(command, prose)
        elif command.startswith("monitord run"):
            self._start(command, expected)
        else:
            self._run(command, expected)

    def _output(self, command):
        done = subprocess.run(
            command, shell=True, cwd=self._folder, capture_output=True, text=True, check=False, timeout=180
        )
        assert done.returncode == 0, f"$ {command}\n{done.stdout}{done.stderr}"
        return done.stdout

    def _run(self, command, expected):
        give_up = time.monotonic() + _PATIENCE_S * bool(self._daemon and self._daemon.poll() is None)
        while not shows(output := self._output(command), expected) and time.monotonic() < give_up:
            time.sleep(_AGAIN_S)
        assert shows(output, expected), f"$ {command}\n{output}\nbut the page has\n{expected}"
        self._find(re.findall(r"--out (\S+)", command))

    def _find(self, names):
        for name in names:
            assert (self._folder / name).stat().st_size

    def _start(self, command, expected):
        log = self._folder / "daemon.log"
        with log.open("w") as file:
            daemon = subprocess.Popen(f"exec {command}", shell=True, cwd=self._folder, stderr=file)
        self._daemon = self._running.enter_context(daemon)
        self._running.callback(daemon.kill)
        wait_for(lambda: shows(log.read_text(), expected) or daemon.poll() is not None, expected)
        assert daemon.poll() is None, log.read_text()

    def _use_console(self, command, prose):
        with terminal(["sh", "-c", f'cd "$0" && exec {command}', self._folder]) as window:
            for verb, words in console_steps(prose):
                (window.press if verb == "press" else window.wait_for)(words)
            window.wait_for("ended with 0")
