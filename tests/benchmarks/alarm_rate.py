"""How often the default alarms sound on the arterial channels of the public recordings."""

import sys
from collections import Counter

import wfdb

from monitord.config.beds import LineSettings
from monitord.core.events.alarms import AlarmChange, AlarmPhase
from monitord.dsp.flush_test.examination import examine
from monitord.engine.bed import BedEngine
from tests.support.recordings import read_channel, recordings_folder


def main():
    folder = recordings_folder()
    counts, hours, records = Counter(), 0.0, 0
    for header in sorted(folder.glob("challenge*/*.hea")):
        record = header.with_suffix("")
        channel = next((name for name in wfdb.rdheader(str(record)).sig_name if name in ("ART", "ABP")), None)
        if channel is None:
            continue
        pressure, rate_hz = read_channel(record, channel)
        engine = BedEngine("bench", [LineSettings(name=channel)], rate_hz, examiner=examine)
        onsets = [
            event
            for event in engine.feed(pressure[:, None])
            if isinstance(event, AlarmChange) and event.phase in (AlarmPhase.START, AlarmPhase.RECURRED)
        ]
        counts.update((event.alarm.priority.value, event.alarm.kind.value) for event in onsets)
        hours, records = hours + len(pressure) / rate_hz / 3600, records + 1
        if "--each" in sys.argv:
            print(record.name, *(f"{event.alarm.kind}@{event.time_s:.0f}" for event in onsets))
    print(f"{records} records, {hours:.1f} hours, {counts.total() / hours:.1f} alarms an hour")
    for (priority, kind), count in counts.most_common():
        print(f"| {kind} | {priority} | {count} | {count / hours:.1f} |")


if __name__ == "__main__":
    main()
