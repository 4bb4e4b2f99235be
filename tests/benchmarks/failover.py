"""What a holder and its standby get wrong under seeded faults, with real PostgreSQL and pgbouncer.

Several wards play their rounds at once, since they mostly wait. Each has two daemons, a database, a
pgbouncer in transaction mode, a proxy for each daemon and a receiver; all share one server, which the
first ward crashes now and then. A round is one fault, played until a daemon surely holds the bed again.
After many, a nurse does what the daemon asks for, until a number is free of doubt.

`--without` takes a guard out of each ward's daemons, and succeeds if that guard's check then fires.
"""

import argparse
import multiprocessing
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext, suppress
from pathlib import Path

from sqlalchemy import func, select

from monitord.core.terms import EPOCH_S
from monitord.storage.database import Database, DatabaseUnavailable
from monitord.storage.tables import trends
from tests.benchmarks.failover_findings import REMOVALS, report, report_removals
from tests.benchmarks.faults import Hospital, stored
from tests.support.databases import Pooler, Proxy, settings_for, throwaway_cluster
from tests.support.hl7_peers import reserved_port
from tests.support.processes import wait_for
from tests.support.standby_pair import PairedDaemon, Transducer

FAULTS = {
    "kill_holder": 3,
    "stop_holder": 1,
    "stall_holder": 3,
    "cut_off_holder": 3,
    "damage_state": 3,
    "zero": 1.5,
    "zero_while_cut_off": 0.5,
    "kill_standby": 2,
    "stall_standby": 3,
    "hang_connections": 2,
    "kill_pooler": 2,
    "receiver_outage": 3,
}
CARE_SHARE = 0.4
"""Of the rounds. The others bring their next fault to a line that is not yet tested again."""
TO_LEARN_S = 10
"""From the return of a daemon that was zeroed unheard, until the holder must be in doubt."""


