"""Two daemons with one configuration, and the rules of `storage.handover`."""

import json
import socket
from contextlib import ExitStack

import pytest

from monitord.core.commands import SetArmed, SetLimit
from monitord.core.errors import InputError
from monitord.core.events.alarms import AlarmChange, AlarmKind
from monitord.core.events.flushes import ValveOpening
from monitord.core.events.vitals import Trend
from monitord.core.terms import Vital
from monitord.engine.lifetimes.person import Dose, Occlusion
from monitord.storage import handover
from monitord.storage.database import DatabaseUnavailable
from monitord.storage.outbox import outbox
from monitord.storage.tables import bed_memories, trends
from tests.support.facts import column
from tests.support.hl7_peers import reserved_port
from tests.support.live_pair import act, admit, kinds, memory_of
from tests.support.processes import wait_for
from tests.support.wards import live_ward, simulated_bed

pytestmark = pytest.mark.usefixtures("no_worker")


def test_a_standby_waits_in_silence_and_takes_over_the_whole_memory(pair):
    with reserved_port() as reservation:
        port = reservation.getsockname()[1]
    pair.rest = f"adt.port = {port}\n{pair.rest}"
    with pair.daemon("first") as first, pair.daemon("second") as second:
        admit(first, "T1")
        alarm = first.raise_alarm("a", AlarmKind.VALVE_STUCK_OPEN)
        line = first.ward.beds["a"].engine._memory.person.lines["ART"]
        line.offset, line.flushes.occlusion = -7.0, Occlusion("a clot", 400)
        line.flushes.doses.append(Dose(0, 0.45))
        wait_for(lambda: act(first, SetLimit("ART", Vital.MEAN, 70, 111, "n1")), "the change to be stored")
        view, runner = second.view(), second.ward.all_beds["a"]
        assert (view.beds, view.alarms, list(view.standby), runner.engine.samples_taken) == ((), (), ["a"], 0)

        with pair.cut_off():
            wait_for(lambda: second.ward.beds, "the takeover")
            assert first.ward.beds
            assert first.ward.storage.why_not_held("a")
        person = memory_of(second).person
        line = person.lines["ART"]
        assert (person.patient.id, line.offset, line.needs_zero) == ("T1", -7.0, False)
        assert (line.limits[Vital.MEAN].high, line.flushes.occlusion.reason) == (111, "a clot")
        assert [dose.volume_ml for dose in line.flushes.doses] == [0.45]
        assert alarm in {each.id for each in second.view().alarms}
        assert AlarmKind.MEMORY_IN_DOUBT not in kinds(second)

        wait_for(lambda: not first.ward.beds, "the first to stand down")
        wait_for(lambda: second.ward.hospital.adt_port._socket, "the port to pass on")
        socket.create_connection(("127.0.0.1", port)).close()


def test_an_orderly_stop_hands_over_and_a_stale_file_brings_no_earlier_patient_back(pair):
    with pair.daemon("first") as first:
        admit(first, "T1")
    with ExitStack() as other:
        second = other.enter_context(pair.daemon("second"))
        wait_for(lambda: second.ward.beds)
        admit(second, "T2")
        act(second, SetLimit("ART", Vital.MEAN, 70, 111, "n1"))
        with pair.daemon("first") as first:
            other.close()
            wait_for(lambda: first.ward.beds, "the takeover")
            person = memory_of(first).person
            assert (person.patient.id, person.lines["ART"].limits[Vital.MEAN].high) == ("T2", 111)
            assert not kinds(first)


def test_a_change_that_never_reached_the_standby_becomes_doubt(pair):
    with pair.daemon("first") as first, pair.daemon("second") as second:
        wait_for(lambda: act(first, SetLimit("ART", Vital.MEAN, 70, 111, "n1")))
        with pair.cut_off():
            assert not act(first, SetLimit("ART", Vital.MEAN, 75, 111, "n1"))
            pair.end_lease(second)
        wait_for(lambda: AlarmKind.MEMORY_IN_DOUBT in kinds(second), "the doubt")
        assert memory_of(second).person.lines["ART"].needs_zero
        with pair.database() as database:
            wait_for(lambda: column(database, handover.tenures.c.heeded) == [0, 1], "the doubt to be stored")


