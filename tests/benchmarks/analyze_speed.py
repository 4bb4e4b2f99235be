"""What `analyze` costs: CPU beside BioSPPy's `abp`, a short command, reading text, and growth with length.

python -m tests.benchmarks.analyze_speed [peer] [short] [text] [length]
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.signal import resample_poly

from monitord.acquisition.recordings.opening import open_recording
from monitord.acquisition.recordings.writing import WRITERS
from monitord.reports.analysis.request import AnalysisRequest
from monitord.reports.analysis.run import analyze
from tests.support.recordings import read_channel, recordings_folder
from tests.support.waves import read_all, write_csv

ROUNDS = 3
# The kernel's own high-water mark, since getrusage would count the parent's memory at the fork.
MEASURED_RUN = """
import re, sys, time
from monitord.cli.main import main
import monitord.reports.analysis.report as report, monitord.reports.analysis.progress
times, write_report = [time.process_time()], report.write_report
report.write_report = lambda *arguments: (times.append(time.process_time()), write_report(*arguments))
assert main(sys.argv[1:]) == 0
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(times[1] - times[0], time.process_time() - times[1], peak_kb)
"""


def arterial_records():
    headers = sorted((recordings_folder() / "challenge2014").glob("*.hea"))
    return [header.with_suffix("") for header in headers if "ART" in open_recording(header).names]


def cpu_s(work, *arguments, **options):
    """The least of a few rounds, which leaves out imports and other start-up."""
    spent = []
    for _ in range(ROUNDS):
        start = time.process_time()
        work(*arguments, **options)
        spent.append(time.process_time() - start)
    return min(spent)


def peer(scratch):
    try:
        from biosppy.signals.abp import abp
    except ImportError:
        print("peer: skipped, as BioSPPy is not installed (pip install '.[peers]')")
        return
    hours = ours_s = theirs_s = 0
    for record in arterial_records():
        samples, rate_hz = read_channel(record, "ART")
        try:
            theirs_s += cpu_s(abp, samples, rate_hz, show=False)
        except (ValueError, IndexError) as error:
            print(f"{record.name} is left out, as BioSPPy fails on it: {error}")
            continue
        ours_s += cpu_s(analyze, record, scratch / "out", AnalysisRequest(arterial=("ART",), report=False))
        hours += len(samples) / rate_hz / 3600
    print(f"{hours:.1f} h of arterial pressure, in CPU seconds an hour:")
    print(f"  analyze, from the file to the tables  {ours_s / hours:.2f}")
    print(f"  BioSPPy abp, from an array to onsets  {theirs_s / hours:.2f}")
    print(f"  ratio {ours_s / theirs_s:.2f}")


def short(scratch):
    """The whole command without a report, start-up included: the median of nine runs."""
    command = [sys.executable, "-m", "monitord"]
    simulated = scratch / "five minutes, one flush.csv"
    subprocess.run([*command, "simulate", "--duration", "300", "--out", simulated], capture_output=True)
    for record in (simulated, *sorted((recordings_folder() / "challenge2015").glob("*.hea"))):
        spent, waited = [], []
        for _ in range(9):
            start, start_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.monotonic()
            arguments = ["analyze", record, "--no-report", "--out", scratch / "out"]
            subprocess.run([*command, *arguments], check=True, capture_output=True)
            spent.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - start)
            waited.append(time.monotonic() - start_s)
        flushes = len((scratch / "out" / "flushes.csv").read_text().splitlines()) - 1
        cpu, wall = statistics.median(spent), statistics.median(waited)
        print(f"{record.name}, {flushes} flushes: {cpu:.2f} s of CPU, {wall:.2f} s in all")


def text(scratch):
    hour = np.concatenate([read_channel(record, "ART")[0] for record in arterial_records()[:6]])
    path = write_csv(scratch / "hour.csv", 360, ART=hour)
    print(f"reading an hour of CSV at 360 Hz: {cpu_s(read_all, path, 'ART'):.2f} s of CPU")


def length(scratch):
    """A tenth of a day, which begins with real flushes, is repeated so that the work is alike."""
    flushed = resample_poly(read_channel(recordings_folder() / "challenge2015/a226s", "ABP")[0], 2, 1)
    others = [resample_poly(read_channel(record, "ART")[0], 25, 18) for record in arterial_records()]
    tenth = np.concatenate([flushed, *others])[: 8640 * 500, None]
    for repeats in (1, 10):
        writer = WRITERS["wfdb"](scratch / "long", ["ART"], 500)
        for _ in range(repeats):
            writer.write(tenth)
        writer.finish()
        command = [sys.executable, "-c", MEASURED_RUN, "analyze", scratch / "long", "--out", scratch / "out"]
        said = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        tables_s, report_s, peak_kb = map(float, said.split()[-3:])
        print(
            f"{2.4 * repeats:4.1f} h at 500 Hz: {tables_s:.1f} s of CPU for the tables, "
            f"{report_s:.1f} s for the report, {peak_kb / 1024:.0f} MB at the peak"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for part in (peer, short, text, length):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(Path(folder))
