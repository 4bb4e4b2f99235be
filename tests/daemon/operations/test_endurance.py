from tests.support.long_run import live_through
from tests.support.long_run_audit import audited


def test_an_hour_of_faults_clock_steps_and_the_end_of_summer_time(tmp_path):
    figures, failures = audited(live_through(tmp_path, periods=2, period_s=1800))
    assert {name: count for name, count in failures.items() if count} == {}
    assert figures["observations by offset"].keys() == {"+0200", "+0100"}
    assert figures["corrected"] > 0
