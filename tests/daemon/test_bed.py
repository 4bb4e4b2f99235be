from datetime import UTC, datetime, timedelta

import pytest

from monitord.cli.main import main
from monitord.core.commands import AssignPatient, Calibrate, SetArmed
from monitord.core.errors import Refusal
from monitord.core.events.alarms import AlarmChange, AlarmKind
from monitord.core.events.flushes import FlushTest, ValveOpening
from monitord.core.events.vitals import Trend
from monitord.core.shipped import shipped_folder
from monitord.core.terms import Patient
from monitord.storage.database import Database
from monitord.storage.tables import leases
from tests.support.facts import audit_events
from tests.support.processes import wait_for
from tests.support.wards import live_ward, simulated_bed

AUTOMATIC = "flush = { automatic = true, interval_s = 30, hourly_budget_ml = 0.5 }"


def config_in(folder, *beds):
    config = folder / "ward.toml"
    config.write_text("".join(beds))
    return config


def line_of(live, bed):
    return live.portal.call(lambda: live.ward.beds[bed].engine.status().lines[0])


def alarm_kinds(live, bed):
    return {change.alarm.kind for change in live.events(AlarmChange, bed)}


def test_one_beds_failure_is_its_own_alarm_and_a_restart(tmp_path):
    config = config_in(tmp_path, *(simulated_bed(name, source="speed = 20") for name in "ab"))
    with live_ward(config) as live:
        broken = live.ward.beds["a"].engine
        broken.decide = lambda: 1 / 0
        wait_for(
            lambda: live.ward.beds["a"].engine is not broken and line_of(live, "a").trend, "numbers again"
        )
        assert AlarmKind.BED_FAULT in alarm_kinds(live, "a")
        assert AlarmKind.BED_FAULT not in alarm_kinds(live, "b")
        times_s = [trend.time_s for trend in live.events(Trend, "b")]
        assert times_s == [times_s[0] + 5 * epoch for epoch in range(len(times_s))]


@pytest.mark.parametrize("step", ["correct", "decide"])
def test_one_live_beds_failure_does_not_stop_the_round_that_all_beds_share(tmp_path, step):
    with live_ward(config_in(tmp_path, *map(simulated_bed, "ab"))) as live:
        broken, other = (bed.engine for bed in live.ward.beds.values())
        setattr(broken, step, lambda *_: 1 / 0)
        wait_for(lambda: (new := live.ward.beds["a"].engine) is not broken and new.samples_taken, "a restart")
        assert (alarm_kinds(live, "a"), alarm_kinds(live, "b")) == ({AlarmKind.BED_FAULT}, set())
        assert live.ward.beds["b"].engine is other
        assert other.now_s >= 1


def test_the_budget_and_the_alarms_outlast_the_daemon(tmp_path):
    config = config_in(tmp_path, simulated_bed("a", source="speed = 30", line=AUTOMATIC))
    with live_ward(config) as live:
        wait_for(lambda: AlarmKind.BUDGET_SPENT in alarm_kinds(live, "a"), "the budget to be spent")
        assert [test.accepted for test in live.events(FlushTest, "a")] == [True]
        standing = {alarm.id for alarm in live.view().alarms}
    with live_ward(config) as live:
        wait_for(lambda: len(live.events(Trend, "a")) > 6, "half a minute")
        assert not live.events(ValveOpening, "a")
        assert standing <= {alarm.id for alarm in live.view().alarms}


def test_a_lost_record_of_flushes_disarms(tmp_path):
    config = config_in(tmp_path, simulated_bed("a", line=AUTOMATIC))
    (tmp_path / "state" / "beds").mkdir(parents=True)
    (tmp_path / "state" / "beds" / "a.json").write_text("{")
    with live_ward(config) as live:
        assert "record of earlier flushes was lost" in line_of(live, "a").disarmed
    assert [path.read_text() for path in (tmp_path / "state" / "beds").glob("*.unreadable")] == ["{"]


def test_no_opening_is_given_that_cannot_be_written_to_the_budget(tmp_path):
    config = config_in(tmp_path, simulated_bed("a", source="speed = 30", line=AUTOMATIC))
    (tmp_path / "state" / "beds" / "a.draft").mkdir(parents=True)
    with live_ward(config) as live:
        wait_for(lambda: len(live.events(Trend, "a")) > 6, "half a minute")
        assert "cannot be written" in line_of(live, "a").disarmed
        assert not live.events(FlushTest, "a")


