"""What survives kill -9, receiver outages and crashes of PostgreSQL.

Two real daemons with two simulated beds each share a database and a receiver. Each round brings a
seeded choice of one, two or all three faults; kills fall within the outages. Every daemon notes
each row that it hands to storage in a ledger. Before each fault the database is read, and after
each kill the spool. At the end all is held against the database and against what the receiver got.
"""

import argparse
import json
import logging
import multiprocessing
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import anyio
from sqlalchemy import null, select

from monitord.config.loading import load_settings
from monitord.daemon.cross_validation import CrossValidator
from monitord.daemon.service import running_ward
from monitord.storage.database import Database
from monitord.storage.outbox import outbox
from monitord.storage.pending_rows import PendingRow, row_of_record
from monitord.storage.tables import audit, trends
from monitord.storage.verification import verify
from tests.support.databases import throwaway_cluster
from tests.support.hl7_peers import ScriptedReceiver, reserved_port
from tests.support.processes import wait_for

BED = """
[[beds]]
id = "{bed}"
patient = {{ id = "T-{bed}", family = "Demo", given = "{bed}", age_group = "adult" }}
lines = [{{ name = "ART" }}]
[beds.source]
kind = "simulated"
rate_hz = 125
speed = 10
script = [{{ kind = "gap", at_s = 16, duration_s = 6 }}]
"""


def key_of(bed, at, detail):
    return f"{bed} {at.timestamp():.6f} {detail}"


def row_key(pending_row):
    return key_of(pending_row.bed, pending_row.at, pending_row.values.get("detail"))


async def monitor(config, started, finish):
    async def no_worker(_):
        """There are no flush tests here, and its start would take most of the run's time."""

    CrossValidator.warm_up = no_worker
    logging.basicConfig(filename=config.with_suffix(".log"))
    with config.with_suffix(".ledger").open("a", buffering=1) as ledger:
        async with running_ward(load_settings(config)) as ward:

            def put(entry, store=ward.storage.put):
                key = row_key(row_of_record("", 0, entry.record))
                print(
                    json.dumps([key, time.time(), [each.control_id for each in entry.messages]]), file=ledger
                )
                store(entry)

            ward.storage.put = put
            started.touch()
            while not finish.exists():  # noqa: ASYNC110
                await anyio.sleep(0.2)


class Daemon:
    def __init__(self, folder, name, url, port):
        self.config = folder / f"{name}.toml"
        beds = "".join(BED.format(bed=f"{name}-{number}") for number in (1, 2))
        head = f'state_dir = "{name}"\n[database]\nurl = "{url}"\n[hl7]\nport = {port}\ninterval_s = 1\n'
        self.config.write_text(head + beds)
        self.started, self.finish = (self.config.with_suffix(each) for each in (".started", ".finish"))
        self.kills = []
        self.process = None

    def start(self):
        self.started.unlink(missing_ok=True)
        arguments = (monitor, self.config, self.started, self.finish)
        self.process = multiprocessing.get_context("forkserver").Process(target=anyio.run, args=arguments)
        self.process.start()
        wait_for(lambda: self.started.exists() or not self.process.is_alive(), "the daemon to start")
        assert self.process.is_alive()

    def stop(self):
        self.finish.touch()
        self.process.join()
        self.finish.unlink()

    def kill(self):
        assert self.process.is_alive(), "the daemon died by itself"
        self.process.kill()
        self.process.join()
        self.kills.append(time.time())

    def spooled(self):
        segments = (self.config.with_suffix("") / "spool").glob("*.spool")
        lines = [line for path in segments for line in path.read_bytes().split(b"\n")[:-1]]
        return {row_key(PendingRow.from_json(line[9:])) for line in lines}

    def ledger(self):
        return [json.loads(line) for line in self.config.with_suffix(".ledger").read_text().splitlines()]


class Hospital:
    def __init__(self, port):
        self.port, self.receivers = port, []

    def start(self):
        self.receivers.append(ScriptedReceiver(port=self.port).__enter__())

    def stop(self):
        self.receivers[-1].__exit__()

    @property
    def received(self):
        return Counter(each for receiver in self.receivers for each in receiver.ids)


def stored(database):
    with database.reading() as connection:
        queries = (select(trends.c.bed, trends.c.at, null()), select(*audit.c["bed", "at", "detail"]))
        rows = [key_of(*row) for query in queries for row in connection.execute(query)]
        return rows, connection.scalars(select(outbox.c.control_id)).all()


