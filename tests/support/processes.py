"""The real command line and daemon, as child processes."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

MONITORD = (sys.executable, "-m", "monitord")


def monitord(*arguments, **options):
    return subprocess.run(
        [*MONITORD, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )


def wait_for(condition, what="the condition", timeout_s=120):
    """The condition's first true result. The timeout only bounds a failure."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


@dataclass
class Daemon:
    process: subprocess.Popen
    log_path: Path

    @property
    def log(self):
        return self.log_path.read_text(encoding="utf-8")

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log or self.process.poll() is not None, f"{text!r} in the log")
        assert text in self.log, self.log

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)


@contextmanager
def running_daemon(config, command=MONITORD, **options):
    log_path = config.with_suffix(".log")
    with log_path.open("w") as log:
        process = subprocess.Popen(
            [*command, "run", "--config", str(config)], stdout=log, stderr=log, **options
        )
    daemon = Daemon(process, log_path)
    try:
        daemon.wait_for_log("monitoring ")
        yield daemon
    finally:
        process.kill()
        process.wait()