def test_the_memory_of_a_holder_long_unheard_of_is_in_doubt(pair):
    with pair.daemon("first") as first, pair.daemon("second") as second:
        wait_for(lambda: act(first, SetLimit("ART", Vital.MEAN, 70, 111, "n1")))
        with pair.cut_off():
            pair.end_lease(second, ago_s=60)
            wait_for(lambda: AlarmKind.MEMORY_IN_DOUBT in kinds(second), "the doubt")


def test_of_two_daemons_with_one_name_the_earlier_stands_down(pair, monkeypatch):
    monkeypatch.setattr("monitord.storage.custody.daemon_name", lambda _: "clone")
    with pair.daemon("first") as first, pair.daemon("second") as second:
        wait_for(lambda: not first.ward.beds, "the first to stand down")
        assert not second.ward.storage.why_not_held("a")


def test_without_the_database_a_daemon_runs_the_beds_that_it_had_and_no_others(pair, postgresql):
    pair.rest = "hl7.port = PORT\n" + simulated_bed("a", source="speed = 20")
    with reserved_port() as receiver:
        pair.rest = pair.rest.replace("PORT", str(receiver.getsockname()[1]))
        with pair.daemon("first"), pair.daemon("second"):
            pass
        postgresql.stop()
        try:
            with pair.daemon("second") as second, pair.daemon("first") as first:
                wait_for(lambda: first.events(Trend, "a"), "a trend")
                assert (second.ward.beds, kinds(second)) == ({}, {AlarmKind.DATABASE_DOWN})
                # The holder's lease has run out, and it is the later of the two to get through.
                with pair.cut_off():
                    postgresql.start()
                    wait_for(lambda: second.ward.storage.custody.rivals or second.ward.beds)
                    assert not second.ward.beds
                wait_for(lambda: not second.ward.storage.status().waiting_bytes)
        finally:
            postgresql.start()
    with pair.database() as database:
        assert not [
            each
            for each in column(database, outbox.c.subject)
            if second.ward.alarms._memory.bed.token in each
        ]


def test_no_opening_is_given_that_the_database_has_not_counted(pair, monkeypatch):
    pair.rest, opened = simulated_bed("a", source="speed = 30"), []

    async def note(*_):
        opened.append(1)

    monkeypatch.setattr("monitord.acquisition.devices.simulated.SimulatorValve.open", note)
    monkeypatch.setattr("monitord.storage.custody._SURE_SHARE", 1000)
    with pair.daemon("first") as first:
        wait_for(lambda: first.ward.beds["a"].engine.valves.flushes_known)
        with pair.cut_off():
            act(first, SetArmed("ART", True, "n1"))
            wait_for(lambda: first.events(ValveOpening, "a"), "an order")
            count = len(first.events(Trend, "a"))
            wait_for(lambda: len(first.events(Trend, "a")) > count, "its moment to pass")
            assert not opened


def test_a_renamed_host_that_starts_in_an_outage_keeps_its_bed_memory_and_rows(pair, monkeypatch):
    pair.rest = simulated_bed("a")
    with pair.daemon("first") as first:
        wait_for(lambda: act(first, SetLimit("ART", Vital.MEAN, 70, 111, "n1")))
    # Not before: a hurried run charts the future, over which the next holder rightly charts nothing.
    pair.rest = simulated_bed("a", source="speed = 10")
    monkeypatch.setattr(socket, "gethostname", lambda: "renamed")
    pair.proxy.refuses = True
    with pair.daemon("first") as first, pair.database() as database:
        act(first, SetLimit("ART", Vital.MEAN, 70, 122, "n1"))
        wait_for(lambda: first.events(Trend, "a"), "a trend")
        pair.proxy.refuses = False
        wait_for(lambda: not first.ward.storage.why_not_held("a"), "the lease")
        wait_for(first.ward.storage.caught_up.is_set, "the spool to empty")
        raised = {each.event.alarm.kind for each in first.records if isinstance(each.event, AlarmChange)}
        assert not raised & {AlarmKind.BED_TAKEN, AlarmKind.MEMORY_IN_DOUBT}
        assert memory_of(first).person.lines["ART"].limits[Vital.MEAN].high == 122
        earliest = next(each.at for each in first.records if isinstance(each.event, Trend))
        assert earliest in column(database, trends.c.at)


