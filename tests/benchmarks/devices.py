"""How well sources keep time, and how soon a closed loop corrects.

python -m tests.benchmarks.devices [clock] [loop]

The clocks are injected. Arrivals are delayed by 8 ms on average, and one block in a hundred by 300 ms. The
first 10 s are left out. The loop runs through two pseudo-terminals.
"""

import sys
import tempfile
from pathlib import Path

from tests.support.closed_loop import closed_loop
from tests.support.processes import running_daemon
from tests.support.virtual_time import Host, timing_errors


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
        print(f"first opening after {rig.opened_s[0] - started_s:.1f} s", end=", ")
        print(f"correction on after {rig.patient.now_s - started_s:.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (clock, loop)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
