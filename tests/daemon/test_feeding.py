"""A live bed between two decisions. The test hands over each block, and says when the shared tasks run."""

import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import anyio
import numpy as np
import pytest
from anyio.lowlevel import checkpoint

from monitord.acquisition.devices.catalogue import BedDevices
from monitord.acquisition.devices.interfaces import ValveFoundOpen
from monitord.config.beds import BedSettings
from monitord.control.requests import AcknowledgeBed, ShownAlarm
from monitord.core.commands import AssignPatient
from monitord.core.errors import Refusal
from monitord.core.events.actions import PatientChange
from monitord.core.events.alarms import AlarmChange, AlarmKind
from monitord.core.events.vitals import Trend
from monitord.daemon.bed import BedRunner
from monitord.daemon.control.acknowledging import acknowledge_bed
from monitord.daemon.memory_file import MemoryFile, blank_memory
from monitord.daemon.operations.metrics import Metrics
from monitord.daemon.rounds import Rounds
from tests.support.engine_rig import ADULT, OTHER, RATE_HZ, VALVE

pytestmark = pytest.mark.anyio


class HandFedBed:
    """Its own source and valve too."""

    rate_hz, speed, simulated, valve_barred = RATE_HZ, 1, True, ""

    def __init__(self, folder):
        line = {"name": "ART", "valve": VALVE}
        settings = BedSettings(id="a", source={"kind": "simulated"}, lines=[line])
        self.rounds, self.records, self.relay_is_on = Rounds(), [], anyio.Event()
        devices = BedDevices(self, {"ART": self})
        self.runner = BedRunner(settings, devices, folder, None, self.rounds, self.records.append, lambda: "")
        self.runner.command(AssignPatient(ADULT, "ADT"))

    async def stream(self, deliver):
        self._deliver = deliver
        await anyio.sleep_forever()

    async def check(self):
        await self.relay_is_on.wait()
        raise ValveFoundOpen("the relay was on")

    async def aclose(self):
        pass

    async def arrive(self, seconds, level=90.0, fault=""):
        await self._deliver(np.full((round(seconds * RATE_HZ), 1), level), fault)

    async def corrected(self, *block):
        await self.arrive(*block)
        self.take(self.rounds.corrections)

    async def decided(self, *block):
        await self.corrected(*block)
        while self.rounds.decisions.waiting:
            self.take(self.rounds.decisions)
            self.take(self.rounds.corrections)

    def take(self, turns):
        for step in list(turns.waiting):
            del turns.waiting[step]
            step()

    def alarms(self, kind):
        changes = (each.event for each in self.records if isinstance(each.event, AlarmChange))
        return [change.alarm for change in changes if change.alarm.kind is kind]


@asynccontextmanager
async def running(folder):
    bed = HandFedBed(folder)
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(bed.runner.run)
        await anyio.wait_all_tasks_blocked()
        yield bed
        tasks.cancel_scope.cancel()


async def test_samples_that_came_before_a_change_of_patient_are_the_last_patients(tmp_path):
    async with running(tmp_path) as bed:
        await bed.arrive(5.5)
        bed.runner.command(AssignPatient(OTHER, "ADT"))
    assert [each.patient for each in bed.records if isinstance(each.event, Trend)] == [ADULT]


async def test_a_failure_on_undecided_samples_restarts_the_bed_and_spares_whoever_gave_a_command(tmp_path):
    async with running(tmp_path) as bed:
        await bed.corrected(0.5)
        bed.runner.engine._find = lambda *_: 1 / 0
        bed.runner.command(AssignPatient(OTHER, "ADT"))
        await anyio.wait_all_tasks_blocked()
        assert [alarm.detail for alarm in bed.alarms(AlarmKind.BED_FAULT)] == ["ZeroDivisionError"]
    assert [each.event.new for each in bed.records if isinstance(each.event, PatientChange)][-1] == OTHER


async def test_an_alarm_that_came_back_in_undecided_samples_is_not_acknowledged_unseen(tmp_path):
    async with running(tmp_path) as bed:
        await bed.decided(8, 0.0)
        bed.runner.engine.report(AlarmKind.DISCONNECTION, False, line="ART")
        [latched] = bed.runner.engine.alarms
        await bed.corrected(1, 0.0)
        shown = ShownAlarm(id=latched.id, state=latched.state, priority=latched.priority)
        with pytest.raises(Refusal, match="STILL WAITING: No pressure"):
            acknowledge_bed(
                SimpleNamespace(beds={"a": bed.runner}), AcknowledgeBed(bed="a", alarms=[shown]), "n"
            )


