"""Two real daemons with one configuration, as processes that can be killed, stalled and cut off.

Both watch one ringing line in real time, through a transducer whose offset they share. Each notes in a
ledger every opening that reaches its valve. The line overstates the systolic pressure by 12 mmHg, which
its pulse does not betray, so that only the memory of a test can put it in doubt.
"""

import json
import logging
import multiprocessing
import os
import signal
import time
from contextlib import suppress

import anyio
import anyio.lowlevel
import anyio.to_thread

from monitord.acquisition.devices.simulated import Simulator, SimulatorValve
from monitord.config.loading import load_settings
from monitord.config.simulation import Flush
from monitord.core.commands import Acknowledge, Calibrate, ConfirmClamped, RequestTest, SetArmed
from monitord.core.errors import Refusal
from monitord.daemon.cross_validation import CrossValidator
from monitord.daemon.service import running_ward, until_signalled
from monitord.dsp.flush_test.examination import examine
from tests.support.processes import wait_for

PROCESSES = multiprocessing.get_context("forkserver")
SYSTOLIC, DIASTOLIC = 120, 70
CONFIG = f"""
state_dir = "{{name}}"
database = {{{{ url = "{{url}}", lease_s = {{lease_s}} }}}}
hl7 = {{{{ port = {{port}}, interval_s = 5 }}}}
[[beds]]
id = "a"
patient = {{{{ id = "T1", family = "Demo", given = "One", age_group = "adult" }}}}
[beds.source]
kind = "simulated"
rate_hz = 125
systolic = {SYSTOLIC}
diastolic = {DIASTOLIC}
natural_frequency_hz = 11
damping = 0.15
[[beds.lines]]
name = "ART"
valve = {{{{ kind = "simulated" }}}}
flush = {{{{ automatic = true, hourly_budget_ml = {{budget_ml}} }}}}
"""


class Transducer:
    def __init__(self):
        self.offset_mmhg, self.in_air = PROCESSES.RawValue("d", 0.0), PROCESSES.RawValue("b", 0)


def _wire(transducer, ledger):
    take, open_valve = Simulator._take, SimulatorValve.open

    async def judge(_, capture, settings):
        """A worker's start would take most of a daemon's life."""
        return await anyio.to_thread.run_sync(examine, capture, settings)

    async def note_and_open(self, duration_s, time_s):
        with ledger.open("a") as file:
            print(time.time(), file=file)
        await open_valve(self, duration_s, time_s)

    Simulator._take = lambda *each: take(*each) * (not transducer.in_air.value) + transducer.offset_mmhg.value
    SimulatorValve.open, CrossValidator.judge = note_and_open, judge
    CrossValidator.warm_up = lambda _: anyio.lowlevel.checkpoint()


async def _act(bed, *commands):
    """None if all were refused, and else whether the database has it."""
    done = False
    for command in commands:
        with suppress(Refusal):
            bed.command(command)
            done = True
    if not done:
        return None
    await bed.remember()
    return "stored" if bed.is_shared else "not stored"


async def _test_the_line(bed):
    """As a nurse would: by the valve, and by hand if its budget is spent or a verdict was lost."""
    for alarm in bed.engine.alarms:
        with suppress(Refusal):
            bed.command(Acknowledge(alarm.id, "n1"))
    if bed.engine.status().lines[0].disarmed:
        # Another transducer, fitted just after an opening, can look like a valve that is stuck.
        await _act(bed, ConfirmClamped("ART", "n1"), SetArmed("ART", True, "n1"))
    try:
        bed.command(RequestTest("ART", "n1"))
    except Refusal as refusal:
        if not str(refusal).endswith(("is spent", "being judged")):
            return False
        bed.devices.source.apply(Flush(duration_s=0.5))
    else:
        await bed.remember()
    return True


async def _answer(ward, request):
    bed = ward.beds.get("a")
    if request == "holds":
        return bool(bed) and not ward.storage.why_not_held("a")
    if request == "idle":
        return not ward.storage.status().waiting_bytes
    if not bed:
        return None
    if request == "needs zero":
        return bed.engine.memory().person.lines["ART"].needs_zero
    if request == "zero":
        return await _act(bed, Calibrate("ART", 0, "n1"))
    if request == "test if uncorrected" and bed.engine.memory().bed.lines["ART"].corrected_with:
        return None
    return await _test_the_line(bed)


async def _serve(config, transducer, pipe, sabotage):
    if sabotage:
        sabotage()
    _wire(transducer, config.with_suffix(".openings"))
    logging.basicConfig(filename=config.with_suffix(".log"), level="INFO", format="%(created).2f %(message)s")
    async with until_signalled(signal.SIGTERM), running_ward(load_settings(config)) as ward:
        while True:
            await anyio.wait_readable(pipe.fileno())
            pipe.send(await _answer(ward, pipe.recv()))


class PairedDaemon:
    def __init__(self, folder, name, proxy, transducer, sabotage, **settings):
        self.config, self.state, self.proxy = folder / f"{name}.toml", folder / name, proxy
        self.config.write_text(CONFIG.format(name=name, **settings))
        self._transducer, self._sabotage, self.process = transducer, sabotage, None

    def start(self):
        self._pipe, other_end = PROCESSES.Pipe()
        self.process = PROCESSES.Process(
            target=anyio.run, args=(_serve, self.config, self._transducer, other_end, self._sabotage)
        )
        self.process.start()
        other_end.close()
        self.ask("holds")

    def ask(self, request):
        """Fails if the daemon has died by itself."""
        self._pipe.send(request)
        assert self._pipe.poll(120), f"{self.config} does not answer"
        return self._pipe.recv()

    def send(self, number):
        os.kill(self.process.pid, number)

    def end(self, number=signal.SIGKILL):
        self.send(number)
        wait_for(lambda: not self.process.is_alive(), "the daemon to end")
        assert self.process.exitcode in (0, -signal.SIGKILL), f"{self.config} ended with an error"
        self._pipe.close()

    @property
    def openings(self):
        ledger = self.config.with_suffix(".openings")
        return [json.loads(line) for line in ledger.read_text().splitlines()] if ledger.exists() else []
