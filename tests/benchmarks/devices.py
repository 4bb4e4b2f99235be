"""What sources cost the real daemon, and how well they keep time.

python -m tests.benchmarks.devices [clock] [loop] [serial] [replay]
"""

import itertools
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from monitord.config.simulation import SimulatedSource
from monitord.simulation.bed import SimulatedBed
from tests.support.closed_loop import closed_loop
from tests.support.ports import Emulator, Metronome, Pty
from tests.support.processes import running_daemon
from tests.support.recordings import recordings_folder
from tests.support.virtual_time import Host, timing_errors

_WARM_UP_S, _MEASURED_S = 15, 30
_LINES = """
[[beds.lines]]
name = "ART"
channel = {}
[[beds.lines]]
name = "PA"
kind = "pulmonary"
channel = {}
"""


class _Tape(Emulator):
    """Prepared lines, so that the senders cost little."""

    def __init__(self, cable, lines):
        super().__init__(cable)
        self._lines = itertools.cycle(lines)
        self._metronome = Metronome()

    def work(self):
        self.say(b"".join(itertools.islice(self._lines, self._metronome.due(500))))


def clock(_):
    for error, duration_s in ((200e-6, 86_400), (-200e-6, 86_400), (0.03, 600), (-0.03, 600)):
        host = Host()
        stamps, arrivals, _ = abs(timing_errors(host, host.clock(500), duration_s, error)[:, 200:]) * 1000
        print(
            f"{error:+.2%} for {duration_s} s: stamps {stamps.max():.0f} ms, arrivals {arrivals.max():.0f} ms"
        )


def loop(folder):
    with closed_loop(folder) as rig, running_daemon(rig.config) as daemon:
        started_s = rig.patient.now_s
        daemon.wait_for_log("correction on")
        print(f"first pulse after {rig.opened_s[0] - started_s:.1f} s", end=", ")
        print(f"correction on after {rig.patient.now_s - started_s:.1f} s")


def serial(folder):
    settings = SimulatedSource(kind="simulated", rate_hz=500, lines={"ART": {}, "PA": {"kind": "pulmonary"}})
    lines = [
        b"%.2f,%.2f\n" % tuple(row) for row in np.asarray(SimulatedBed(settings).advance(30_000).measured)
    ]
    with ExitStack() as stack:
        ports = [stack.enter_context(_Tape(Pty(folder / f"tty{bed}"), lines)).port for bed in range(32)]
        sources = [f'{{ kind = "serial-text", port = "{port}", rate_hz = 500 }}' for port in ports]
        _load(folder, sources, _LINES.format(0, 1), "32 serial beds of two 500 Hz lines")


def replay(folder):
    source = f'{{ kind = "replay", path = "{recordings_folder() / "challenge2014" / "1022.hea"}" }}'
    _load(folder, [source] * 64, _LINES.format('"ART"', '"PAP"'), "64 replayed beds of two lines")


def _load(folder, sources, lines, title):
    config = folder / "ward.toml"
    config.write_text(
        "".join(f'[[beds]]\nid = "b{at}"\nsource = {each}\n{lines}' for at, each in enumerate(sources))
    )
    with running_daemon(config) as daemon:
        process = Path(f"/proc/{daemon.process.pid}")
        time.sleep(_WARM_UP_S)
        before_s = _cpu_s(process)
        time.sleep(_MEASURED_S)
        share = (_cpu_s(process) - before_s) / _MEASURED_S
        peak_kb = int((process / "status").read_text().partition("VmHWM:")[2].split()[0])
        late, gaps = (daemon.log.count(f"start: {title}") for title in ("Monitoring is late", "No signal"))
    print(f"{title}: {share:.0%} of a core, {peak_kb / 1024:.0f} MB; alarms: {late} late, {gaps} no signal")


def _cpu_s(process):
    user, system = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (clock, loop, serial, replay)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
