"""How long a day of observations from 16 beds takes to drain on loopback, and an alarm meanwhile.

python -m tests.benchmarks.backlog [--postgresql] [--closing]
"""

import argparse
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

from monitord.config.loading import load_settings
from monitord.core.events import Record
from monitord.core.events.alarms import AlarmKind
from monitord.core.events.vitals import Pressures, Trend
from monitord.core.terms import LineParameters, Patient
from monitord.hl7.observations import observation
from monitord.storage import outbox
from monitord.storage.database import Database
from monitord.storage.schema import migrate
from tests.support.databases import throwaway_cluster
from tests.support.hl7_peers import ScriptedReceiver, accept
from tests.support.hl7_ward import bed, idle_ward, write_config
from tests.support.processes import wait_for

BEDS, MINUTES, TARGET_S = 16, 24 * 60, 120
TRENDS = {
    "ART": Trend("ART", 0, Pressures(118, 64, 82), Pressures(131, 60, 82), 76, True, LineParameters(10, 0.2)),
    "PAP": Trend("PAP", 0, Pressures(28, 12, 18), Pressures(30, 13, 20), 76, ventilator_rate=14),
}


def fill(settings):
    start, patient = datetime.now(UTC) - timedelta(minutes=MINUTES), Patient("T1", "Demo", "One")
    records = (
        (each, Record(each.id, start + timedelta(minutes=minute), patient, TRENDS["ART"], simulated=True))
        for minute in range(MINUTES)
        for each in settings.beds
    )
    messages = [(each.id, observation(settings.hl7, each, record, TRENDS)) for each, record in records]
    with Database.of(settings) as database:
        database.create_if_missing()
        migrate(database)
        with database.writing() as connection:
            outbox.enqueue(connection, messages)
    return [message.control_id for _, message in messages]


def drain(config, receiver, queued):
    began, began_cpu = time.monotonic(), time.process_time()
    with idle_ward(config) as ward:
        wait_for(lambda: len(receiver.ids) > len(queued) // 10)
        raised, seen = time.monotonic(), len(receiver.ids)
        ward.report(AlarmKind.OVERLOAD, True, bed="0")
        wait_for(lambda: any(b"ORU^R40" in each for each in receiver.payloads[seen:]))
        alarm_s = time.monotonic() - raised
        wait_for(lambda: len(receiver.ids) > len(queued), timeout_s=10 * TARGET_S)
        ward.wait_until(waiting=0)
        return time.monotonic() - began, time.process_time() - began_cpu, alarm_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgresql", action="store_true", help="a throwaway cluster in place of SQLite")
    parser.add_argument("--closing", action="store_true", help="the receiver closes after each message")
    arguments = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = arguments.postgresql and stack.enter_context(throwaway_cluster(durable=True)).new_database()
        receiver = stack.enter_context(ScriptedReceiver(lambda *each: accept(*each) or arguments.closing))
        lines = [{"name": "ART"}, {"name": "PAP", "kind": "pulmonary"}]
        beds = [bed(str(number), lines=lines) for number in range(BEDS)]
        config = write_config(folder, url, beds, hl7={"port": receiver.port})
        queued = fill(load_settings(config))
        wall_s, cpu_s, alarm_s = drain(config, receiver, queued)
    wanted = set(queued)
    intact = [each for each in receiver.ids if each in wanted] == queued
    print(f"{len(queued)} messages of {len(receiver.payloads[0])} bytes; in order and once each: {intact}")
    print(
        f"drained in {wall_s:.1f} s (target {TARGET_S} s), with {cpu_s:.1f} s of CPU for sender and receiver"
    )
    print(f"an alarm raised meanwhile arrived after {alarm_s:.2f} s")
    return 0 if intact and wall_s < TARGET_S else 1


if __name__ == "__main__":
    sys.exit(main())
