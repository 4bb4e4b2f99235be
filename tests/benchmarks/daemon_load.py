"""The real daemon with a full ward, SQLite and HL7: processor, memory, delay, and where it falls behind.

Delays and answer times are wall-clock figures, and need a quiet machine.
"""

import argparse
import json
import pickle
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.support.busy_wards import ReplayedWard, SerialWard
from tests.support.footprint import cpu_s, process_tree, queued_s, resident_mb
from tests.support.hl7_peers import ScriptedReceiver
from tests.support.processes import monitord, running_daemon
from tests.support.wards import simulated_bed

_PROBED = (sys.executable, "-m", "tests.support.probed_daemon")
_WARM_UP_S, _INTERVAL_S = 15, 5
_FULL_WARD, _MOST_CORES = 256, 0.8
_MOST_MB, _MOST_DELAY_S, _MOST_ANSWER_S, _MOST_STOP_S = 700, 0.1, 0.4, 2.0
_ALARM_S = 2.0
_AUTOMATIC = "flush = { automatic = true }"


@dataclass
class Load:
    cores: list
    megabytes: list
    """Each for the daemon, then its worker."""
    delays_s: list
    """For each bed and sample, from its arrival until it has been through the engine and its corrector."""
    finals_s: list
    """The same until its shown value is final, for which the corrector must also see what follows it."""
    queued: float
    """The share of the time for which the daemon waited for a processor."""
    log: str
    messages: int

    def beds_with(self, alarm):
        lines = [line for line in self.log.splitlines() if f"start: {alarm}" in line]
        return {int(line.partition(" bed-")[2].split()[0].rstrip(":")) for line in lines}


def _configured(folder, ward, receiver, interval_s=_INTERVAL_S):
    config = folder / "ward.toml"
    config.write_text(f"[hl7]\nport = {receiver.port}\ninterval_s = {interval_s}\n{ward.toml}")
    return config


def _measure(folder, ward, seconds, interval_s=_INTERVAL_S):
    with ward, ScriptedReceiver() as receiver:
        config = _configured(folder, ward, receiver, interval_s)
        with running_daemon(config, _PROBED) as daemon:
            time.sleep(_WARM_UP_S)
            tree, began = process_tree(daemon.process.pid), time.monotonic()
            before_s, queued_before_s = [cpu_s(pid) for pid in tree], queued_s(tree[0])
            time.sleep(seconds)
            ended = time.monotonic()
            cores = [(cpu_s(pid) - used) / (ended - began) for pid, used in zip(tree, before_s, strict=True)]
            queued = (queued_s(tree[0]) - queued_before_s) / (ended - began)
            megabytes = [resident_mb(pid, peak=True) for pid in tree]
            time.sleep(1)
            assert daemon.stop() == 0, daemon.log
    probes = pickle.loads(config.with_suffix(".probes").read_bytes())
    delays_s, finals_s = (
        [_delays_s(ward, bed, probe, stage, began, ended) for bed, probe in enumerate(probes)]
        for stage in ("fed", "final")
    )
    return Load(cores, megabytes, delays_s, finals_s, queued, daemon.log, len(receiver.ids))


def _delays_s(ward, bed, probe, stage, began, ended):
    """Of every sample that reached the stage between the two times."""
    times, reached = np.array(probe["times"]), np.array(probe[stage])
    first, last = reached[np.searchsorted(times, (began, ended)) - 1]
    samples = np.arange(first, last)
    delays_s = times[np.searchsorted(reached, samples, "right")] - ward.arrivals(bed, probe, samples)
    return delays_s.astype(np.float32)


def _percentiles_ms(delays_s):
    values = np.percentile(np.concatenate(delays_s), (50, 99, 100), method="higher") * 1000
    return "median {:.0f}, 99% {:.0f}, longest {:.0f} ms".format(*values)


def _judged(what, met):
    print(f"  {what}{'' if met else '  MISSED'}", flush=True)
    return met


def _in_parts(values, form):
    return f"{sum(values):{form}} (daemon {values[0]:{form}}, worker {sum(values[1:]):{form}})"


def _report(ward, load):
    print(ward.title)
    fits, corrections = load.log.count(": flush test "), load.log.count(": correction on")
    troubled = load.beds_with("Monitoring") | load.beds_with("No signal")
    in_time = np.mean(np.concatenate(load.finals_s) <= _MOST_DELAY_S)
    work = f"{fits} flushes judged, {corrections} corrections begun, {load.messages} messages delivered"
    return all(
        [
            _judged(work, bool(corrections and load.messages)),
            _judged(f"cores: {_in_parts(load.cores, '.2f')}", sum(load.cores) <= _MOST_CORES),
            _judged(f"peak MB: {_in_parts(load.megabytes, '.0f')}", sum(load.megabytes) <= _MOST_MB),
            _judged(f"arrival to corrected value: {_percentiles_ms(load.finals_s)}", in_time >= 0.99),
            _judged(f"without the corrector's look-ahead: {_percentiles_ms(load.delays_s)}", True),
            _judged(f"kept from a processor by other work: {load.queued:.0%} of the time", True),
            _judged(f"beds that were late, restarted or lost samples: {len(troubled)}", not troubled),
        ]
    )