def test_a_copy_of_the_folder_with_an_older_file_takes_the_stored_memory(pair, monkeypatch):
    file = pair.folder / "first" / "beds" / "a.json"
    with pair.daemon("first") as first:
        wait_for(lambda: act(first, SetLimit("ART", Vital.MEAN, 70, 111, "n1")))
        older = file.read_text()
        act(first, SetLimit("ART", Vital.MEAN, 70, 122, "n1"))
    file.write_text(older)
    monkeypatch.setattr(socket, "gethostname", lambda: "clone")
    with pair.daemon("first") as clone:
        assert memory_of(clone).person.lines["ART"].limits[Vital.MEAN].high == 122


def test_a_name_that_the_database_cannot_encode_costs_no_lease(pair, postgresql):
    postgresql.execute("CREATE DATABASE latin_memory ENCODING 'LATIN1' TEMPLATE template0")
    pair.url, name = postgresql.url("latin_memory"), "Жук 𠮷"
    with pair.daemon("first") as first:
        assert act(first, SetArmed("ART", False, name))
        reason = memory_of(first).person.lines["ART"].disarmed_because
    with pair.daemon("second") as second:
        assert name in reason == memory_of(second).person.lines["ART"].disarmed_because


def test_leases_that_cannot_be_renewed_raise_an_alarm_although_rows_are_stored(pair, monkeypatch):
    def refuse(*_, **__):
        raise DatabaseUnavailable("permission denied")

    monkeypatch.setattr("monitord.storage.task._LOOK_S", 0.1)
    with pair.daemon("first") as first:
        monkeypatch.setattr("monitord.storage.custody.renew", refuse)
        wait_for(lambda: AlarmKind.DATABASE_DOWN in kinds(first), "the alarm")
        assert "not renewed: permission denied" in first.ward.storage.status().problem


def test_a_stored_memory_that_no_engine_can_use_is_doubt_and_stops_no_daemon(pair):
    with pair.daemon("first"):
        pass
    with pair.database() as database:
        stored = json.loads(column(database, bed_memories.c.memory)[0])
        lines = stored["memory"]["bed"]["lines"]
        lines["gone"] = lines["ART"] | {"wiring": "{"}
        with database.writing() as connection:
            connection.execute(bed_memories.update().values(memory=json.dumps(stored)))
    with pair.daemon("second") as second:
        assert AlarmKind.MEMORY_IN_DOUBT in kinds(second)


def test_a_stored_memory_that_undoes_what_staff_did_is_in_doubt_at_once(pair, monkeypatch):
    with pair.daemon("first"):
        pass
    # As behind a long spool.
    monkeypatch.setattr("monitord.storage.writer.note_missed", lambda *_: None)
    pair.proxy.refuses = True
    (pair.folder / "first").rename(pair.folder / "lost")
    with pair.daemon("first") as first:
        act(first, SetLimit("ART", Vital.MEAN, 70, 122, "n1"))
        pair.proxy.refuses = False
        wait_for(lambda: not first.ward.storage.why_not_held("a"), "the lease")
        assert AlarmKind.MEMORY_IN_DOUBT in kinds(first)


@pytest.mark.parametrize("fault", ['hl7.tls.ca_file = "ward.toml"\nhl7.port = PORT', "adt.port = PORT"])
def test_a_first_start_that_was_refused_leaves_no_doubt_and_disarms_nothing(tmp_path, fault):
    config, bed = tmp_path / "ward.toml", simulated_bed("a", line="flush.automatic = true")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        config.write_text(f'state_dir = "state"\n{fault.replace("PORT", str(taken.getsockname()[1]))}{bed}')
        with pytest.raises(InputError), live_ward(config):
            pass
    assert (tmp_path / "state" / "daemon.id").exists()
    config.write_text(f'state_dir = "state"{bed}')
    with live_ward(config) as live:
        assert AlarmKind.MEMORY_IN_DOUBT not in kinds(live)
        assert "lost" not in memory_of(live).person.lines["ART"].disarmed_because