async def test_what_is_undecided_at_the_exit_is_published_and_kept(tmp_path):
    async with running(tmp_path) as bed:
        await bed.decided(1, np.nan)
        await bed.corrected(1, np.nan)
        assert not bed.alarms(AlarmKind.NO_SIGNAL)
    kept = MemoryFile(tmp_path, "a").load()
    assert len(bed.alarms(AlarmKind.NO_SIGNAL)) == 1
    assert [alarm.kind for alarm in (*kept.bed.alarms, *kept.person.alarms)] == [AlarmKind.NO_SIGNAL]


async def test_a_gap_keeps_its_cause_although_samples_follow_before_it_is_decided(tmp_path):
    async with running(tmp_path) as bed:
        await bed.corrected(2, np.nan, "unplugged")
        await bed.decided(0.1)
        assert [alarm.detail for alarm in bed.alarms(AlarmKind.NO_SIGNAL)] == ["unplugged"]


async def test_a_relay_found_on_is_dated_by_the_newest_sample(tmp_path):
    async with running(tmp_path) as bed:
        await bed.corrected(0.9)
        bed.relay_is_on.set()
        await anyio.wait_all_tasks_blocked()
    assert [alarm.start_s for alarm in bed.alarms(AlarmKind.VALVE_STUCK_OPEN)] == [0.9]


async def test_a_second_that_waits_for_its_decision_is_late_although_the_corrections_keep_up(
    tmp_path, monkeypatch
):
    async with running(tmp_path) as bed:
        await bed.corrected(1)
        await bed.corrected(1)
        await bed.corrected(1)
        now = bed.runner.clock.monotonic_time(3.1)
        monkeypatch.setattr("monitord.daemon.feeding.time", SimpleNamespace(monotonic=lambda: now))
        bed.take(bed.rounds.decisions)
        assert [alarm.detail for alarm in bed.alarms(AlarmKind.OVERLOAD)] == ["2.1 s behind the signal"]


async def test_a_block_that_is_corrected_on_time_counts_as_no_delay_in_the_metrics(tmp_path, monkeypatch):
    monkeypatch.setattr(Metrics, "collect", lambda _: iter(()))
    async with running(tmp_path) as bed:
        metrics = Metrics(SimpleNamespace(all_beds={"a": bed.runner}, listeners=[]))
        await bed.corrected(0.9)
        bed.runner.last_fed = bed.runner.clock.monotonic_time(0.92)
        before_s = metrics.registry.get_sample_value("monitord_block_delay_seconds_sum")
        bed.runner.on_latency(0.01)
    assert metrics.registry.get_sample_value("monitord_block_delay_seconds_sum") - before_s == pytest.approx(
        0.02
    )


async def test_the_tasks_of_an_earlier_holding_do_not_reach_the_new_engine(tmp_path):
    async with running(tmp_path) as bed:
        await bed.corrected(3, np.nan)
        bed.runner.take_up(blank_memory())
        await bed.decided(3, np.nan)
    assert (bed.runner.engine.samples_taken, bed.alarms(AlarmKind.NO_SIGNAL)) == (0, [])


async def test_a_gap_that_begins_or_ends_between_two_decisions_does_not_pass_through_the_bank(tmp_path):
    async with running(tmp_path) as bed:
        for fault in ("", "", "unplugged", "unplugged", "", ""):
            await bed.corrected(0.1, np.nan, fault)
            assert bed.runner.engine._context.gap_cause == fault


@pytest.mark.parametrize(("waited_s", "decided_first"), [(-60, 0), (1, 3)])
async def test_decisions_give_way_to_a_round_unless_they_are_overdue(waited_s, decided_first):
    rounds, done = Rounds(), []
    for _ in range(32):
        rounds.decisions.join(lambda: done.append("decision"), time.monotonic() - waited_s)
    rounds.corrections.join(lambda: done.append("round"), 0)
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(rounds._decide)
        for _ in range(2):
            await checkpoint()
        assert done == ["decision"] * decided_first
        tasks.cancel_scope.cancel()