class Ward:
    def __init__(self, folder, cluster, outages, options, removal, stack):
        folder.mkdir()
        self.name, self.cluster, self.outages = folder.name, cluster, outages
        self.chance, self.lease_s = random.Random(f"{options.seed} {self.name}"), options.lease
        self.budget_ml = removal.budget_ml if removal else options.budget
        url = cluster.new_database()
        self.database = stack.enter_context(Database.of(settings_for(folder, url)))
        self.pooler = stack.enter_context(Pooler(cluster))
        self.hospital = Hospital(stack.enter_context(reserved_port()).getsockname()[1])
        self.hospital.start()
        self.transducer, self.daemons = Transducer(), []
        for name in ("east", "west"):
            proxy = stack.enter_context(Proxy(self.pooler.port))
            place = {"url": proxy.before(self.pooler.before(url)), "port": self.hospital.port}
            place |= {"lease_s": self.lease_s, "budget_ml": self.budget_ml}
            daemon = PairedDaemon(folder, name, proxy, self.transducer, removal and removal.sabotage, **place)
            stack.callback(lambda each=daemon: each.process and each.process.kill())
            self.daemons.append(daemon)
        self.dealt, self.takeovers = Counter(), []
        self.rows, self.messages = set(), set()
        self.in_air, self.unheard, self.fault = [], [], ""

    def play(self, take_round, faults):
        for daemon in self.daemons:
            daemon.start()
        while not self.has_charted(0, trends.c.corrected):
            self.care(trends.c.corrected)
        while take_round():
            [fault] = self.chance.choices(list(faults), list(faults.values()))
            holder = self.holder()
            with suppress(DatabaseUnavailable):
                rows, messages = stored(self.database)
                self.rows |= set(rows)
                self.messages |= set(messages)
            self.fault = fault
            getattr(self, fault)(holder, next(each for each in self.daemons if each is not holder))
            self.dealt[fault] += 1
            if self.chance.random() < CARE_SHARE:
                self.care()

    def holder(self):
        return wait_for(lambda: next((each for each in self.daemons if each.ask("holds")), None), "a holder")

    def has_charted(self, since, wanted):
        with suppress(DatabaseUnavailable), self.database.reading() as connection:
            latest = connection.scalar(select(func.max(trends.c.at)).where(wanted))
            return latest and latest.timestamp() + EPOCH_S > since

    def care(self, wanted=trends.c.valid & ~trends.c.doubtful):
        """The nurse zeroes only when asked to, so a zero that was lost in silence stays lost."""
        began = time.time()
        test_at = began + EPOCH_S
        while time.time() < began + 60 and not self.has_charted(began, wanted):
            holder = self.holder()
            if holder.ask("needs zero"):
                self.zero(holder, None)
            elif time.time() > test_at and holder.ask("test if uncorrected"):
                test_at = time.time() + 20
            time.sleep(1)

    def test_at_both(self):
        """One of them has lost the bed without knowing it. Until the other has charted."""
        began = time.time()
        while time.time() < began + 20 and not self.has_charted(began + EPOCH_S, trends.c.valid):
            for daemon in self.daemons:
                daemon.ask("test")
            time.sleep(2)

    def pause(self, leases=1.0):
        time.sleep(self.chance.uniform(0, leases * self.lease_s))

    def await_takeover(self, standby):
        began = time.time()
        wait_for(lambda: standby.ask("holds"), "the takeover")
        self.takeovers.append((began, time.time(), self.fault))

    def kill_holder(self, holder, standby, number=signal.SIGKILL):
        holder.end(number)
        if self.chance.random() < 0.6:
            self.await_takeover(standby)
        holder.start()

    def stop_holder(self, holder, standby):
        self.kill_holder(holder, standby, signal.SIGTERM)

    def stall_holder(self, holder, standby):
        holder.send(signal.SIGSTOP)
        if self.chance.random() < 0.5:
            self.await_takeover(standby)
        self.pause()
        holder.send(signal.SIGCONT)

    def cut_off_holder(self, holder, standby, meanwhile=None):
        """It monitors on, and comes back with a spool, perhaps after a kill or after the standby's own."""
        holder.proxy.refuses = True
        if meanwhile:
            meanwhile()
        self.await_takeover(standby)
        self.test_at_both() if self.chance.random() < 0.3 else self.pause()
        for daemon in (holder, standby):
            if self.chance.random() < 0.25:
                daemon.end()
                daemon.start()
        holder.proxy.refuses = False

    def damage_state(self, holder, standby):
        daemon = self.chance.choice([holder, holder, standby])
        daemon.end()
        for name in self.chance.sample(["beds/a.json", "beds/a.json", "held.json", "daemon.id"], 2):
            if (path := daemon.state / name).exists():
                content = path.read_bytes()
                path.unlink()
                if self.chance.random() < 0.6:
                    path.write_bytes(self.chance.choice([content[: len(content) // 2], b"\xff" * 9]))
        daemon.proxy.refuses = self.chance.random() < 0.3
        daemon.start()
        self.pause()
        daemon.proxy.refuses = False

    def zero(self, holder, _):
        """The nurse fits another transducer, and puts the old one back if the zero is refused."""
        offset, began = self.transducer.offset_mmhg, time.time()
        old, self.transducer.in_air.value = offset.value, True
        offset.value = self.chance.choice([each for each in (-18, 12, 32) if 15 < abs(each - old) < 35])
        time.sleep(2.6)
        if not (answer := holder.ask("zero")):
            offset.value = old
        self.transducer.in_air.value = False
        self.in_air.append((began, time.time()))
        if answer == "not stored":
            self.unheard.append((began, time.time() + TO_LEARN_S))

    def zero_while_cut_off(self, holder, standby):
        began = time.time()
        self.cut_off_holder(holder, standby, lambda: self.zero(holder, standby))
        self.unheard.append((began, time.time() + TO_LEARN_S))

    def kill_standby(self, _, standby):
        standby.end()
        standby.start()

    def stall_standby(self, _, standby):
        standby.send(signal.SIGSTOP)
        self.pause()
        standby.send(signal.SIGCONT)

    def hang_connections(self, *daemons):
        self.chance.choice(daemons).proxy.hang()
        self.pause()

    def kill_pooler(self, *_):
        self.pooler.stop()
        self.pause()
        self.pooler.start()

    def receiver_outage(self, *_):
        self.hospital.stop()
        self.pause()
        self.hospital.start()

    def crash_server(self, *_):
        began = time.time()
        with self.cluster.stopped(crash=True):
            self.pause()
        self.outages.append((began, time.time()))

    def settle(self):
        wait_for(lambda: all(each.ask("idle") for each in self.daemons), "empty spools")
        self.database.close()
        self.queued = set(stored(self.database)[1])
        with suppress(AssertionError):
            wait_for(lambda: self.queued <= set(self.hospital.received), "delivery", 60)
        for daemon in self.daemons:
            daemon.end(signal.SIGTERM)


def run(folder, cluster, options):
    turns, deadline = threading.Semaphore(options.rounds), time.monotonic() + 60 * options.minutes

    def take_round():
        return time.monotonic() < deadline and turns.acquire(blocking=False)

    if options.without:
        removals = [REMOVALS[name] for name in options.without]
        faults = [dict.fromkeys(each.faults, 1) for each in removals]
    else:
        removals = [None] * options.wards
        faults = [FAULTS | {"crash_server": 2}] + [FAULTS] * (options.wards - 1)
    with ExitStack() as stack, ThreadPoolExecutor(len(faults)) as threads:
        outages = []
        wards = [
            Ward(folder / str(place), cluster, outages, options, removal, stack)
            for place, removal in enumerate(removals)
        ]
        list(threads.map(lambda ward, own: ward.play(take_round, own), wards, faults))
        list(threads.map(Ward.settle, wards))
        return report_removals(wards, options.without) if options.without else report(wards, outages)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--wards", type=int, default=8)
    parser.add_argument("--lease", type=float, default=3, help="lease_s")
    parser.add_argument("--budget", type=float, default=15, help="hourly_budget_ml")
    parser.add_argument("--without", nargs="+", choices=REMOVALS, help="guards to take out, one in each ward")
    parser.add_argument("--minutes", type=float, default=50, help="no later round begins; budgets are hourly")
    parser.add_argument("--keep", type=Path, help="a folder for the daemons' logs and state")
    options = parser.parse_args()
    multiprocessing.set_forkserver_preload(
        [
            "__main__",
            "tests.support.standby_pair",
            "alembic.command",
            "psycopg",
            "sqlalchemy.dialects.postgresql",
        ]
    )
    with (
        nullcontext(options.keep) if options.keep else tempfile.TemporaryDirectory() as folder,
        throwaway_cluster(durable=True) as cluster,
    ):
        sys.exit(0 if run(Path(folder).resolve(), cluster, options) else 1)


if __name__ == "__main__":
    main()
