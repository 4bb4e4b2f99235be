"""How quickly an hour comes back from 30 days of 16 beds, and what a month's export costs.

One hour of the ward goes through the real writer: a trend every 5 s, and every 5 minutes a flush test
with its 25 s capture, its decision, pulse and change of parameters, and a staff action. SQL then repeats
that hour, with new patients every three days. Each figure is the whole command, start-up included.
"""

import argparse
import os
import subprocess
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
from sqlalchemy import text

from monitord.config.loading import load_settings
from monitord.core.events.flushes import (
    CorrectionChange,
    Finding,
    FlushCapture,
    FlushTest,
    TestDecision,
    Trigger,
    ValveOpening,
)
from monitord.core.terms import LineKind, Patient
from monitord.storage.database import Database
from monitord.storage.schema import migrate
from monitord.storage.tables import audit, trends
from tests.support.databases import postgresql_programs, throwaway_cluster
from tests.support.facts import LINE, NOON, action, epoch, record, row_count, store, write_config
from tests.support.processes import MONITORD

BEDS = [f"icu-{number}" for number in range(1, 17)]
SHIFTED = {
    "sqlite": "strftime('%Y-%m-%d %H:%M:%S', at, '+{} hours') || substr(at, 20)",
    "postgresql": "at + interval '{} hours'",
}


def flush_test(time_s):
    """At 250 Hz, in steps of 0.1 mmHg."""
    times = np.arange(6250) / 250
    wave = 95 + 25 * np.sin(7.3 * times) + np.random.default_rng(0).normal(0, 0.25, len(times))
    samples = tuple(np.round(wave, 1).tolist())
    capture = FlushCapture("ART", time_s, time_s - 0.3, LineKind.ARTERIAL, 250, time_s - 20, samples, ())
    return FlushTest("ART", time_s, capture, Finding.IDENTIFIED, "", LINE, fit=tuple(wave[:100].tolist()))


def first_hour():
    for time_s in range(0, 3600, 5):
        for bed in BEDS:
            place = {"bed": bed, "patient": Patient(bed)}
            yield epoch(time_s, **place)
            if time_s % 300 == 0:
                yield record(TestDecision("ART", time_s, Trigger.INTERVAL), **place)
                yield record(ValveOpening("ART", time_s, 0.3, 0.45), **place)
                yield record(flush_test(time_s), **place)
                yield record(CorrectionChange("ART", time_s, LINE, LINE, "flush test"), **place)
                yield action(time_s, **place)


def fill(database, days):
    database.create_if_missing()
    migrate(database)
    store(database, first_hour())
    for table in (trends, audit):
        [key] = table.primary_key
        with database.writing() as connection:
            rows = row_count(connection, table)
        for hour in range(1, 24 * days):
            with database.writing() as connection:
                changed = {
                    key.name: f"{key.name} + {hour * rows}",
                    "at": SHIFTED[connection.dialect.name].format(hour),
                    "patient": f"patient || '/{hour // 72}'",
                }
                names = ", ".join(table.c.keys())
                values = ", ".join(changed.get(each.name, each.name) for each in table.c)
                copy = (
                    f"INSERT INTO {table} ({names}) SELECT {values} FROM {table} WHERE {key.name} <= {rows}"
                )
                connection.execute(text(copy))
    with database.writing() as connection:
        if database.path:
            size = database.path.stat().st_size
        else:
            connection.execute(text("ANALYZE"))
            size = connection.scalar(text("SELECT pg_database_size(current_database())"))
        counts = f"{row_count(connection, trends)} trend rows, {row_count(connection, audit)} audit rows"
    print(f"{connection.dialect.name}: {counts}, {size / 1e9:.2f} GB", flush=True)


def measure(title, config, *arguments):
    began = time.perf_counter()
    command = [*MONITORD, *map(str, arguments), "--config", str(config)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        lines = sum(1 for _ in child.stdout)
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, command
    wall_s, cpu_s = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    peak_mb = usage.ru_maxrss / 1024
    print(
        f"  {title:34} {lines:7} lines {wall_s:6.2f} s wall {cpu_s:6.2f} s CPU {peak_mb:4.0f} MB", flush=True
    )


def run(folder, url, days):
    config = write_config(folder, url)
    with Database.of(load_settings(config)) as database:
        # In a child, since a process hands its peak memory on to those that it starts.
        if (child := os.fork()) == 0:
            fill(database, days)
            os._exit(0)
        assert os.waitpid(child, 0)[1] == 0
    middle = NOON + timedelta(hours=12 * days)
    hour = ("--from", middle.isoformat(), "--to", (middle + timedelta(hours=1)).isoformat())
    whom = {
        "a bed": ("--bed", "icu-7"),
        "a patient": ("--patient", f"icu-7/{12 * days // 72}"),
        "all beds": (),
    }
    for title in ("first start", "start-up alone"):
        measure(f"{title} (no such bed)", config, "audit", "history", "--bed", "none")
    for command in (("audit", "history"), ("export", "trend")):
        for title, selection in whom.items():
            measure(f"{' '.join(command)}, an hour, {title}", config, *command, *selection, *hour)
    for title, span in (("a day", ("--to", (NOON + timedelta(1)).isoformat())), (f"{days} days", ())):
        measure(f"export trend, {title}, CSV", config, "export", "trend", "--bed", "icu-7", *span)
        plot = ("--out", folder / "trend.png")
        measure(f"export trend, {title}, PNG", config, "export", "trend", "--bed", "icu-7", *span, *plot)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    days = parser.parse_args().days
    # As in an installation, the commands run from compiled modules and buffer their output.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ.pop("PYTHONUNBUFFERED", None)
    with tempfile.TemporaryDirectory() as folder:
        run(Path(folder), None, days)
    if postgresql_programs():
        with tempfile.TemporaryDirectory() as folder, throwaway_cluster() as cluster:
            run(Path(folder), cluster.new_database(), days)


if __name__ == "__main__":
    main()