def replay(folder, options):
    ward = ReplayedWard(folder, _FULL_WARD)
    return _report(ward, _measure(folder, ward, options.seconds, options.interval))


def serial(folder, options):
    ward = SerialWard(folder, 32)
    return _report(ward, _measure(folder, ward, options.seconds))


def armed(folder, _):
    print("64 armed beds that start together, for 50 s")
    config = folder / "ward.toml"
    beds = (simulated_bed(f"bed-{each}", source=f"seed = {each}", line=_AUTOMATIC) for each in range(64))
    config.write_text("".join(beds))
    with running_daemon(config) as daemon:
        time.sleep(50)
        assert daemon.stop() == 0, daemon.log
    tests = Counter(
        line.split(" ART:")[0].split()[-1] for line in daemon.log.splitlines() if ": flush test " in line
    )
    alarms = daemon.log.count(" start: ")
    what = f"{len(tests)} beds tested, {tests.total()} tests, {alarms} alarms"
    return _judged(what, len(tests) == tests.total() == 64 and not alarms)


def memory(folder, options):
    """Without the probes, whose notes grow."""
    print(f"{_FULL_WARD} replayed beds: resident MB")
    with ScriptedReceiver() as receiver:
        config = _configured(folder, ReplayedWard(folder, _FULL_WARD), receiver)
        with running_daemon(config) as daemon:
            for minute in range(1, options.minutes + 1):
                time.sleep(60)
                tree = process_tree(daemon.process.pid)
                print(f"  minute {minute}: {_in_parts(list(map(resident_mb, tree)), '.0f')}", flush=True)
            peaks = [resident_mb(pid, peak=True) for pid in tree]
    return _judged(f"peak: {_in_parts(peaks, '.0f')}", sum(peaks) <= _MOST_MB)


def overload(folder, options):
    print("more replayed beds, until the daemon falls behind")
    for beds in options.beds:
        (place := folder / str(beds)).mkdir()
        load = _measure(place, ReplayedWard(place, beds), 10)
        # Lag is judged once in each second of signal, and at a block's end.
        behind = {bed for bed, each in enumerate(load.delays_s) if each.max(initial=0) > _ALARM_S + 1}
        alarmed = load.beds_with("Monitoring is late")
        figures = f"{load.cores[0]:.2f} cores, {sum(load.megabytes):.0f} MB, {_percentiles_ms(load.delays_s)}"
        counts = f"{len(behind)} beds over {_ALARM_S + 1:g} s behind, {len(alarmed)} alarmed"
        if not _judged(f"{beds} beds: {figures}; {counts}; queued {load.queued:.0%}", behind <= alarmed):
            return False
        if alarmed:
            return True
    return _judged("it never fell behind; give more --beds", False)


def _timed(action):
    began = time.monotonic()
    result = action()
    return time.monotonic() - began, result


def commands(folder, _):
    print("commands, beside a daemon of 64 beds")
    met, stops_s = [], []
    with ScriptedReceiver() as receiver:
        config = _configured(folder, ReplayedWard(folder, 64), receiver)
        with running_daemon(config) as daemon:
            daemon.wait_for_log("correction on")
            for command in (["--help"], ["status"], ["status", "--json"]):
                arguments = command if command == ["--help"] else [*command, "--config", config]
                runs = [_timed(lambda arguments=arguments: monitord(*arguments)) for _ in range(9)]
                assert all(result.returncode == 0 for _, result in runs)
                times_s = [time_s for time_s, _ in runs]
                what = f"{' '.join(command)}: median {np.median(times_s):.2f}, longest {max(times_s):.2f} s"
                met.append(_judged(what, np.median(times_s) < _MOST_ANSWER_S))
            assert len(json.loads(runs[-1][1].stdout)["beds"]) == 64
            stops_s.append(_timed(daemon.stop))
        for after_s in (0, 3):
            with running_daemon(config) as daemon:
                time.sleep(after_s)
                stops_s.append(_timed(daemon.stop))
    what = "SIGTERM to exit: {:.2f} s in steady state, {:.2f} s at the start, {:.2f} s after 3 s"
    in_time = all(time_s < _MOST_STOP_S and status == 0 for time_s, status in stops_s)
    return _judged(what.format(*(time_s for time_s, _ in stops_s)), in_time) and all(met)


def main():
    parts = {part.__name__: part for part in (replay, serial, armed, commands, overload, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seconds", type=float, default=60, help="measured for each ward, after warming up")
    parser.add_argument("--interval", type=int, default=_INTERVAL_S, help="between messages, for replay")
    parser.add_argument("--beds", type=int, nargs="+", default=(512, 1024, 2048), help="for overload")
    parser.add_argument("--minutes", type=int, default=30, help="for memory")
    options, met = parser.parse_args(), []
    for name in options.only:
        with tempfile.TemporaryDirectory() as folder:
            met.append(parts[name](Path(folder), options))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