def play_round(chance, faults, daemons, hospital, cluster):
    """Gives the rows that were in a spool at a kill."""
    spooled = set()
    with ExitStack() as outages:
        if "receiver outage" in faults:
            hospital.stop()
            outages.callback(hospital.start)
        if "PostgreSQL restart" in faults:
            outages.enter_context(cluster.stopped(crash=chance.random() < 0.7))
        time.sleep(chance.uniform(0, 1.5))
        if "kill -9" in faults:
            daemon = chance.choice(daemons)
            daemon.kill()
            spooled = daemon.spooled()
            daemon.start()
        time.sleep(chance.uniform(0, 0.5))
    time.sleep(chance.uniform(0, 1.5))
    return spooled


def run(folder, url, cluster, rounds, seed):
    chance, dealt = random.Random(seed), Counter()
    kinds = ["kill -9", "receiver outage", "PostgreSQL restart"][: 3 if cluster else 2]
    safe_rows, safe_messages = set(), set()
    with reserved_port() as reservation, ExitStack() as running:
        hospital = Hospital(reservation.getsockname()[1])
        hospital.start()
        daemons = [Daemon(folder, name, url, hospital.port) for name in ("east", "west")]
        for daemon in daemons:
            daemon.start()
            running.callback(lambda daemon=daemon: daemon.process.kill())
        database = Database.of(load_settings(daemons[0].config))
        for _ in range(rounds):
            with database:
                rows, messages = stored(database)
            faults = chance.sample(kinds, chance.randint(1, len(kinds)))
            dealt.update(faults)
            safe_rows |= {*rows, *play_round(chance, faults, daemons, hospital, cluster)}
            safe_messages |= set(messages)
        settle(database, daemons, hospital)
    print(f"{rounds} rounds, seed {seed}: {dict(dealt)}")
    return report(database, daemons, hospital.received, safe_rows, safe_messages)


def settle(database, daemons, hospital):
    """Stop the daemons in good order, and start them again with idle beds to send what is left."""
    for daemon in daemons:
        daemon.stop()
        idle = daemon.config.read_text().replace("speed = 10", "speed = 0.001")
        daemon.config.write_text(idle.replace("interval_s = 1", "alarms = false"))
        daemon.start()
    wait_for(lambda: not list(daemons[0].config.parent.glob("*/spool/*.spool")), "empty spools", 600)
    wait_for(lambda: set(stored(database)[1]) <= set(hospital.received), "delivery", 600)
    for daemon in daemons:
        daemon.stop()


def report(database, daemons, received, safe_rows, safe_messages):
    with database:
        rows, messages = stored(database)
        with database.reading() as connection:
            chain = verify(connection)
    kept, queued = set(rows), set(messages)
    ledger = [(daemon, *entry) for daemon in daemons for entry in daemon.ledger()]
    ages_s = [
        min((kill - at for kill in daemon.kills if kill >= at), default=float("inf"))
        for daemon, key, at, _ in ledger
        if key not in kept
    ]
    failures = {
        "committed or spooled rows lost": len(safe_rows - kept),
        "committed messages lost": len(safe_messages - queued),
        "rows stored twice": len(rows) - len(kept),
        "messages stored twice": len(messages) - len(queued),
        "rows stored without their messages": sum(
            key in kept and not queued >= set(ids) for _, key, _, ids in ledger
        ),
        "messages that never arrived": len(queued - set(received)),
        "faults in the audit chain": chain.fault_count,
    }
    print(f"stored: {len(rows)} rows ({chain.rows} in the audit trail), {len(messages)} messages")
    for what, count in failures.items():
        print(f"  {what}: {count}")
    print(f"messages that arrived more than once, with the same id: {sum(n > 1 for n in received.values())}")
    print(f"rows still in memory at a kill: {len(ages_s)}; the oldest was {max(ages_s, default=0):.2f} s old")
    return not any(failures.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sqlite", action="store_true", help="one SQLite file in place of PostgreSQL")
    options = parser.parse_args()
    multiprocessing.set_forkserver_preload(
        ["monitord.daemon.service", "alembic.command", "tests.support.databases"]
    )
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        cluster = None if options.sqlite else stack.enter_context(throwaway_cluster(durable=True))
        url = cluster.new_database() if cluster else "sqlite:///facts.db"
        sys.exit(0 if run(Path(folder), url, cluster, options.rounds, options.seed) else 1)


if __name__ == "__main__":
    main()