def test_a_value_belongs_to_the_patient_it_was_measured_on(tmp_path):
    with live_ward(config_in(tmp_path, simulated_bed("a", source="speed = 20"))) as live:
        wait_for(lambda: any(trend.valid for trend in live.events(Trend, "a")), "a trend")
        live.portal.call(live.ward.beds["a"].command, AssignPatient(Patient("NEXT"), "n1"))
        count = len(live.events(Trend, "a"))
        wait_for(lambda: len(live.events(Trend, "a")) > count, "the next trend")
        owners = [each.patient.id for each in list(live.records) if isinstance(each.event, Trend)]
    assert (owners[0], owners[-1]) == ("P-a", "NEXT")
    assert owners == sorted(owners, reverse=True)


def test_the_example_configuration_is_valid():
    assert main(["check-config", "--config", str(shipped_folder("config") / "example.toml")]) == 0


@pytest.mark.parametrize("command", ["check-config", "run"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (simulated_bed("a") + simulated_bed("a"), "bed id 'a' is used 2 times"),
        (simulated_bed("a", line="flush = { automatik = true }"), "did you mean 'automatic'"),
        (simulated_bed("a", line="flush = { pulse_s = 1.5 }"), "pulse_s"),
        (simulated_bed("a", line="alarms = { mean = [90, 60] }"), "90 is not below 60"),
        (simulated_bed("a", line='components = ["garden hose"]'), "garden hose"),
        (
            '[[beds]]\nid = "a"\nsource = { kind = "replay", path = "no.hea" }\nlines = [{ name = "A" }]',
            "no.hea",
        ),
    ],
)
def test_a_bad_configuration_gets_one_message_and_exit_2(tmp_path, capsys, command, text, cause):
    assert main([command, "--config", str(config_in(tmp_path, text))]) == 2
    message = capsys.readouterr().err
    assert cause in message
    assert message.count("\n") == 1
    assert not (tmp_path / "state").exists()


def test_a_deleted_bed_file_gives_no_fresh_budget(tmp_path):
    config = config_in(tmp_path, simulated_bed("a", source="speed = 30", line=AUTOMATIC))
    with live_ward(config) as live:
        wait_for(lambda: live.events(FlushTest, "a"), "the first test")
    (tmp_path / "state" / "beds" / "a.json").unlink()
    with live_ward(config) as live:
        wait_for(lambda: "was lost" in line_of(live, "a").disarmed, "the loss to be noticed")
        assert line_of(live, "a").flushed_ml == pytest.approx((0.45, 0.45))
        live.portal.call(live.ward.beds["a"].command, SetArmed("ART", True, "n1"))
        wait_for(lambda: AlarmKind.BUDGET_SPENT in {each.kind for each in live.view().alarms}, "the budget")
        assert not live.events(ValveOpening, "a")


def test_a_daemon_that_has_lost_the_bed_opens_no_valve(tmp_path, database, database_url):
    bed, head = (
        simulated_bed("a", source="speed = 30"),
        f'database = {{ url = "{database_url}", lease_s = 1 }}',
    )
    with live_ward(config_in(tmp_path, head, bed)) as live:
        runner = live.ward.beds["a"]
        with database.writing() as connection:
            connection.execute(leases.update().values(daemon="rival", until=datetime.now(UTC) + timedelta(1)))
        wait_for(lambda: not live.ward.storage.owned_beds, "the takeover")
        with pytest.raises(Refusal, match="another daemon"):
            live.portal.call(runner.command, SetArmed("ART", True, "n1"))
        view = live.view()
        assert (view.beds, view.standby) == ((), {"a": "rival"})
        [alarm] = view.alarms
        live.portal.call(live.ward.alarms.acknowledge, alarm.id, "n1")
        assert (alarm.kind, live.view().alarms) == (AlarmKind.BED_TAKEN, ())


