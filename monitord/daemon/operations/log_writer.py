"""Writing the log from a thread, so that a full pipe, a paused terminal or a hung disk holds up no bed."""

import logging
import os
import queue
import select
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from monitord.config.operations import OperationsSettings
from monitord.daemon.operations.log_forms import as_json, as_text

MOST_WAITING = 10_000
"""Lines: a few megabytes, which ride out a pause of the reader without growing for good."""
_LAST_WRITE_S = 0.2
"""For the last lines at exit. A log that is read needs far less, and a blocked one never finishes."""
_SYSLOG_PRIORITIES = {"DEBUG": 7, "INFO": 6, "WARNING": 4, "ERROR": 3, "CRITICAL": 2}
"""The numbers of syslog(3), which the journal takes from a line's prefix."""


class LogWriter(logging.Handler):
    """What does not fit in the queue is dropped, and the log says how much when it moves again."""

    def __init__(self, descriptor: int, *, json: bool) -> None:
        super().__init__()
        self._descriptor = descriptor
        self._json = json
        self._to_journal = _is_journal(descriptor)
        self._waiting: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._dropped = 0
        self._thread = threading.Thread(target=self._write_all, name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._waiting.qsize() >= MOST_WAITING:
            self._dropped += 1
            return
        self._report_drops()
        try:
            self._waiting.put(self._line(record))
        except Exception:
            self._waiting.put(self._line(_notice(f"a line from {record.name}:{record.lineno} is malformed")))

    def finish(self, patience_s: float = _LAST_WRITE_S) -> None:
        self._report_drops()
        self._waiting.put(None)
        self._thread.join(patience_s)

    def _report_drops(self) -> None:
        if dropped := self._dropped:
            self._dropped = 0
            self._waiting.put(self._line(_notice(f"{dropped} log lines were dropped: nothing was reading")))

    def _line(self, record: logging.LogRecord) -> str:
        text = as_json(record) if self._json else as_text(record, stamped=not self._to_journal)
        prefix = f"<{_SYSLOG_PRIORITIES.get(record.levelname, 6)}>" if self._to_journal else ""
        return "".join(f"{prefix}{line}\n" for line in text.split("\n"))

    def _write_all(self) -> None:
        # Not through sys.stderr, whose lock a blocked thread would still hold when Python exits.
        while (text := self._waiting.get()) is not None:
            data = text.encode(errors="replace")
            with suppress(OSError):
                while data:
                    try:
                        data = data[os.write(self._descriptor, data) :]
                    except BlockingIOError:
                        select.select([], [self._descriptor], [])


@contextmanager
def daemon_log(settings: OperationsSettings, descriptor: int = 2) -> Iterator[None]:
    """Libraries' warnings go the same way."""
    writer = LogWriter(descriptor, json=settings.log_format == "json")
    ours = logging.getLogger("monitord")
    usual_level = ours.level
    ours.setLevel(settings.log_level.upper())
    logging.root.addHandler(writer)
    logging.captureWarnings(True)
    try:
        yield
    finally:
        logging.captureWarnings(False)
        logging.root.removeHandler(writer)
        ours.setLevel(usual_level)
        writer.finish()


def _notice(text: str) -> logging.LogRecord:
    return logging.LogRecord(__name__, logging.WARNING, __file__, 0, text, None, None)


def _is_journal(descriptor: int) -> bool:
    """The journal stamps each line itself, and takes its priority from a prefix."""
    try:
        stream = os.fstat(descriptor)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
