"""Seven simulated days through the real daemon, with faults, clock steps and the end of daylight saving."""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

_MOST_GROWTH_MB = 5
_MOST_LEAKED_MB = 1


def main():
    # Here, since the daemon's worker imports this module, and its memory is measured.
    from monitord.config.operations import OperationsSettings
    from monitord.daemon.operations.log_writer import daemon_log
    from tests.support.long_run import live_through
    from tests.support.long_run_audit import audited

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7, choices=range(2, 366), metavar="N")
    parser.add_argument("--day-hours", type=float, default=24, help="shorter days, for a quick look")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with (folder / "log").open("w") as log, daemon_log(OperationsSettings(), log.fileno()):
            life = live_through(folder, options.days, options.day_hours * 3600)
        cpu_s = time.process_time()
        figures, failures = audited(life)
        failures["watchdog not fed"] = (folder / "log").read_text().count("is stuck")
        figures["database, MB"] = round((folder / "state" / "monitord.db").stat().st_size / 1e6)
    print("day  daemon MB  worker MB  allocated MB  Python blocks  tasks  threads  files")
    for day, each in enumerate(life.censuses):
        daemon_mb, worker_mb = each.megabytes
        counts = f"{each.objects:15}{each.tasks.total():7}{each.threads:9}{each.descriptors:7}"
        print(f"{day:3}{daemon_mb:11.1f}{worker_mb:11.1f}{each.allocated_mb:14.2f}{counts}")
    growth_mb = sum(life.censuses[-1].megabytes) - sum(life.censuses[2].megabytes)
    failures[f"memory grew by over {_MOST_GROWTH_MB} MB after the second day"] = growth_mb > _MOST_GROWTH_MB
    leaked_mb = life.censuses[-1].allocated_mb - life.censuses[2].allocated_mb
    failures[f"allocations grew by over {_MOST_LEAKED_MB} MB"] = leaked_mb > _MOST_LEAKED_MB
    for name, value in (figures | {"CPU of the daemon, s": round(cpu_s)} | failures).items():
        print(f"{name}: {value}")
    return int(any(failures.values()))


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.exit(main())
