import pytest

from monitord.engine.valve import arming
from tests.support.engine_rig import Rig


def restarted(rig, *, configured=False, outage_s=1, **line):
    after = Rig(memory=rig.memory.aged(outage_s), **line)
    arming.resume(after.context, configured=configured, outage_s=outage_s)
    return after


def armed_by_staff():
    rig = restarted(Rig())
    rig.guard.arm("n1")
    return rig


def why_disarmed(rig):
    return arming.why_disarmed(rig.context)


def test_a_disarmed_valve_says_why_until_it_is_armed():
    rig = Rig()
    assert why_disarmed(rig) == "not armed"
    rig.guard.arm("n1")
    assert why_disarmed(rig) == ""
    rig.guard.disarm("n2")
    assert why_disarmed(rig) == "disarmed by n2"


def test_a_fault_disarms_and_each_new_one_goes_on_the_record_once():
    rig = armed_by_staff()
    for reason in ("leak", "leak", "empty bag"):
        arming.disarm_for_fault(rig.context, reason)
    assert why_disarmed(rig) == "empty bag"
    assert rig.actions == [("disarm", "monitord", "leak"), ("disarm", "monitord", "empty bag")]


def test_a_line_without_a_valve_has_none_to_disarm():
    rig = Rig(valve=None)
    arming.disarm_for_fault(rig.context, "leak")
    arming.let_lapse(rig.context, "discharged")
    assert not rig.actions


def test_the_configuration_arms_once_and_on_the_record():
    rig = restarted(Rig(), configured=True)
    assert (why_disarmed(rig), rig.actions) == ("", [("arm", "configuration", "")])
    rig = restarted(rig, configured=True, outage_s=1000)
    assert (why_disarmed(rig), rig.actions) == ("", [])
    assert restarted(rig).actions == [("disarm", "monitord", "the configuration no longer arms it")]


def test_the_configuration_does_not_undo_a_disarming():
    rig = armed_by_staff()
    rig.guard.disarm("n2")
    assert why_disarmed(restarted(rig, configured=True)) == "disarmed by n2"


@pytest.mark.parametrize("by", ["a1", "n1"])
@pytest.mark.parametrize("outage_s", [1, 600])
def test_staffs_arming_outlasts_an_outage_of_ten_minutes(by, outage_s):
    rig = restarted(Rig())
    rig.guard.arm(by)
    assert why_disarmed(restarted(rig, outage_s=outage_s)) == ""


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"outage_s": 600.1}, "monitoring was off for over 10 minutes"),
        ({"channel": 3}, "its valve or channel was changed"),
        ({"valve": None}, "its valve or channel was changed"),
    ],
)
def test_staffs_arming_lapses_with_a_longer_outage_or_other_wiring(change, reason):
    rig = restarted(armed_by_staff(), **change)
    assert (why_disarmed(rig), rig.actions) == ("not armed", [("disarm", "monitord", reason)])


def test_staffs_arming_lapses_also_when_the_wiring_is_changed_back():
    rig = restarted(Rig(), channel=3)
    rig.guard.arm("n1")
    assert why_disarmed(restarted(rig)) == "not armed"