def test_no_valve_opens_once_the_lease_may_have_run_out(tmp_path, database_url, monkeypatch):
    bed, head = (
        simulated_bed("a", source="speed = 30"),
        f'database = {{ url = "{database_url}", lease_s = 2 }}',
    )
    with live_ward(config_in(tmp_path, head, bed)) as live:
        with monkeypatch.context() as lapsed:
            lapsed.setattr("monitord.storage.custody._SURE_SHARE", 0)
            wait_for(lambda: live.ward.storage.why_not_held("a"), "the lease to lapse")
            live.portal.call(live.ward.beds["a"].command, SetArmed("ART", True, "n1"))
            wait_for(lambda: "cannot confirm" in line_of(live, "a").test_refusal, "a refusal")
            assert not live.events(ValveOpening, "a")
        wait_for(lambda: live.events(ValveOpening, "a"), "the test")


@pytest.mark.usefixtures("no_worker")
def test_the_first_tests_of_a_ward_are_spread(tmp_path, monkeypatch):
    monkeypatch.setattr("monitord.daemon.ward._FIRST_TESTS_APART_S", 60)
    beds = [simulated_bed(name, source="speed = 4", line=AUTOMATIC) for name in "abc"]
    with live_ward(config_in(tmp_path, *beds)) as live:
        wait_for(lambda: live.events(ValveOpening, "c"), "the last bed's test")
        first_s = [live.events(ValveOpening, name)[0].time_s for name in "abc"]
    assert (first_s[1] > 13.6, first_s[2] > 19.3) == (True, True)


def test_a_bed_that_comes_back_from_another_daemon_brings_its_budget(tmp_path, database_url):
    def config_of(daemon, line):
        (tmp_path / daemon).mkdir(exist_ok=True)
        bed = simulated_bed("a", source="speed = 30", line=line)
        return config_in(tmp_path / daemon, f'database.url = "{database_url}"', bed)

    with live_ward(config_of("first", "")) as live:
        wait_for(lambda: live.ward.beds["a"].engine.valves.flushes_known, "the trail to be read")
        live.portal.call(live.ward.beds["a"].remember)
    with live_ward(config_of("second", AUTOMATIC)) as live, Database.of(live.ward.settings) as database:
        # The valve moves only once the database has counted the order, which a stop may forestall.
        wait_for(lambda: audit_events(database, "pulse"), "a test")
    with live_ward(config_of("first", AUTOMATIC)) as live:
        wait_for(lambda: AlarmKind.BUDGET_SPENT in alarm_kinds(live, "a"), "the budget to hold")
        assert not live.events(ValveOpening, "a")


@pytest.mark.usefixtures("no_worker")
@pytest.mark.parametrize("loss", ["deleted", "damaged", "with the database"])
def test_a_zero_that_is_lost_with_the_bed_file_is_recovered_or_asked_for_again(tmp_path, loss):
    open_to_air = 'speed = 20, script = [{ kind = "zeroing", duration_s = 1e6 }]'
    with live_ward(config_in(tmp_path, simulated_bed("a", source=open_to_air))) as live:
        wait_for(lambda: live.events(Trend, "a"), "five seconds")
        live.portal.call(live.ward.beds["a"].command, Calibrate("ART", 0, "n1"))
        zero = live.portal.call(live.ward.beds["a"].engine.memory).person.lines["ART"].offset
    file = tmp_path / "state" / "beds" / "a.json"
    file.write_text("{") if loss == "damaged" else file.unlink()
    if loss == "with the database":
        for path in (tmp_path / "state").glob("*.*"):
            if path.name != "daemon.id":
                path.unlink()
    with live_ward(config_in(tmp_path, simulated_bed("a", source="speed = 20"))) as live:
        wait_for(lambda: any(trend.valid for trend in live.events(Trend, "a")), "a number")
        doubts = {trend.doubt for trend in live.events(Trend, "a") if trend.valid}
        standing = {alarm.kind for alarm in live.view().alarms}
        offset = live.portal.call(live.ward.beds["a"].engine.memory).person.lines["ART"].offset
    asked = {AlarmKind.ZERO_NEEDED, AlarmKind.MEMORY_IN_DOUBT}
    with Database.in_file(tmp_path / "state" / "monitord.db") as database:
        actions = {each.action for each in audit_events(database, "action")}
    if loss == "with the database":
        assert (doubts, asked - standing, "doubt" in actions) == ({"not_zeroed"}, set(), True)
    else:
        assert zero is not None
        assert (offset, asked & standing, "recover" in actions) == (zero, set(), True)
